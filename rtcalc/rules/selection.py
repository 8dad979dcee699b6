"""Running a list of steps, each of which narrows the pool."""

from collections.abc import Sequence

import numpy as np

from rtcalc.model.errors import InputError
from rtcalc.model.rules import Filter, OnePer, Overlap, Python, Step, Themes, Top
from rtcalc.rules import ranking, registry
from rtcalc.rules.conditions import failure, meets
from rtcalc.rules.pool import Pool


def select(pool: Pool, steps: Sequence[Step], table: str) -> None:
    """The universe is not empty. `table` is where the definition has the steps. Raises InputError."""
    _run(pool, steps, table)
    if not len(pool.rows):
        last = next(each for each in reversed(pool.exclusions) if len(each.rows))
        row = int(last.rows[0])
        raise InputError(
            f"too few are eligible: none of {len(last.rows)} passes `{last.step}`. "
            f"For {pool.universe.symbols[row]}, {last.reason(row)}"
        )


def _run(pool: Pool, steps: Sequence[Step], table: str) -> None:
    for step in steps:
        path = f"{table}.{step.name}"
        if not len(pool.rows):
            return
        match step:
            case Filter():
                _filter(pool, step, path)
            case OnePer():
                ranking.one_per(pool, step, path)
            case Top():
                ranking.top(pool, step, path)
            case Themes():
                _themes(pool, step, path)
            case Overlap():
                _overlap(pool, step)
            case Python():
                registry.run(pool, step, path)


def _filter(pool: Pool, step: Filter, path: str) -> None:
    passed = meets(pool, step.condition, pool.rows)
    if step.members is not None:
        second_chance = ~passed & pool.sitting[pool.rows]
        passed[second_chance] = meets(pool, step.members, pool.rows[second_chance])

    def reason(row: int) -> str:
        return failure(pool, step.members if step.members and pool.sitting[row] else step.condition, row)

    pool.keep(passed, path, reason)


def _themes(pool: Pool, step: Themes, path: str) -> None:
    """A security in several themes has the first of them, until a step of overlap says otherwise."""
    branches = {theme: pool.branch() for theme, _ in step.themes}
    for theme, steps in step.themes:
        _run(branches[theme], steps, f"themes.{theme}")
    pool.themes[step.name] = {theme: branch.rows for theme, branch in branches.items()}
    labels = {row: theme for theme in reversed(branches) for row in branches[theme].rows.tolist()}
    pool.labels[step.name] = labels

    def reason(row: int) -> str:
        return "it is in no theme" + "".join(f"\n  {branch.why(row)}" for branch in branches.values())

    pool.keep(np.isin(pool.rows, list(labels)), path, reason)


def _overlap(pool: Pool, step: Overlap) -> None:
    """Shares are worked out once, among those who are still in, with the overlaps counted in every theme."""
    themes = pool.themes[step.overlap]
    inside = np.array([np.isin(pool.rows, rows) for rows in themes.values()])
    totals = inside @ np.nan_to_num(pool.numbers(step.by, pool.rows))
    # A security's share is lowest in the theme with the largest total.
    appeal = totals if step.keep == "lowest" else -totals
    homes = np.where(inside, appeal[:, None], -np.inf).argmax(axis=0)
    names = list(themes)
    pool.labels[step.overlap] = {
        row: names[home] for row, home in zip(pool.rows.tolist(), homes.tolist(), strict=True)
    }
