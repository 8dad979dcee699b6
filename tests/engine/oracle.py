"""Closes in exact fractions, written from docs/calculation.md and sharing nothing with the engine.

The engine sums the effect of each action. This values every index afresh before and after the day's actions.
"""

from dataclasses import dataclass, field
from fractions import Fraction

ORDER = """rename bankruptcy delisting nationalization merger dividend special_dividend capital_return
spin_off distribution rights buyback stock_dividend split share_change adjustment""".split()  # noqa: SIM905


@dataclass
class Stock:
    price: Fraction
    currency: str
    country: str
    traded: bool = True


@dataclass
class Index:
    currency: str
    treatment: dict
    withholding: dict
    shares: dict = field(default_factory=dict)
    divisors: dict = field(default_factory=dict)
    to_sell: dict = field(default_factory=dict)  # Child: the parent that takes the proceeds, or None.
    at_close: Fraction = 0
    before: Fraction = 0
    dividends: Fraction = 0
    tax: Fraction = 0


class Oracle:
    def __init__(self, stocks, dollars, indices):
        self.stocks, self.dollars, self.indices = stocks, dollars, indices
        self.unpriced = []

    def rate(self, source, target):
        return self.dollars[source] / self.dollars[target]

    def worth(self, index, symbol, price=None):
        """Of one share, in the index's currency."""
        stock = self.stocks[symbol]
        return (stock.price if price is None else price) * self.rate(stock.currency, index.currency)

    def value(self, index):
        return sum(shares * self.worth(index, symbol) for symbol, shares in index.shares.items())

    def start(self, index, shares):
        index.shares = dict(shares)
        index.divisors = dict.fromkeys(("price", "gross", "net"), self.value(index) / 1000)

    def rebalance(self, index, weights):
        value = index.at_close
        index.divisors = {series: old * value / self.value(index) for series, old in index.divisors.items()}
        index.shares = {
            symbol: weight * value / self.worth(index, symbol) for symbol, weight in weights.items()
        }
        index.to_sell = {}

    def open(self, actions):
        for index in self.indices.values():
            index.before, index.dividends, index.tax = self.value(index), 0, 0
        renamed = {action["symbol"]: action["other"] for action in actions if action["type"] == "rename"}
        for action in sorted(actions, key=lambda each: (ORDER.index(each["type"]), each["id"])):
            if action["type"] != "rename":
                action = action | {
                    k: renamed.get(action[k], action[k]) for k in ("symbol", "other") if k in action
                }
            self.apply(**action)
        for index in self.indices.values():
            after = self.value(index) + index.dividends
            for series, cash in self.cash(index).items():
                paid = cash if index.treatment["dividend"] == "open" else 0
                index.divisors[series] *= (after - paid) / index.before

    def cash(self, index):
        return {"price": 0, "gross": index.dividends, "net": index.dividends - index.tax}

    def close(self, prices, dollars):
        """Returns the level and divisor of each index and series."""
        self.dollars |= dollars
        for parent, child, ratio in self.unpriced:
            if parent in prices and child not in prices:
                self.stocks[child].price = max(0, (self.stocks[parent].price - prices[parent]) / ratio)
        self.unpriced = [each for each in self.unpriced if each[0] not in prices and each[1] not in prices]
        for symbol, price in prices.items():
            self.stocks[symbol].price, self.stocks[symbol].traded = price, True

        closes = {}
        for name, index in self.indices.items():
            value = index.at_close = self.value(index)
            for series, cash in self.cash(index).items():
                level = (value + (cash if index.treatment["dividend"] == "close" else 0)) / index.divisors[
                    series
                ]
                index.divisors[series] = value / level
                closes[name, series] = level, index.divisors[series]
            for child in [child for child in index.to_sell if child in prices]:
                parent, proceeds = (
                    index.to_sell.pop(child),
                    index.shares.pop(child) * self.worth(index, child),
                )
                if parent in index.shares:
                    index.shares[parent] += proceeds / self.worth(index, parent)
            index.divisors = {
                series: old * self.value(index) / value for series, old in index.divisors.items()
            }
        return closes

    def apply(
        self, id, type, symbol, ratio=1, amount=None, price=None, other=None, currency=None, withholding=None
    ):
        stock = self.stocks[symbol]
        old = stock.price
        if currency:
            amount *= self.rate(currency, stock.currency)
        holders = [index for index in self.indices.values() if symbol in index.shares]

        def adjust(setting, new_price, holder_ratio):
            stock.price = new_price
            for index in holders:
                way = index.treatment.get(setting, "holder")
                index.shares[symbol] *= {"holder": holder_ratio, "security": old / new_price}.get(way, 1)

        if type in ("dividend", "special_dividend"):
            for index in holders:
                paid = index.shares[symbol] * self.worth(index, symbol, amount)
                index.dividends += paid if type == "dividend" else 0
                index.tax += paid * (index.withholding[stock.country] if withholding is None else withholding)

        if type == "rename":
            self.stocks[other] = self.stocks.pop(symbol)
            for index in holders:
                index.shares[other] = index.shares.pop(symbol)
        elif type in ("bankruptcy", "delisting", "nationalization", "merger"):
            last = price if price is not None else 0 if type == "bankruptcy" else old
            for index in holders:
                shares = index.shares.pop(symbol)
                index.before += shares * self.worth(index, symbol, last - old)
                if other in index.shares and index.treatment["merger"] == "holder":
                    index.shares[other] += shares * ratio
            del self.stocks[symbol]
        elif type == "dividend":
            stock.price -= amount
        elif type in ("special_dividend", "capital_return"):
            adjust("special_dividend", old - amount, 1)
        elif type in ("spin_off", "distribution"):
            child = self.stocks.setdefault(
                other, Stock(price or 0, stock.currency, stock.country, traded=False)
            )
            for index in holders:
                way = index.treatment["spin_off"]
                if way == "holder" or not child.price:
                    index.shares[other] = index.shares.get(other, 0) + index.shares[symbol] * ratio
                if way != "holder" and not child.price:
                    index.to_sell[other] = symbol if way == "security" else None
            if not child.price:
                self.unpriced.append((symbol, other, ratio))
            adjust("spin_off", old - ratio * child.price * self.rate(child.currency, stock.currency), 1)
        elif type == "rights" and price < old:
            adjust("rights", (old + price * ratio) / (1 + ratio), 1 + ratio)
        elif type == "buyback" and price > old:
            adjust("rights", (old - price * ratio) / (1 - ratio), 1 - ratio)
        elif type == "stock_dividend":
            adjust("split", old / (1 + ratio), 1 + ratio)
        elif type == "split":
            adjust("split", old / ratio, ratio)
        elif type == "share_change":
            adjust("share_change", old, ratio)
        elif type == "adjustment":
            adjust(None, price, ratio)
