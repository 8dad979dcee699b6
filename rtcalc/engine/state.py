"""All that corporate actions and reviews change. Opening a day makes a new State from the last one."""

import math
from datetime import date
from typing import Self, TypeVar

import numpy as np
from msgspec import Struct, field, structs
from numpy.typing import NDArray

from rtcalc.engine.catalog import UNKNOWN
from rtcalc.engine.holdings import Holdings
from rtcalc.model.arrays import Flags, Floats, Ints

Scalar = TypeVar("Scalar", bound=np.generic)


def extended(array: NDArray[Scalar], length: int, blank: float) -> NDArray[Scalar]:
    """The array with blank rows added up to a length."""
    if len(array) >= length:
        return array
    return np.concatenate([array, np.full((length - len(array), *array.shape[1:]), blank, array.dtype)])


def current_column(column: int, renamed: dict[int, int]) -> int:
    """Where a symbol points on the day of these renames. A symbol that was taken means its new owner."""
    return column if column in renamed.values() else renamed.get(column, column)


class Profile(Struct, frozen=True):
    """A security's reference data."""

    fields: dict[str, str] = {}
    day: date = date.min  # Of the latest row.
    shares_day: date = date.min  # Of the row that gave `shares`.
    splits: tuple[tuple[date, float], ...] = ()

    def updated(self, fields: dict[str, str], day: date) -> "Profile":
        """With a row merged in. A row older than the latest one only fills gaps."""
        newer = day >= self.day
        gives_shares = "shares" in fields and (newer or "shares" not in self.fields)
        merged = self.fields | fields if newer else fields | self.fields
        return Profile(merged, max(day, self.day), day if gives_shares else self.shares_day, self.splits)

    def share_factor(self) -> float:
        """What splits and stock dividends have done to the share count since it was dated."""
        return self.split_factor(self.shares_day)

    def split_factor(self, since: date) -> float:
        return math.prod((ratio for ex_date, ratio in self.splits if ex_date > since), start=1.0)

    def universes(self) -> set[str]:
        return {name.strip() for name in self.fields.get("universes", "").split(";")} - {""}


class Securities(Struct):
    """One column per symbol. A rename moves a security to another column, and a removal clears its own."""

    prices: Floats = field(default_factory=lambda: np.zeros(0))  # Last close or fixing, adjusted.
    theoretical: Flags = field(default_factory=lambda: np.zeros(0, bool))  # No real price yet.
    suspended: Flags = field(default_factory=lambda: np.zeros(0, bool))  # At the open.
    currencies: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    exchanges: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    profiles: dict[int, Profile] = {}
    # The ordinal of the last day with a real price; 0 when none is known.
    priced_on: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def _vectors(self) -> dict[str, float]:
        blanks = {"prices": np.nan, "theoretical": False, "suspended": False, "priced_on": 0}
        return blanks | {"currencies": UNKNOWN, "exchanges": UNKNOWN}

    def fit(self, columns: int) -> None:
        for name, blank in self._vectors().items():
            setattr(self, name, extended(getattr(self, name), columns, blank))

    def copy(self) -> Self:
        vectors = {name: getattr(self, name).copy() for name in self._vectors()}
        return structs.replace(self, profiles=dict(self.profiles), **vectors)

    def profile(self, column: int) -> Profile:
        return self.profiles.get(column) or Profile()

    def clear(self, column: int) -> None:
        for name, blank in self._vectors().items():
            getattr(self, name)[column] = blank
        self.profiles.pop(column, None)

    def take(self, source: "Securities", old: int, new: int) -> None:
        """Make column `new` what column `old` is in `source`."""
        for name in self._vectors():
            getattr(self, name)[new] = getattr(source, name)[old]
        self.profiles[new] = source.profile(old)


class Orphan(Struct, frozen=True):
    """A spun-off child with no price, waiting for its parent's first trade to imply one."""

    parent: int
    child: int
    # What a unit of the child's price is worth per parent share: child shares per parent share, as both now
    # trade, times the rate into the parent's currency on the eve of the ex-date.
    ratio: float

    def scaled(self, column: int, factor: float) -> "Orphan":
        """After a holder's shares of a security, which may be the parent or the child, are multiplied."""
        if column == self.parent:
            return structs.replace(self, ratio=self.ratio / factor)
        return structs.replace(self, ratio=self.ratio * factor) if column == self.child else self


class Sale(Struct, frozen=True):
    """A child that a row of the holdings keeps only until its first real close."""

    row: int
    child: int
    parent: int | None = None  # Takes the proceeds. Without one they spread across the index.
    unless_in: str | None = None  # A universe in which the child stays.


class Owed(Struct, frozen=True):
    """Today's regular dividends per index and security, in the security's currency."""

    indices: Ints
    columns: Ints
    cash: Floats


class State(Struct):
    day: date
    securities: Securities = field(default_factory=Securities)
    holdings: Holdings = field(default_factory=Holdings)
    # One row per index, one column per series. NaN before the base date.
    divisors: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    cash: Floats = field(default_factory=lambda: np.zeros((0, 3)))  # To reinvest at today's close.
    # Per index, the ordinal of the day of its last published close; 0 before its base date.
    last_closes: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    owed: Owed | None = None
    orphans: tuple[Orphan, ...] = ()
    sales: tuple[Sale, ...] = ()
    renamed: dict[int, int] = {}  # Today's renames, from the old column to the new.
    removed: dict[int, str] = {}  # Today's removals, by column, with the type of action.
    # Symbols of securities that were removed, with their issuers. A review must not select them again.
    departed: dict[str, str] = {}

    def fit(self, columns: int, indices: int) -> None:
        self.securities.fit(columns)
        self.divisors = extended(self.divisors, indices, np.nan)
        self.cash = extended(self.cash, indices, 0)
        self.last_closes = extended(self.last_closes, indices, 0)

    def carried_to(self, day: date) -> "State":
        """A copy for a later day, without what lasts one day only."""
        return State(
            day,
            self.securities.copy(),
            self.holdings,
            self.divisors.copy(),
            np.zeros(self.cash.shape),
            self.last_closes.copy(),
            orphans=self.orphans,
            sales=self.sales,
            departed=self.departed,
        )

    def keep_indices(self, other: "State", indices: Flags) -> None:
        """Take some indices as they are in `other`, where they have already closed."""
        self.holdings = self.holdings.spliced(other.holdings, indices)
        for name in ("divisors", "cash", "last_closes"):
            getattr(self, name)[indices] = getattr(other, name)[indices]
        self.sales = (
            *(sale for sale in self.sales if not indices[sale.row >> 1]),
            *(sale for sale in other.sales if indices[sale.row >> 1]),
        )
        joined = other.holdings.columns[indices[other.holdings.rows >> 1]]
        for name in ("currencies", "exchanges"):
            ours = getattr(self.securities, name)
            unset = joined[ours[joined] == UNKNOWN]
            ours[unset] = getattr(other.securities, name)[unset]
