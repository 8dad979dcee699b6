"""Which securities meet a condition, and in words why one does not."""

from collections.abc import Callable, Iterable, Mapping
from operator import ge, gt, le, lt

import numpy as np

from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.errors import InputError, listed
from rtcalc.model.rules import Condition, Match
from rtcalc.rules.pool import Pool
from rtcalc.rules.universe import Facts, folded

# A size that is exactly at a limit must not miss it by float error.
NEARLY = 1e-13
_LIMITS: dict[str, tuple[Callable[[Floats, float], Flags], int, str]] = {
    "min": (ge, -1, "at least"),
    "max": (le, 1, "at most"),
    "above": (gt, 1, "above"),
    "below": (lt, -1, "below"),
}
_TRUE = ("true", "yes", "y", "t", "1")
_FALSE = ("false", "no", "n", "f", "0", "", "-", "na", "n/a", "#n/a", "nan", "null", "none")


def meets(pool: Pool, condition: Condition, rows: Ints) -> Flags:
    """A column is read only for the securities that have passed the parts before it."""
    passed = _match_all(pool, condition.where, rows)
    if condition.unless:
        passed[passed] = ~_match_all(pool, condition.unless, rows[passed])
    if condition.segment and passed.any():
        passed[passed] = _has_segment(pool, condition.segment, rows[passed])
    if condition.any:
        wanting = passed.copy()
        for option in condition.any:
            wanting[wanting] = ~meets(pool, option, rows[wanting])
        passed &= ~wanting
    return passed


def _match_all(facts: Pool | Facts, matches: Mapping[str, Match], rows: Ints) -> Flags:
    passed = np.ones(len(rows), bool)
    for column, match in matches.items():
        passed[passed] = _match(facts, column, match, rows[passed])
    return passed


def _match(facts: Pool | Facts, column: str, match: Match, rows: Ints) -> Flags:
    passed = np.ones(len(rows), bool)
    for key, limit in _limits(match).items():
        compare, side, _ = _LIMITS[key]
        passed &= compare(facts.numbers(column, rows), limit + side * abs(limit) * NEARLY)
    if tests := _text_tests(column, match):
        names, codes = facts.texts(column, rows)
        if match.flag is not None:
            _check_flags(column, [names[code] for code in np.unique(codes).tolist()])
        passed &= np.array([all(test(folded(column, name)) for test in tests) for name in names], bool)[codes]
    return passed


def _check_flags(column: str, values: list[str]) -> None:
    if odd := [repr(value) for value in values if folded(column, value) not in (*_TRUE, *_FALSE)]:
        raise InputError(f"`{column}` must be true, false or blank, and holds {listed(odd)}")


def _limits(match: Match) -> dict[str, float]:
    return {key: limit for key in _LIMITS if (limit := getattr(match, key)) is not None}


def _text_tests(column: str, match: Match) -> list[Callable[[str], bool]]:
    def fold(texts: Iterable[str]) -> set[str]:
        return {folded(column, text) for text in texts}

    tests: list[Callable[[str], bool]] = []
    if match.among is not None:
        tests.append(fold(match.among).__contains__)
    if match.not_in is not None:
        barred = fold(match.not_in)
        tests.append(lambda text: text not in barred)
    if match.has is not None:
        part = folded(column, match.has)
        tests.append(lambda text: part in text.split(";"))
    if match.flag is not None:
        tests.append(lambda text: (text in _TRUE) == match.flag)
    return tests


def _has_segment(pool: Pool, matches: Mapping[str, Match], rows: Ints) -> Flags:
    segments = pool.universe.segments
    found = np.flatnonzero(_match_all(segments, matches, np.arange(len(segments.symbols))))
    issuers = {segments.symbols[row] for row in found.tolist()}
    return np.array([issuer in issuers for issuer in pool.texts("issuer", rows).values()], bool)


def failure(pool: Pool, condition: Condition, row: int) -> str:
    """Why a security does not meet a condition."""
    rows = np.array([row])
    for column, match in condition.where.items():
        if not _match(pool, column, match, rows)[0]:
            return f"{_stated(pool, column, match, rows)}, and must be {_wanted(match)}"
    if condition.unless and _match_all(pool, condition.unless, rows)[0]:
        return " and ".join(_stated(pool, column, match, rows) for column, match in condition.unless.items())
    if condition.segment and not _has_segment(pool, condition.segment, rows)[0]:
        wanted = " and ".join(f"`{column}` {_wanted(match)}" for column, match in condition.segment.items())
        return f"its issuer has no segment with {wanted}"
    return "; or else ".join(dict.fromkeys(failure(pool, option, row) for option in condition.any))


def _stated(pool: Pool, column: str, match: Match, rows: Ints) -> str:
    value = figure(pool.numbers(column, rows)[0]) if _limits(match) else pool.texts(column, rows).values()[0]
    return f"`{column}` is {value or 'blank'}"


def _wanted(match: Match) -> str:
    parts = [f"{_LIMITS[key][2]} {figure(limit)}" for key, limit in _limits(match).items()]
    if match.among is not None:
        among = f"one of {listed(match.among)}" if len(match.among) != 1 else match.among[0]
        parts.append(f"in the list `{match.list}`" if match.list else among)
    if match.not_in is not None:
        parts.append(f"none of {listed(match.not_in)}")
    if match.has is not None:
        parts.append(f"a list that has {match.has}")
    if match.flag is not None:
        parts.append(str(match.flag).lower())
    return " and ".join(parts)


def figure(value: float) -> str:
    return "blank" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.6g}"
