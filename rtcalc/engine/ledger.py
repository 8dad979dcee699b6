"""The working copy that a day's corporate actions are applied to."""

from datetime import date
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from msgspec import structs

from rtcalc.engine.catalog import UNKNOWN, Catalog
from rtcalc.engine.holdings import Draft
from rtcalc.engine.indices import NET
from rtcalc.engine.pricing import Pricing
from rtcalc.engine.state import Owed, State, current_column
from rtcalc.model.actions import Action
from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.records import Alert, Effect


class Position:
    """One security's entries in the holdings, live and pending, as an action finds them."""

    def __init__(self, ledger: "Ledger", column: int) -> None:
        self.column = column
        self.entries = ledger.draft.find(column)
        self.rows = ledger.draft.rows[self.entries]
        self.indices = self.rows >> 1
        self.shares = ledger.draft.shares[self.entries]
        self.price = float(ledger.securities.prices[column])
        self.fx = ledger.pricing.fx(self.indices, column)
        self._pricing = ledger.pricing

    def value(self, shares: Floats, price: float) -> Floats:
        """What shares count for in each row's index, which may round the price."""
        return shares * self._pricing.rounded(self.indices, np.array(price)) * self.fx


class Payment(NamedTuple):
    """A regular dividend, in the security's currency. `price` is the one before it."""

    action: Action
    column: int
    price: float
    amount: float


class Ledger:
    """Everything is valued at the last closes and the last closing rates."""

    def __init__(self, catalog: Catalog, baseline: State, day: date) -> None:
        self.catalog = catalog
        self.indices = catalog.indices
        self.state = baseline.carried_to(day)
        self.securities = self.state.securities
        self.draft = Draft(baseline.holdings)
        self.pricing = Pricing(catalog, self.securities.prices, self.securities.currencies)
        self.effects: list[Effect] = []
        self.alerts: list[Alert] = []
        self.notes: dict[str, str] = {}  # By id, why an action changed nothing.
        self.owed: list[Owed] = []
        self.aliases: dict[int, int] = {}  # The renames of the ex-date in hand.
        # By column, the price before today's actions and their ids, to check the first trade against.
        self.repriced: dict[int, tuple[float, str]] = {}

    def column(self, symbol: str) -> int:
        """On the day of a rename, an action may use either symbol."""
        return current_column(self.catalog.symbols.codes[symbol], self.aliases)

    def position(self, action: Action) -> Position:
        return Position(self, self.column(action.symbol))

    def currency(self, column: int) -> str | None:
        code = self.securities.currencies[column]
        return None if code == UNKNOWN else self.catalog.currencies[code]

    def convert(self, amount: float, source: str | None, target: str | None) -> float:
        """An amount in another currency. Where either is not known, it stays as it is."""
        return amount * self.pricing.rates.require(source, target) if source and target else amount

    def reprice(self, action: Action, column: int, price: float) -> None:
        before, ids = self.repriced.get(column) or (float(self.securities.prices[column]), "")
        self.repriced[column] = before, f"{ids}, {action.id}" if ids else action.id
        self.securities.prices[column] = price

    def withholding(self, action: Action, column: int, rows: Ints) -> Floats:
        """The tax rate of each row. NaN where there is none, which stops that net series and no other."""
        if action.withholding is not None:
            return np.full(len(rows), action.withholding)
        country = self.securities.profile(column).fields.get("country", "")
        rates: Floats = self.indices.withholding(country).take(rows >> 1)
        if self.indices.lacks_withholding(country):
            lacking = rows[np.isnan(rates) & (rows & 1 == 0)] >> 1
            for index in lacking[self.indices.has_series[lacking, NET]].tolist():
                self.alerts.append(no_withholding(self.indices.names[index], action.symbol, country))
        return rates

    def pay(self, payments: list[Payment]) -> None:
        """Note what the live rows get from some dividends."""
        found = [self.draft.find(payment.column) for payment in payments]
        entries = np.concatenate(found)
        payers = np.arange(len(payments)).repeat([len(each) for each in found])
        live = self.draft.rows.take(entries) & 1 == 0
        entries, payers = entries[live], payers[live]
        rows, columns = self.draft.rows.take(entries), self.draft.columns.take(entries)
        indices, shares = rows >> 1, self.draft.shares.take(entries)
        cash = shares * np.array([payment.amount for payment in payments]).take(payers)
        paid = cash * self.pricing.fx(indices, columns)
        self.owed.append(Owed(indices, columns, cash))

        ends = accumulate(np.bincount(payers, minlength=len(payments)).tolist(), initial=0)
        for (action, column, price, amount), (start, stop) in zip(payments, pairwise(ends), strict=True):
            held, dividend = shares[start:stop], paid[start:stop]
            tax = dividend * self.withholding(action, column, rows[start:stop])
            event = action.id, action.type, self.catalog.symbols[column], price, price - amount
            self.effects.append(Effect(*event, indices[start:stop], held, held, dividend=dividend, tax=tax))

    def record(
        self,
        action: Action,
        position: Position,
        price: float,
        shares: Floats,
        other: str = "",
        **money: Floats | None,
    ) -> None:
        """Note an action's effect on the live rows. Pending compositions have no divisor."""
        live: Ints | slice = np.flatnonzero(position.rows & 1 == 0)
        effect = Effect(
            action.id,
            action.type,
            self.catalog.symbols[position.column],
            position.price,
            price,
            position.indices[live],
            position.shares[live],
            shares[live],
            other=other,
        )
        amounts = {name: each[live] for name, each in money.items() if each is not None}
        self.effects.append(structs.replace(effect, **amounts))


def no_withholding(index: str, symbol: str, country: str) -> Alert:
    lack = f"none for its country, {country}" if country else "no `country` in the reference data"
    message = (
        f"{index}: the net series needs a withholding rate for {symbol}, which has {lack}; "
        f"add {country or 'the country'} or `default` under [withholding]"
    )
    return Alert("error", "no_withholding", message, index)
