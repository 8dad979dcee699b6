"""The rows of adjustments.csv as changes of a divisor, each with its arithmetic done again."""

from datetime import date
from itertools import groupby
from typing import Any, Literal

import msgspec
from msgspec import Struct

Moment = Literal["base", "open", "reinvestment", "close"]


class Event(Struct, frozen=True):
    """What an action or a rebalance did. Money is in the index's currency."""

    id: str
    type: str
    symbol: str | None
    other: str | None
    price_before: float | None
    price_after: float | None
    shares_before: float | None
    shares_after: float | None
    other_shares: float
    market_move: float
    value_change: float
    cash: float


class DivisorChange(Struct, frozen=True):
    """unrounded = before × value_after / value_before, and `after` is the divisor that was carried on.

    On the base date `before` is 1 and `value_before` is the base level.
    """

    day: date = msgspec.field(name="date")
    when: Moment
    events: list[Event]
    value_before: float
    value_after: float  # Less the cash that this series reinvests.
    before: float
    unrounded: float
    after: float

    def rounding_points(self) -> float:
        """How far rounding the divisor moved the level."""
        return self.value_after / self.after - self.value_after / self.unrounded


def base_change(day: date, value: float, base_level: float, divisor: float) -> DivisorChange:
    return DivisorChange(day, "base", [], base_level, value, 1.0, value / base_level, divisor)


def changes_of(rows: list[dict[str, Any]]) -> list[DivisorChange]:
    """`rows` are one series' whole days. A divisor changes once for all the events of one moment."""
    deferred = {row["date"] for row in rows if row["type"] == "reinvestment"}
    return [_change(day, when, list(run), day in deferred) for (day, when), run in groupby(rows, _moment)]


def _moment(row: dict[str, Any]) -> tuple[date, Moment]:
    return row["date"], "reinvestment" if row["type"] == "reinvestment" else row["when"]


def _change(day: date, when: Moment, rows: list[dict[str, Any]], cash_waits: bool) -> DivisorChange:
    events = msgspec.convert(rows, list[Event])
    value, before, after = (rows[0][column] for column in ("value", "divisor_before", "divisor_after"))
    cash = sum(event.cash for event in events)
    if when == "reinvestment":
        value_before, value_after = value + cash, value
    else:
        value_before = value + sum(event.market_move for event in events)
        value_after = value_before + sum(event.value_change for event in events)
        if not cash_waits:
            value_after -= cash
    unrounded = before * value_after / value_before
    return DivisorChange(day, when, events, value_before, value_after, before, unrounded, after)
