"""A seeded random history of prices and corporate actions, with the closes that the oracle gives for it."""

from datetime import timedelta
from fractions import Fraction
from itertools import count
from random import Random

from rtcalc.model.actions import Action
from rtcalc.model.definition import Book
from tests.engine.harness import MON, Desk, index, members
from tests.engine.oracle import ORDER, Index, Oracle, Stock

COUNTRIES = {"US": "USD", "NL": "EUR", "JP": "JPY", "GB": "GBp"}
SUFFIXES = {"price": "", "gross": "_G", "net": "_N"}
REMOVALS = ("bankruptcy", "delisting", "nationalization", "merger")
WAYS = ("holder", "security", "index")


def short(number):
    """Six digits, which a float holds as nearly as makes no difference."""
    return Fraction(f"{float(number):.6g}")


class Scenario:
    def __init__(self, seed, days=20):
        self.random = random = Random(seed)
        self.serial = count()
        countries = [random.choice(list(COUNTRIES)) for _ in range(16)]
        stocks = {f"S{n}": Stock(self.between(20, 500), COUNTRIES[c], c) for n, c in enumerate(countries)}
        self.reference = {
            s: {"currency": each.currency, "country": each.country} for s, each in stocks.items()
        }
        self.pairs = {"EUR/USD": Fraction("1.08"), "USD/JPY": Fraction(150), "GBP/USD": Fraction("1.27")}
        self.oracle = Oracle(stocks, self.dollars(), {f"I{n}": self.new_index() for n in range(5)})
        self.closes = {MON: {symbol: each.price for symbol, each in stocks.items()} | self.pairs}
        self.actions, self.compositions, self.expected = [], [], {}
        for name, each in self.oracle.indices.items():
            shares = {symbol: random.randint(100, 5000) for symbol in random.sample(list(stocks), 11)}
            self.oracle.start(each, shares)
            self.compositions.append(members(name, MON, **shares))
        for offset in range(1, days * 7 // 5):
            if (day := MON + timedelta(offset)).weekday() < 5:
                self.play(day)

    def between(self, low, high):
        return short(self.random.uniform(low, high))

    def dollars(self):
        euro, yen, pound = self.pairs.values()
        return {"USD": Fraction(1), "EUR": euro, "JPY": 1 / yen, "GBP": pound, "GBp": pound / 100}

    def new_index(self):
        choice = self.random.choice
        treatment = {setting: choice(WAYS) for setting in ("special_dividend", "split", "rights", "spin_off")}
        treatment |= {"merger": choice(("holder", "index")), "share_change": choice(("holder", "review"))}
        treatment["dividend"] = choice(("open", "close"))
        withholding = {country: self.between(0, 0.35) for country in COUNTRIES}
        return Index(choice(("USD", "EUR", "JPY", "GBP")), treatment, withholding)

    def play(self, day):
        oracle, random = self.oracle, self.random
        actions = self.days_actions()
        oracle.open(actions)
        for terms in actions:
            floats = {key: float(value) for key, value in terms.items() if isinstance(value, Fraction)}
            self.actions.append(Action(ex_date=day, **terms | floats))
        self.pairs = {pair: short(rate * self.between(0.99, 1.01)) for pair, rate in self.pairs.items()}
        prices = {
            symbol: short((stock.price or 3) * self.between(0.93, 1.05))
            for symbol, stock in oracle.stocks.items()
            if random.random() < (0.85 if stock.traded else 0.4)
        }
        self.closes[day] = prices | self.pairs
        for (name, series), close in oracle.close(prices, self.dollars()).items():
            self.expected[day, name + SUFFIXES[series]] = close
        for name, each in oracle.indices.items():
            if random.random() < 0.1:
                picks = random.sample(self.settled(), 8)
                oracle.rebalance(each, dict.fromkeys(picks, Fraction(1, 8)))
                self.compositions.append(members(name, day, "weight", **dict.fromkeys(picks, 0.125)))

    def settled(self):
        """Stocks that are not waiting on a spin-off."""
        waiting = {symbol for parent, child, _ in self.oracle.unpriced for symbol in (parent, child)}
        waiting |= {parent for each in self.oracle.indices.values() for parent in each.to_sell.values()}
        return [
            symbol for symbol, stock in self.oracle.stocks.items() if stock.traded and symbol not in waiting
        ]

    def days_actions(self):
        """A few stocks get several actions each, so that the order within a day matters."""
        random, settled = self.random, self.settled()
        random.shuffle(settled)
        actions, bystanders = [], settled[3:]
        for symbol in settled[: random.randint(0, 3)]:
            kinds = random.sample(ORDER, random.randint(1, 4))
            if kinds[0] in REMOVALS and len(settled) > 12:
                kinds = kinds[:1]
            elif kinds[0] == "spin_off" and len(settled) > 12 and random.random() < 0.7:
                kinds = ["unpriced"]
            else:
                kinds = [kind for kind in kinds if kind not in REMOVALS]
            for kind in kinds:
                terms = {"type": kind} | self.terms(kind, symbol, random.choice(bystanders))
                actions.append({"id": f"{random.random():.9f}", "symbol": symbol} | terms)
        return actions

    def terms(self, kind, symbol, bystander):
        stock, between, chance = self.oracle.stocks[symbol], self.between, self.random.random()

        def part(low, high):
            return short(stock.price * between(low, high))

        if kind == "distribution":
            other = self.oracle.stocks[bystander]
            ratio = part(0.02, 0.1) / other.price / self.oracle.rate(other.currency, stock.currency)
            return {"other": bystander, "ratio": short(ratio)}
        if kind == "dividend" and chance < 0.3:
            return {
                "amount": short(part(0.01, 0.05) * self.oracle.rate(stock.currency, "EUR")),
                "currency": "EUR",
            }
        if kind in ("dividend", "special_dividend") and chance > 0.8:
            return {"amount": part(0.01, 0.1), "withholding": between(0, 0.5)}
        if kind in ("dividend", "special_dividend", "capital_return"):
            return {"amount": part(0.01, 0.1)}
        new = f"N{next(self.serial)}"
        return {
            "rename": {"other": new},
            "merger": {"other": bystander, "ratio": between(0.2, 2)}
            if chance < 0.7
            else {"amount": part(1, 2)},
            "spin_off": {"other": new, "ratio": between(0.2, 1), "price": part(0.05, 0.2)},
            "unpriced": {"type": "spin_off", "other": new, "ratio": between(0.2, 2)},
            "rights": {"ratio": between(0.1, 1), "price": part(0.3, 1.2)},
            "buyback": {"ratio": between(0.05, 0.2), "price": part(0.8, 1.4)},
            "stock_dividend": {"ratio": between(0.02, 0.3)},
            "split": {
                "ratio": self.random.choice((Fraction(2), Fraction(7), Fraction(3, 2), Fraction(1, 8)))
            },
            "share_change": {"ratio": between(0.8, 1.3)},
            "adjustment": {"price": part(0.8, 1.1), "ratio": between(0.9, 1.2)},
        }.get(kind, {"price": part(0, 1.2)} if chance < 0.5 else {})

    def desk(self):
        """An engine with the book and the reference data, and nothing else yet."""
        definitions = tuple(
            index(
                name,
                currency=each.currency,
                calendar="weekdays",
                treatment=each.treatment,
                withholding={country: float(rate) for country, rate in each.withholding.items()},
            )
            for name, each in self.oracle.indices.items()
        )
        desk = Desk(Book(definitions, tuple(self.compositions)))
        desk.refer(self.reference)
        return desk

    def prices(self, day):
        return {symbol: float(price) for symbol, price in self.closes[day].items()}
