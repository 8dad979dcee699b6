"""Selection steps that users write in Python."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from rtcalc.model.arrays import Flags, Floats
from rtcalc.model.errors import InputError, listed, suggest
from rtcalc.model.rules import Python
from rtcalc.rules.pool import Pool

ENTRY_POINTS = "rtcalc.steps"

Function = TypeVar("Function", bound=Callable[..., Iterable[str]])
_STEPS: dict[str, Callable[..., Iterable[str]]] = {}


class Candidates:
    """The securities that are still in when a step runs. Every column is in the order of `symbols`."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self.symbols: list[str] = [pool.universe.symbols[row] for row in pool.rows.tolist()]
        self.sitting: Flags = pool.sitting[pool.rows]

    def numbers(self, column: str) -> Floats:
        """A reference column, or one such as `float_cap`. NaN where it is blank."""
        return self._pool.numbers(column, self._pool.rows)

    def texts(self, column: str) -> list[str]:
        return self._pool.texts(column, self._pool.rows).values()


def step(name: str) -> Callable[[Function], Function]:
    """Register a function as the selection step `python = "NAME"`.

    It takes the Candidates, and the step's `options` as keywords. It returns the symbols to keep, or a dict
    from each of them to a value, which later rules can read as the column of the step's name.
    """

    def register(function: Function) -> Function:
        _STEPS[name] = function
        return function

    return register


def find(name: str) -> Callable[..., Iterable[str]]:
    """A step that this process has registered, or that an installed package offers."""
    if name not in _STEPS:
        from importlib.metadata import entry_points

        offered = entry_points(group=ENTRY_POINTS)
        if name not in offered.names:
            known = [*_STEPS, *offered.names]
            fix = f"register it with rtcalc.step, or as an entry point in the group {ENTRY_POINTS}"
            raise InputError(f"there is no Python step {name!r}; {suggest(name, known) if known else fix}")
        try:
            _STEPS[name] = offered[name].load()
        except Exception as error:
            raise InputError(f"the Python step {name!r} cannot be loaded: {error!r}") from error
    return _STEPS[name]


def run(pool: Pool, rule: Python, path: str) -> None:
    function, candidates = find(rule.python), Candidates(pool)
    rows = dict(zip(candidates.symbols, pool.rows.tolist(), strict=True))
    try:
        result: Any = function(candidates, **rule.options)
        kept = set(result)
    except InputError:
        raise
    except Exception as error:  # A user's bug fails one review, and must not stop a live book.
        raise InputError(f"the Python step {rule.python!r} failed: {error!r}") from error
    if strangers := kept - rows.keys():
        names = listed(sorted(map(str, strangers)))
        raise InputError(f"the Python step {rule.python!r} returned {names}, which are not candidates")
    if isinstance(result, Mapping):
        pool.labels[rule.name] = {rows[symbol]: str(value) for symbol, value in result.items()}
    flags = np.array([symbol in kept for symbol in rows], bool)
    pool.keep(flags, path, lambda _: f"the Python step {rule.python!r} left it out")
