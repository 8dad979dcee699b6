"""Actions that a vendor gives only by implication, across the rows of a file."""

import math
import re
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from itertools import groupby, pairwise
from typing import NamedTuple

import polars as pl

from rtcalc.files.reading.closes import Adjusted
from rtcalc.files.reading.table import Table
from rtcalc.model.times import ONE_DAY

IN_THE_PRICES = "the closes are already adjusted for this split, so it would count twice"
_LEAN_END = date(2050, 1, 1)  # Lean dates the last row of a living security after this.


class Row(NamedTuple):
    line: int
    terms: dict[str, str]
    text: str
    is_rounded: bool = False  # Its ratio is a rounded decimal.

    @property
    def day(self) -> date:
        return date.fromisoformat(self.terms["ex_date"])

    def saying(self, **terms: object) -> "Row":
        kept = {name: self.terms[name] for name in ("symbol", "ex_date")}
        return Row(self.line, kept | {name: str(value) for name, value in terms.items()}, self.text)


def simple_ratio(ratio: float) -> str:
    """7:1 for 6.99999, where a simple fraction is as near as rounding explains."""
    if 0 < ratio < math.inf:
        near = Fraction(max(ratio, 1 / ratio)).limit_denominator(10)
        near = near if ratio >= 1 else 1 / near
        if math.isclose(near, ratio, rel_tol=2e-5):
            return f"{near.numerator}:{near.denominator}"
    return repr(ratio)


def actions(table: Table, rows: list[Row], adjusted: Adjusted) -> Iterator[Row]:
    dated = [
        row for row in rows if re.fullmatch(r"[0-9]{4}(-[0-9]{2}){2}", row.terms["ex_date"]) and _is_day(row)
    ]
    lines = {row.line for row in dated}
    table.report.reject(
        "the date cannot be read", [(row.line, row.text) for row in rows if row.line not in lines]
    )
    dated.sort(key=lambda row: row.day)
    if table.layout.derive == "adjusted":
        return _from_adjusted(table, dated, adjusted)
    if table.layout.derive == "factors":
        return _from_factors(table, dated)
    return _from_names(table, dated)


def _is_day(row: Row) -> bool:
    try:
        return row.day < date.max
    except ValueError:
        return False


def _with_numbers(table: Table, rows: list[Row], *roles: str) -> list[tuple[Row, list[float]]]:
    """Each row with these cells as numbers. A blank is zero, and 4:1 is 4."""
    halves = [re.split("[:/]", row.terms.get(role) or "0", maxsplit=1) for row in rows for role in roles]
    tops, bottoms = (pl.Series([[*each, "1"][at] for each in halves], dtype=pl.String) for at in (0, 1))
    table.numbers.settle([tops])
    values = (table.numbers.floats(tops) / table.numbers.floats(bottoms)).fill_null(math.nan).to_list()
    read = []
    for at, row in enumerate(rows):
        numbers = values[at * len(roles) : (at + 1) * len(roles)]
        if all(0 <= number < math.inf for number in numbers):
            read.append((row, numbers))
        else:
            table.report.reject("a number is negative or cannot be read", [(row.line, row.text)])
    return read


def _from_adjusted(table: Table, rows: list[Row], adjusted: Adjusted) -> Iterator[Row]:
    """Yahoo states a dividend per share of today. An index needs it per share of its own time."""
    if not any("amount" in row.terms or "ratio" in row.terms for row in rows[:1]):
        raise table.report.error("it has prices, and no column of dividends or splits")
    found = []
    read = sorted(_with_numbers(table, rows, "amount", "ratio"), key=lambda each: each[0].terms["symbol"])
    for symbol, group in groupby(read, lambda each: each[0].terms["symbol"]):
        later_splits = 1.0
        for row, (amount, ratio) in reversed(list(group)):
            if ratio not in (0, 1):
                found.append(row.saying(type="split", ratio=simple_ratio(ratio)))
                # Beside adjusted prices the split is refused, and adjusted dividends are the right ones.
                later_splits *= 1 if adjusted.hides(symbol, row.day, ratio) else ratio
            if amount:
                found.append(row.saying(type="dividend", amount=f"{amount * later_splits:.12g}"))
            if not amount and ratio in (0, 1):
                table.report.skip("no dividend or split")
    if any(row.terms["type"] == "dividend" for row in found):
        message = (
            "this vendor's dividends are back-adjusted for splits; only splits in this file can be undone"
        )
        table.report.warn("adjusted_dividends", message)
    if (
        len(rows) > 3
        and "price" in rows[0].terms
        and found
        and len({row.day.weekday() for row in rows[:-1]}) == 1
    ):
        table.report.warn(
            "long_bars", "its bars are a week long, so the ex-dates are only those of their weeks"
        )
    return iter(sorted(found, key=lambda row: row.day))


def _next_session(table: Table, day: date) -> date:
    day += ONE_DAY
    while not table.context.calendars.is_open("XNYS", day):
        day += ONE_DAY
    return day


def _from_factors(table: Table, rows: list[Row]) -> Iterator[Row]:
    """A row of Lean's holds the cumulative factors and the close of the last day before an event."""
    table.report.warn(
        "derived_actions", "dividends come from rounded price factors, and a spin-off looks like one"
    )
    read = _with_numbers(table, rows, "price_factor", "split_factor", "price")
    for (row, (cash, shares, close)), (_, (next_cash, next_shares, _)) in pairwise(read):
        ex_date = _next_session(table, row.day)
        if not (cash and shares and next_cash and next_shares):
            table.report.reject("a factor is zero", [(row.line, row.text)])
            continue
        if cash != next_cash:
            yield row.saying(
                type="dividend", ex_date=ex_date, amount=round(close * (1 - cash / next_cash), 3)
            )
        if shares != next_shares:
            yield row.saying(type="split", ex_date=ex_date, ratio=simple_ratio(next_shares / shares))


def _from_names(table: Table, rows: list[Row]) -> Iterator[Row]:
    """Each row is one of a security's symbols, with the first day that it had it, or else the last."""
    by_last_day = table.layout.derive == "last-days"
    symbols = [table.spell(row.terms["symbol"].upper()) for row in rows]
    for (before, after), (old, new) in zip(pairwise(rows), pairwise(symbols), strict=True):
        if old != new:
            ex_date = _next_session(table, before.day) if by_last_day else after.day
            yield after.saying(type="rename", symbol=old, other=new, ex_date=ex_date)
    if by_last_day and rows and rows[-1].day < _LEAN_END:
        yield rows[-1].saying(
            type="delisting", symbol=symbols[-1], ex_date=_next_session(table, rows[-1].day)
        )
