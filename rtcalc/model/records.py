"""What the engine returns. Arrays in a record are never changed afterwards."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from msgspec import Struct, structs

from rtcalc.model.actions import Action
from rtcalc.model.arrays import Flags, Floats, Ints

# A level's status, and its code in `Levels.statuses`.
STATUSES = ("live", "stale", "close")
LIVE, STALE, CLOSING = range(3)

# Where a price came from, and its code in `Constituents.sources`.
SOURCES = ("carried", "trade", "official", "theoretical", "previous")
CARRIED, TRADED, OFFICIAL, THEORETICAL, PREVIOUS = range(5)

Basis = Literal["close", "open", "proforma", "holiday", "live"]


class Series(Struct, frozen=True):
    """The series of one publication. While they stay the same, so does this object: cache by identity."""

    tickers: tuple[str, ...]
    places: Ints


class Levels(Struct, frozen=True):
    """One publication. The levels are rounded."""

    time_ns: int
    series: Series
    levels: Floats
    statuses: Ints


class IndexCloses(Struct, frozen=True):
    """The closes of the indices whose session has just ended."""

    day: date
    series: Series
    levels: Floats
    divisors: Floats


class Constituents(Struct, frozen=True):
    """Holdings with their prices, one row per constituent, grouped by index.

    `day` is the evening that the list belongs to, and `effective` the day on which it counts. The basis
    `holiday` is a close that the index's calendar does not publish. A later record for the same day,
    basis and index replaces an earlier one. The `..._names` sequences decode the columns of codes.
    """

    day: date
    effective: date
    basis: Basis
    index_names: Sequence[str]
    symbol_names: Sequence[str]
    currency_names: Sequence[str]
    indices: Ints
    symbols: Ints
    currencies: Ints
    shares: Floats
    prices: Floats
    fx: Floats
    sources: Ints
    open_prices: Floats  # The last close, adjusted for this day's actions.
    open_fx: Floats  # The last closing rate.

    def take(self, rows: slice | Flags) -> Self:
        fields = structs.asdict(self).items()
        return structs.replace(self, **{k: each[rows] for k, each in fields if isinstance(each, np.ndarray)})

    def parts(self, rows: int = 100_000) -> Iterator[Self]:
        """The same lists in records of about so many rows, each with whole indices."""
        starts = np.unique(self.indices.searchsorted(self.indices[::rows])).tolist() or [0]
        for start, stop in pairwise([*starts, len(self.indices)]):
            yield self.take(slice(start, stop))

    def weights(self) -> Floats:
        values = self.shares * self.prices * self.fx
        with np.errstate(invalid="ignore"):
            return values / np.bincount(self.indices, values)[self.indices]


class Effect(Struct, frozen=True):
    """What one event did to the indices that it touched. Money is in each index's currency.

    Over all the effects on a series, with cash = 0 for price, dividend for gross and dividend − tax for net:

        before = value + Σ market_move
        new divisor = divisor × (before + Σ value_change − Σ cash) / before

    Where dividends are reinvested at the close, cash is left out here and comes in an effect of the type
    `reinvestment`. A `rebalance` has no symbol, and its prices and shares are NaN.
    """

    id: str
    type: str
    symbol: str
    price_before: float
    price_after: float
    indices: Ints
    shares_before: Floats
    shares_after: Floats
    # Each of these is None when it is zero throughout.
    value_change: Floats | None = None
    market_move: Floats | None = None  # Of a removal at a stated price.
    dividend: Floats | None = None
    tax: Floats | None = None
    other: str = ""  # The new symbol, child, acquirer or parent.
    other_shares: Floats | None = None  # Shares of `other` gained.
    turnover: Floats | None = None  # Of a rebalance: the fraction of the index's value that was bought.


class Adjustments(Struct, frozen=True):
    """One change of the divisors, with the events behind it. `Effect.indices` are rows of these arrays.

    An action that arrives during its ex-date opens the day again. That record has `replaces` set, and
    stands for the whole open in place of the earlier one.
    """

    day: date
    when: Literal["open", "close"]
    effects: list[Effect]
    index_names: Sequence[str]
    tickers: Sequence[tuple[str | None, str | None, str | None]]  # Price, gross and net.
    values: Floats  # At the last closes, before any of the effects.
    divisors_before: Floats  # One row per index, one column per series.
    divisors_after: Floats
    replaces: bool = False


class Review(Struct, frozen=True):
    """The target weights of a composition, as they were fixed."""

    index: str
    effective: date
    symbols: Sequence[str]
    weights: Floats


class Receipt(Struct, frozen=True):
    """The answer to something pushed. An action gets a second one on its ex-date."""

    id: str
    status: Literal["scheduled", "applied", "duplicate", "cancelled", "refused"]
    reason: str = ""
    warnings: tuple[str, ...] = ()


class Reject(Struct, frozen=True):
    """An input that was refused."""

    where: str
    reason: str
    text: str = ""


class Alert(Struct, frozen=True):
    """Something that an operator should know. An error means that a result is missing, and stops a replay."""

    severity: Literal["info", "warning", "error"]
    code: str
    message: str
    index: str = ""


class DayEnd(Struct, frozen=True):
    """Every index has closed for the day."""

    day: date


class Upcoming(Struct, frozen=True):
    """An action still to come, and the indices that hold its security."""

    action: Action
    indices: list[str]


class HeldTick(Struct, frozen=True):
    """A trade far from the last price, waiting for the next one to confirm it."""

    symbol: str
    price: float
    time_ns: int
    last_price: float


Record = Levels | IndexCloses | Constituents | Adjustments | Review | Receipt | Reject | Alert | DayEnd
