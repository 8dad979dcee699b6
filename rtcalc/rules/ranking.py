"""The steps that rank: the top N, and one security per company."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from rtcalc.model.arrays import Ints
from rtcalc.model.errors import InputError
from rtcalc.model.rules import OnePer, Top
from rtcalc.rules.conditions import NEARLY, figure
from rtcalc.rules.pool import Pool
from rtcalc.rules.universe import folded, ranked

Group = tuple[str, str]  # A column, and one of its values.


def one_per(pool: Pool, step: OnePer, path: str) -> None:
    rows, units = pool.rows, _units(pool, step.one_per)
    rivals = np.flatnonzero(np.bincount(units)[units] > 1)
    values = np.zeros(len(rows))
    values[rivals] = np.nan_to_num(pool.numbers(step.by, rows[rivals]))
    classes: dict[int, list[int]] = {}
    order = ranked(values, pool.universe.tie_ranks[rows])
    for place in order[np.isin(order, rivals)].tolist():
        classes.setdefault(units[place], []).append(place)

    winners = np.arange(len(rows))
    for places in classes.values():
        bar = np.inf if step.buffer is None else step.buffer * values[places[0]] * (1 - NEARLY)
        protected = (place for place in places if pool.sitting[rows[place]] and values[place] >= bar)
        winners[places] = next(protected, places[0])

    def reason(row: int) -> str:
        place = int(np.flatnonzero(rows == row)[0])
        winner = winners[place]
        sitting = ", the sitting member" if pool.sitting[rows[winner]] else ""
        return (
            f"its `{step.one_per}` is represented by {pool.universe.symbols[rows[winner]]}{sitting}, "
            f"with `{step.by}` {figure(values[winner])} against {figure(values[place])}"
        )

    pool.keep(winners == np.arange(len(rows)), path, reason)


def _units(pool: Pool, column: str | None) -> Ints:
    """A code per candidate, the same for those that share a column's value. Blanks share nothing."""
    if column is None:
        return np.arange(len(pool.rows))
    names, codes = pool.texts(column, pool.rows)
    blank = np.array([not name for name in names], bool)[codes]
    return np.where(blank, len(names) + np.arange(len(codes)), codes)


def top(pool: Pool, step: Top, path: str) -> None:
    values, units = pool.numbers(step.by, pool.rows), _units(pool, step.per)
    known = np.isin(units, units[~np.isnan(values)])
    pool.keep(known, path, lambda _: f"it has no `{step.by}`")
    rows, values, units = pool.rows, values[known], units[known]

    # A unit ranks where its best security does, and that one speaks for it.
    sizes = np.bincount(units, pool.universe.tie_sizes[rows]).astype(np.float64)[units]
    order = ranked(values, ranked(sizes, pool.universe.tie_ranks[rows]).argsort(), step.order == "descending")
    leaders = order[np.sort(np.unique(units[order], return_index=True)[1])]
    places = _Places(pool, step, rows[leaders])
    places.fill(np.isin(units[leaders], units[pool.sitting[rows]]).tolist())
    if len(places.taken) < step.top and not step.or_fewer:
        what = "securities" if step.per is None else f"by `{step.per}`"
        limited = " within its limits per group" if places.barred else ""
        raise InputError(
            f"too few are eligible: `{path}` needs {step.top} {what}, and has {len(places.taken)}{limited}"
        )

    def reason(row: int) -> str:
        rank = int(np.flatnonzero(units[leaders] == units[rows == row])[0])
        standing = f"it ranks {rank + 1} of {len(leaders)} by `{step.by}` ({figure(values[leaders[rank]])})"
        if group := places.barred.get(rank):
            return f"{standing}, and the `{group[0]}` {group[1]} has all the places that it may"
        ahead = ", some by a buffer or a minimum per group" if rank < step.top else ""
        return f"{standing}, and the {step.top} places are taken{ahead}"

    pool.keep(np.isin(units, units[leaders[sorted(places.taken)]]), path, reason)


class _Places:
    """Gives out a step's places by rank, counting from 0."""

    def __init__(self, pool: Pool, step: Top, leaders: Ints) -> None:
        self._step, self._count = step, len(leaders)
        self._columns = {name: pool.texts(name, leaders).values() for name in (*step.at_most, *step.at_least)}
        self._most, self._least = self._limits(step.at_most), self._limits(step.at_least)
        self._held: Counter[Group] = Counter()
        self.taken: set[int] = set()
        self.barred: dict[int, Group] = {}

    def _limits(self, limits: Mapping[str, int | dict[str, int]]) -> dict[Group, int]:
        found = {}
        for column, limit in limits.items():
            named = {} if isinstance(limit, int) else {folded(column, k): n for k, n in limit.items()}
            for value in set(self._columns[column]) - {""}:
                number = limit if isinstance(limit, int) else named.get(folded(column, value))
                if number is not None:
                    found[column, value] = number
        return found

    def fill(self, sitting: list[bool]) -> None:
        step, ranks = self._step, list(range(self._count))
        if buffer := step.buffer:
            ranks.sort(key=lambda r: 0 if r < buffer.enter else 1 if sitting[r] and r < buffer.stay else 2)
        for rank in ranks if self._least else ():
            if any(self._held[group] < self._least.get(group, 0) for group in self._groups(rank)):
                self._offer(rank)
        if len(self.taken) > step.top:
            raise InputError(
                f"`at_least` of `{step.name}` takes {len(self.taken)} places, and there are {step.top}"
            )
        for rank in ranks:
            if len(self.taken) == step.top:
                break
            if rank not in self.taken:
                self._offer(rank)

    def _groups(self, rank: int) -> Iterable[Group]:
        return ((column, values[rank]) for column, values in self._columns.items())

    def _offer(self, rank: int) -> None:
        for group in self._groups(rank):
            if self._held[group] >= self._most.get(group, self._count):
                self.barred[rank] = group
                return
        self.taken.add(rank)
        self._held.update(self._groups(rank))
