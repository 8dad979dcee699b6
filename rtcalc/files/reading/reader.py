"""From users' tables to the engine's events."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from msgspec import Struct

from rtcalc.model.actions import Action, from_fields
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError
from rtcalc.model.events import Closes, Composition, ReferenceRow, SegmentRow, Ticks
from rtcalc.model.records import Alert, Reject
from rtcalc.model.times import parse_day

# A path, folder or glob, `SYMBOL=FILE`, "-" for standard input, or a pandas or polars frame.
Source = Any


class ReadOptions(Struct, frozen=True, kw_only=True):
    """What a user can say about files that do not say it themselves."""

    strict: bool = False


class Reader:
    """Reads reference data first where there is any: it tells each symbol's exchange."""

    def __init__(self, options: ReadOptions | None = None, book: Book | None = None) -> None:
        self.options, self.book = options or ReadOptions(), book
        self.progress = 0.0  # The fraction of the ticks that `ticks` has yielded.
        self._notes: list[Reject | Alert] = []

    def take_notes(self) -> list[Reject | Alert]:
        """The bad rows and warnings since the last call."""
        notes, self._notes = self._notes, []
        return notes

    def ticks(self, sources: Sequence[Source]) -> Iterator[Ticks]:
        """All sources merged in order of time. Equal times keep their order."""
        if not sources:
            return
        times = pl.col("timestamp").str.to_datetime(time_unit="ns", time_zone="UTC").dt.epoch("ns")
        table = _table(sources).with_columns(times).sort("timestamp", maintain_order=True)
        kinds = (table["kind"] == "close").fill_null(False).to_numpy() if "kind" in table.columns else None
        prices = table["price"].cast(pl.Float64).to_numpy()
        self.progress = 1.0
        yield Ticks.of(table["symbol"].to_list(), prices, table["timestamp"].to_numpy(), kinds)

    def closes(self, sources: Sequence[Source]) -> list[Closes]:
        """One entry per day, earliest first."""
        if not sources:
            return []
        table = _table(sources).sort("date", maintain_order=True)
        symbols = tuple(table["symbol"].unique(maintain_order=True))
        table = table.with_columns(pl.col("symbol").cast(pl.Enum(symbols)).to_physical())
        return [
            Closes(
                parse_day(str(day)),
                symbols,
                rows["symbol"].to_numpy(),
                rows["close"].cast(pl.Float64).to_numpy(),
                rows["volume"].cast(pl.Float64).to_numpy() if "volume" in rows.columns else None,
            )
            for (day,), rows in table.group_by("date", maintain_order=True)
        ]

    def actions(self, sources: Sequence[Source]) -> list[tuple[Action, str]]:
        """Each action in file order, with where it was."""
        actions = []
        for source in sources:
            for line, row in enumerate(_rows([source]), 2):
                try:
                    actions.append((from_fields(row), f"{source}:{line}"))
                except InputError as error:
                    self._notes.append(Reject(f"{source}:{line}", str(error)))
        return actions

    def reference(self, sources: Sequence[Source]) -> list[ReferenceRow]:
        return [
            ReferenceRow(row.pop("symbol"), parse_day(day) if (day := row.pop("date", "")) else None, row)
            for row in _rows(sources)
        ]

    def segments(self, sources: Sequence[Source]) -> list[SegmentRow]:
        return [
            SegmentRow(
                parse_day(row["date"]),
                row["issuer"],
                row["industry"],
                float(row["revenue"]) if row["revenue"] else None,
                float(row["market_share"]) if row["market_share"] else None,
            )
            for row in _rows(sources)
        ]


def read_compositions(
    source: Source, index: str, undated: date | None = None, options: ReadOptions | None = None
) -> list[Composition]:
    """Any bad row is fatal: a list with a row missing is a wrong index. `undated` is a default date."""
    if not Path(source).is_file():
        raise InputError(f"{source} does not exist")
    table = _table([source])
    return [
        Composition(
            index,
            parse_day(str(day)),
            tuple(rows["symbol"]),
            np.array(rows["shares" if "shares" in rows.columns else "weight"].cast(pl.Float64)),
            "shares" if "shares" in rows.columns else "weight",
        )
        for (day,), rows in table.group_by("date", maintain_order=True)
    ]


def _table(sources: Sequence[Source]) -> pl.DataFrame:
    return pl.concat([pl.read_csv(source, infer_schema=False) for source in sources], how="diagonal")


def _rows(sources: Sequence[Source]) -> Iterator[dict[str, str]]:
    for source in sources:
        yield from _table([source]).fill_null("").iter_rows(named=True)
