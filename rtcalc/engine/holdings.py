"""The index shares of a whole book, as one sparse matrix."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from msgspec import Struct, field, structs
from scipy.sparse import csr_array

from rtcalc.model.arrays import Flags, Floats, Ints

_GONE = -1


def live_row(index: int) -> int:
    return 2 * index


def pending_row(index: int) -> int:
    """The row of a composition that is fixed but not yet effective. Actions adjust it like any other."""
    return 2 * index + 1


class Holdings(Struct, frozen=True, dict=True):
    """Entries sorted by row, and never changed in place.

    Within a row, entries keep the order in which they joined. A sum then does not depend on which column
    a symbol happened to get, and a live run agrees with a replay to the last bit.
    """

    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    columns: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    shares: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def sorted(cls, rows: Ints, columns: Ints, shares: Floats) -> Self:
        order = np.argsort(rows, kind="stable")
        return cls(rows[order].astype(np.int32), columns[order].astype(np.int32), shares[order])

    def row(self, row: int) -> tuple[Ints, Floats]:
        """The columns and shares of one row."""
        start, stop = self.rows.searchsorted(np.array([row, row + 1], self.rows.dtype))
        return self.columns[start:stop], self.shares[start:stop]

    def holders(self, column: int) -> Ints:
        """The indices that hold a security, now or in a pending composition."""
        return np.unique(self.rows[self.columns == column] >> 1)

    def holders_of(self, columns: set[int]) -> dict[int, list[int]]:
        """The `holders` of many securities, in one pass."""
        entries = np.isin(self.columns, list(columns))
        holders: dict[int, dict[int, None]] = {column: {} for column in columns}
        for column, index in zip(
            self.columns[entries].tolist(), (self.rows[entries] >> 1).tolist(), strict=True
        ):
            holders[column][index] = None
        return {column: list(indices) for column, indices in holders.items()}

    def replaced(self, rows: Mapping[int, tuple[Ints, Floats]]) -> "Holdings":
        """These holdings with whole rows exchanged."""
        kept = ~np.isin(self.rows, list(rows))
        return Holdings.sorted(
            np.concatenate([self.rows[kept], np.repeat(list(rows), [len(c) for c, _ in rows.values()])]),
            np.concatenate([self.columns[kept], *(columns for columns, _ in rows.values())]),
            np.concatenate([self.shares[kept], *(shares for _, shares in rows.values())]),
        )

    def spliced(self, other: "Holdings", indices: Flags) -> "Holdings":
        """These holdings, with the rows of some indices taken from `other`."""
        ours, theirs = ~indices[self.rows >> 1], indices[other.rows >> 1]
        return Holdings.sorted(
            np.concatenate([self.rows[ours], other.rows[theirs]]),
            np.concatenate([self.columns[ours], other.columns[theirs]]),
            np.concatenate([self.shares[ours], other.shares[theirs]]),
        )

    def sharing(self, other: "Holdings") -> "Holdings":
        """The same holdings in less memory, with those of the other's arrays that are equal."""
        pairs = zip(structs.astuple(self), structs.astuple(other), strict=True)
        return Holdings(*(theirs if np.array_equal(ours, theirs) else ours for ours, theirs in pairs))

    def held(self, width: int) -> Flags:
        """Per column, whether any index holds it."""
        if len(known := self._memo.get("held", ())) != width:
            known = self._memo["held"] = np.bincount(self.columns, minlength=width) > 0
        return np.asarray(known, bool)

    def exposure(self, groups: Ints, count: int) -> Flags:
        """Per index and group of columns, whether the index holds any. Remembered for these `groups`."""
        known_groups, table = self._memo.get("exposure", (None, None))
        if known_groups is not groups or len(table) != count:
            table = np.zeros((2 * count, groups.max() + 1), bool)
            table[self.rows, groups[self.columns]] = True
            table = table[::2]
            self._memo["exposure"] = groups, table
        return np.asarray(table)

    def values(self, view: Ints, unit_values: Floats) -> Floats:
        """The value of every row. `unit_values[column, v]` is one share's value to the indices of view v."""
        known_view, matrix = self._memo.get("matrix", (None, None))
        if known_view is not view or matrix.shape[1] != unit_values.size:
            cells = self.columns * unit_values.shape[1] + view[self.rows >> 1].astype(np.int32)
            starts = self.rows.searchsorted(np.arange(2 * len(view) + 1, dtype=np.int32)).astype(np.int32)
            matrix = csr_array((self.shares, cells, starts), shape=(2 * len(view), unit_values.size))
            self._memo["matrix"] = view, matrix
        values: Floats = matrix @ unit_values.ravel()
        return values

    @cached_property
    def _memo(self) -> dict[str, Any]:
        return {}


class Draft:
    """Holdings under change. An entry keeps its position until `finish`."""

    def __init__(self, holdings: Holdings) -> None:
        self._start = holdings
        self.rows, self.columns, self.shares = holdings.rows, holdings.columns, holdings.shares

    def find(self, column: int) -> Ints:
        """The positions of a security's entries."""
        positions: Ints = (self.columns == column).nonzero()[0]
        return positions

    def find_in(self, rows: Ints, column: int) -> Ints:
        """The position of a security's entry in each of these rows; -1 where there is none."""
        found = self.find(column)
        by_row = dict(zip(self.rows[found].tolist(), found.tolist(), strict=True))
        return np.array([by_row.get(row, -1) for row in rows.tolist()], np.intp)

    def set_shares(self, positions: Ints, shares: Floats) -> None:
        if self.shares is self._start.shares:
            self.shares = self.shares.copy()
        self.shares[positions] = shares

    def add_shares(self, rows: Ints, column: int, shares: Floats) -> None:
        """Add to a security's shares in each of these rows, entering it where it is absent."""
        positions = self.find_in(rows, column)
        present = positions >= 0
        self.set_shares(positions[present], self.shares[positions[present]] + shares[present])
        if not present.all():
            self.rows = np.concatenate([self.rows, rows[~present]])
            self.columns = np.concatenate([self.columns, np.full((~present).sum(), column, np.int32)])
            self.shares = np.concatenate([self.shares, shares[~present]])

    def move(self, positions: Ints, column: int) -> None:
        if self.columns is self._start.columns:
            self.columns = self.columns.copy()
        self.columns[positions] = column

    def remove(self, positions: Ints) -> None:
        self.move(positions, _GONE)

    def finish(self) -> Holdings:
        if self.columns is not self._start.columns:
            kept = self.columns != _GONE
            return Holdings.sorted(self.rows[kept], self.columns[kept], self.shares[kept])
        if self.shares is not self._start.shares:
            return Holdings(self.rows, self.columns, self.shares)
        return self._start
