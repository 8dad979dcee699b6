"""Market data as the engine takes it."""

import sys
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import Literal, Self

import numpy as np
from msgspec import Struct, structs

from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.errors import InputError, listed

# What a tick is. A reader or decoder maps sale conditions to these.
TRADE = 0
CLOSE = 1
FIRST_ONLY = 2  # A trade that sets the price only when it is the security's first of the day.
INELIGIBLE = 3  # A trade that never sets the price. It still moves a feed clock.


class Ticks(Struct, frozen=True):
    """A batch in order of arrival. Tick i is for `symbols[codes[i]]`.

    Reuse one `symbols` tuple for many batches where possible: the engine then looks its names up once.
    """

    symbols: tuple[str, ...]
    codes: Ints
    prices: Floats
    times_ns: Ints
    kinds: Ints | None = None  # None when all are trades.
    origin: str = "ticks"  # Where the batch came from, for rejects.

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, which: slice | Flags | Ints) -> Self:
        kinds = None if self.kinds is None else self.kinds[which]
        return type(self)(
            self.symbols, self.codes[which], self.prices[which], self.times_ns[which], kinds, self.origin
        )

    @classmethod
    def of(
        cls,
        symbols: Sequence[str],
        prices: Sequence[float] | Floats,
        times_ns: Sequence[int] | Ints,
        kinds: Sequence[int] | Ints | None = None,
        origin: str = "ticks",
    ) -> Self:
        """A batch from one symbol per tick."""
        table = {symbol: code for code, symbol in enumerate(dict.fromkeys(symbols))}
        return cls(
            tuple(table),
            np.fromiter(map(table.__getitem__, symbols), np.int32, len(symbols)),
            np.asarray(prices, np.float64),
            np.asarray(times_ns, np.int64),
            None if kinds is None else np.asarray(kinds, np.uint8),
            origin,
        )


class Closes(Struct, frozen=True):
    """Official closes and fixings of one day. Row i is for `symbols[codes[i]]`."""

    day: date
    symbols: tuple[str, ...]
    codes: Ints
    prices: Floats
    volumes: Floats | None = None  # NaN where a row has none.

    @classmethod
    def of(cls, day: date, prices: dict[str, float]) -> Self:
        return cls(day, tuple(prices), np.arange(len(prices)), np.array([*prices.values()], np.float64))


class ReferenceRow(Struct, frozen=True):
    """Facts about a security from `day` on. A blank field clears a fact, and an absent one keeps it.

    Numbers are plain decimal text. A row with no day holds from the moment that the engine gets it.
    """

    symbol: str
    day: date | None
    fields: dict[str, str]


class SegmentRow(Struct, frozen=True):
    """An issuer's revenue and market share in one industry, from `day` on."""

    day: date
    issuer: str
    industry: str
    revenue: float | None
    market_share: float | None


class Composition(Struct, frozen=True):
    """An index's whole list of constituents, effective after the close of `day`."""

    index: str
    day: date
    symbols: tuple[str, ...]
    amounts: Floats
    unit: Literal["shares", "weight"]
    currencies: dict[str, str] = {}  # By symbol, as its file states them. They only serve for a warning.

    def __post_init__(self) -> None:
        # A book's lists name the same symbols a million times over, and one copy of each serves them all.
        structs.force_setattr(self, "symbols", tuple(map(sys.intern, self.symbols)))

    def checked_amounts(self) -> Floats:
        """The shares, or the weights scaled to sum to 1. Raises InputError when the list is unusable."""
        amounts = np.asarray(self.amounts, np.float64)
        if not self.symbols or len(self.symbols) != len(amounts):
            raise InputError(f"a composition needs at least one symbol, each with its {self.unit}")
        if len(set(self.symbols)) < len(self.symbols):
            twice = (symbol for symbol, count in Counter(self.symbols).items() if count > 1)
            raise InputError(f"the list of {self.day} has more than one row for {listed(twice)}")
        if not (sound := (amounts > 0) & (amounts < np.inf)).all():
            row = int(sound.argmin())
            raise InputError(f"the {self.unit} of {self.symbols[row]} must be above zero, not {amounts[row]}")
        return amounts / amounts.sum() if self.unit == "weight" else amounts
