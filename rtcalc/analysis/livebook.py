"""A live book as published tables: from Redis, and from the worker's day files once Redis has let go."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from msgspec import structs

from rtcalc.analysis.published import Published, Replayed
from rtcalc.files.output import Memory, Writer
from rtcalc.files.output.manifest import IndexFacts, facts_of
from rtcalc.files.output.schemas import SCHEMAS
from rtcalc.files.output.sinks import Rows
from rtcalc.model.errors import InputError
from rtcalc.model.records import Adjustments, Constituents, IndexCloses, Record
from rtcalc.model.times import ONE_DAY
from rtcalc.streams.book import BookReader

Result = TypeVar("Result")
# The adjustments and lists from one day to another.
Recalculation = Callable[[date, date], AsyncIterator[Record]]


async def analyse(
    book: BookReader,
    days_folder: Path,
    job: Callable[[Published], Result],
    recalculation: Recalculation | None = None,
) -> Result:
    """The job runs on a thread of its own, and waits there for this loop to read Redis."""
    indices = [
        structs.replace(facts_of([structs.replace(definition, amendments=())])[0], start=start)
        for start, definition in await book.definitions()
    ]
    if not indices:
        raise InputError(
            f"no worker has started the book {book.keys.name}; check --name, or give a replay's folder"
        )
    if recalculation is not None:
        return await asyncio.to_thread(job, _Recalculated(book, indices, days_folder, recalculation))
    first_day = (await book.record_days() or (date.max,))[0]
    return await asyncio.to_thread(job, _LiveBook(book, indices, days_folder, first_day))


class _LiveBook:
    def __init__(
        self, book: BookReader, indices: list[IndexFacts], days_folder: Path, first_day: date
    ) -> None:
        self.indices = indices
        self._book, self._loop = book, asyncio.get_running_loop()
        self._days_folder, self._first_in_redis = days_folder, first_day

    def closes(self, tickers: list[str]) -> pl.DataFrame:
        closes = [close for ticker in tickers for close in self._wait(self._book.closes(ticker))]
        rows = [(each.date, each.ticker, each.level, each.divisor) for each in closes]
        return pl.DataFrame(rows, SCHEMAS["closes"], orient="row")

    def first_closes(self, tickers: list[str], first: date, last: date) -> pl.DataFrame:
        older = [each.closes(tickers) for each in self._day_files(first, last)]
        recent = self._wait(self._tables(IndexCloses, first, last, pl.col("ticker").is_in(tickers)))
        return pl.concat([*older, recent.table("closes")])

    def adjustments(self, index: str, first: date, last: date) -> pl.DataFrame:
        older = [each.adjustments(index, first, last) for each in self._day_files(first, last)]
        recent = self._wait(self._tables(Adjustments, first, last, pl.col("index") == index))
        return pl.concat([*older, recent.table("adjustments")])

    def lists(self, index: str, first: date, last: date) -> pl.DataFrame:
        older = [each.lists(index, first, last) for each in self._day_files(first, last)]
        wanted = (pl.col("index") == index) & pl.col("basis").is_in(["close", "holiday"])
        recent = self._wait(self._tables(Constituents, first, last, wanted))
        return pl.concat([*older, recent.table("constituents"), recent.table("holiday_constituents")])

    def how_to_get_lists(self, first: date, last: date) -> str:
        return f"a worker keeps few of its history's, so replay that with --constituents {first}..{last}"

    def _day_files(self, first: date, last: date) -> list[Replayed]:
        """Those of the days that Redis no longer has. Both ends of the range are days with a close."""
        if first >= self._first_in_redis:
            return []
        count = (min(last, self._first_in_redis - ONE_DAY) - first).days + 1
        folders = [self._days_folder / str(first + offset * ONE_DAY) for offset in range(count)]
        if not folders[0].is_dir():
            raise InputError(
                f"Redis no longer has the records of {first}, and there is no {folders[0]}; "
                "give the worker's data folder with --data"
            )
        return [Replayed(folder) for folder in folders if folder.is_dir()]

    def _records(self, kind: type, first: date, last: date) -> AsyncIterator[Record]:
        return self._book.records(first, last, [kind])

    async def _tables(self, kind: type, first: date, last: date, wanted: pl.Expr) -> Memory:
        writer = Writer(memory := _Sieve(wanted))
        async for record in self._records(kind, first, last):
            writer.write([record])
        writer.close([])
        return memory

    def _wait(self, reading: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(reading, self._loop).result()


class _Recalculated(_LiveBook):
    """The closes are still the published ones, so the recalculated tables are checked against them."""

    def __init__(
        self, book: BookReader, indices: list[IndexFacts], days_folder: Path, recalculation: Recalculation
    ) -> None:
        super().__init__(book, indices, days_folder, first_day=date.min)
        self._recalculation = recalculation
        self._known: dict[tuple[date, date], list[Record]] = {}

    def first_closes(self, tickers: list[str], first: date, last: date) -> pl.DataFrame:
        return self.closes(tickers).filter(pl.col("date").is_between(first, last))

    async def _records(self, kind: type, first: date, last: date) -> AsyncIterator[Record]:
        if (first, last) not in self._known:
            self._known[first, last] = [record async for record in self._recalculation(first, last)]
        for record in self._known[first, last]:
            if type(record) is kind:
                yield record


class _Sieve(Memory):
    """Keeps one index's rows of a book that may have thousands."""

    def __init__(self, wanted: pl.Expr) -> None:
        super().__init__()
        self._wanted = wanted

    def append(self, name: str, rows: Rows) -> None:
        kept = rows().filter(self._wanted)
        super().append(name, lambda: kept)
