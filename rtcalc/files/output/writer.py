"""Sorting records into tables, a bounded number of rows at a time."""

from collections.abc import Callable, Iterable
from typing import Any

import polars as pl

from rtcalc.files.output import tables
from rtcalc.files.output.sinks import Sink
from rtcalc.model.records import Adjustments, Alert, Constituents, IndexCloses, Levels, Record, Reject, Review

_ROWS_AT_ONCE = 500_000

# By type of record: its table, how to make the rows, and about how many one record gives.
_TABLES: dict[type, tuple[str, Callable[[Any], pl.DataFrame], Callable[[Any], int]]] = {
    Levels: ("levels", tables.levels, lambda record: len(record.levels) + 10),
    IndexCloses: ("closes", tables.closes, lambda record: len(record.levels) + 10),
    Constituents: ("constituents", tables.constituents, lambda record: 3 * len(record.shares) + 10),
    Adjustments: (
        "adjustments",
        tables.adjustments,
        lambda r: sum(5 * len(e.indices) + 10 for e in r.effects),
    ),
    Review: ("reviews", tables.reviews, lambda record: len(record.symbols)),
    Reject: ("rejects", tables.rejects, lambda _: 10),
    Alert: ("alerts", tables.alerts, lambda _: 10),
}


class Writer:
    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._waiting: dict[type, list[Record]] = {kind: [] for kind in _TABLES}
        self._sizes = dict.fromkeys(_TABLES, 0)

    def write(self, records: Iterable[Record]) -> None:
        for record in records:
            if (kind := type(record)) not in _TABLES or (kind is Constituents and record.basis == "holiday"):  # type: ignore[union-attr]
                continue
            self._waiting[kind].append(record)
            self._sizes[kind] += _TABLES[kind][2](record)
            if self._sizes[kind] >= _ROWS_AT_ONCE:
                self._flush(kind)

    def close(self) -> None:
        for kind in _TABLES:
            self._flush(kind)
        self._sink.close()

    def _flush(self, kind: type) -> None:
        name, rows_of, _ = _TABLES[kind]
        if self._waiting[kind]:
            self._sink.append(name, rows_of(self._waiting[kind]))
        self._waiting[kind], self._sizes[kind] = [], 0
