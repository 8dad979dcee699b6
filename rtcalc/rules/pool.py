"""A selection in progress: who is still in, what the steps have added, and why the others are out."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.rules.universe import DERIVED, Facts, Texts, Universe

# Puts into words why a row of the universe failed. It is called only when someone asks.
Reason = Callable[[int], str]


class Exclusion(NamedTuple):
    step: str
    rows: Ints
    reason: Reason


class Pool:
    def __init__(self, universe: Universe, rows: Ints, sitting: Ints) -> None:
        self.universe = universe
        self.rows = rows
        self.sitting = np.zeros(len(universe.symbols), bool)
        self.sitting[sitting] = True
        self.labels: dict[str, dict[int, str]] = {}  # Columns that steps have made, by row.
        self.themes: dict[str, dict[str, Ints]] = {}  # By step and theme, with the overlaps still in.
        self.exclusions: list[Exclusion] = []
        self.unsized: dict[int, str] = {}  # Sitting members with no value for a size that a rule read.

    def branch(self) -> "Pool":
        """The same candidates, to narrow down apart from these."""
        branch = copy(self)
        branch.labels, branch.themes, branch.exclusions = dict(self.labels), dict(self.themes), []
        return branch

    def keep(self, kept: Flags, step: str, reason: Reason) -> None:
        self.exclusions.append(Exclusion(step, self.rows[~kept], reason))
        self.rows = self.rows[kept]

    def why(self, row: int) -> str:
        """The step that left a security out, and its reason."""
        return next((f"{each.step}: {each.reason(row)}" for each in self.exclusions if row in each.rows), "")

    def texts(self, column: str, rows: Ints) -> Texts:
        if column in self.labels:
            return self._made(column, rows).texts(column, np.arange(len(rows)))
        return self.universe.texts(column, rows)

    def numbers(self, column: str, rows: Ints) -> Floats:
        if column in self.labels:
            return self._made(column, rows).numbers(column, np.arange(len(rows)))
        numbers = self.universe.numbers(column, rows)
        if column in DERIVED:
            self.unsized.update(dict.fromkeys(rows[self.sitting[rows] & np.isnan(numbers)].tolist(), column))
        return numbers

    def _made(self, column: str, rows: Ints) -> Facts:
        symbols, labels = self.universe.symbols, self.labels[column]
        places = rows.tolist()
        return Facts([symbols[row] for row in places], [{column: labels.get(row, "")} for row in places])
