"""Sorting records into tables, a bounded number of rows at a time."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from rtcalc.files.output import tables
from rtcalc.files.output.evenings import Evenings
from rtcalc.files.output.manifest import facts_of
from rtcalc.files.output.sinks import Sink
from rtcalc.files.output.superseding import Replaceable, Unsettled
from rtcalc.model.definition import Definition
from rtcalc.model.records import (
    Adjustments,
    Alert,
    Constituents,
    IndexCloses,
    Levels,
    Record,
    Reject,
    Review,
    Upcoming,
)

_ROWS_AT_ONCE = 250_000


class _Table(NamedTuple):
    rows_of: Callable[[Any], pl.DataFrame]
    size_of: Callable[[Any], int]  # About how much memory a record takes, in rows of levels.


def _adjustments_size(record: Adjustments) -> int:
    return len(record.values) + sum(10 * len(effect.indices) + 10 for effect in record.effects)


_LISTS = _Table(tables.constituents, lambda record: 3 * len(record.shares) + 10)
_TABLES = {
    "levels": _Table(tables.levels, lambda record: len(record.levels) + 10),
    "closes": _Table(tables.closes, lambda record: len(record.levels) + 10),
    "constituents": _LISTS,
    "holiday_constituents": _LISTS,
    "adjustments": _Table(tables.adjustments, _adjustments_size),
    "reviews": _Table(tables.reviews, lambda record: len(record.symbols)),
    "rejects": _Table(tables.rejects, lambda _: 10),
    "alerts": _Table(tables.alerts, lambda _: 10),
}
_FINAL = {Levels: "levels", IndexCloses: "closes", Review: "reviews", Reject: "rejects", Alert: "alerts"}


class Writer:
    """Give it records in the engine's order, and `close` it. By default it keeps every evening's lists."""

    def __init__(self, sink: Sink, evenings: Evenings | None = None) -> None:
        self._sink = sink
        self._evenings = evenings or Evenings.parse("all")
        self._unsettled = Unsettled()
        self._waiting: dict[str, list[Record]] = {name: [] for name in _TABLES}
        self._sizes = dict.fromkeys(_TABLES, 0)

    def write(self, records: Iterable[Record]) -> None:
        for record in records:
            if name := _FINAL.get(type(record)):
                self._queue(name, record)
            elif isinstance(record, Adjustments | Constituents):
                self._route(self._unsettled.add(record))

    def write_upcoming(self, day: date, actions: Sequence[Upcoming]) -> None:
        if actions:
            self._sink.append("upcoming", partial(tables.upcoming, day, actions))

    def settle(self) -> None:
        """Say that nothing written so far will be replaced."""
        self._route(self._unsettled.settle())

    def close(self, definitions: Iterable[Definition]) -> None:
        self.settle()
        for record in self._evenings.rest():
            self._queue_list(record)
        for name in _TABLES:
            self._flush(name)
        self._sink.close(facts_of(definitions))

    def _route(self, records: list[Replaceable]) -> None:
        for record in records:
            if isinstance(record, Adjustments):
                self._queue("adjustments", record)
            elif self._evenings.admit(record):
                self._queue_list(record)

    def _queue_list(self, record: Constituents) -> None:
        for part in record.parts():
            self._queue("holiday_constituents" if record.basis == "holiday" else "constituents", part)

    def _queue(self, name: str, record: Record) -> None:
        self._waiting[name].append(record)
        self._sizes[name] += _TABLES[name].size_of(record)
        if self._sizes[name] >= _ROWS_AT_ONCE:
            self._flush(name)

    def _flush(self, name: str) -> None:
        if self._waiting[name]:
            self._sink.append(name, partial(_TABLES[name].rows_of, self._waiting[name]))
        self._waiting[name], self._sizes[name] = [], 0
