"""Driving an engine through recorded data. Replay, back-tests and a worker's first start all use this."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

from msgspec import Struct

from rtcalc.engine.engine import Engine, Step
from rtcalc.engine.feedclock import FeedClock
from rtcalc.files import doubts
from rtcalc.files.calendars import load_exchange
from rtcalc.files.reading import Reader, ReadOptions, Source
from rtcalc.model.actions import Action
from rtcalc.model.definition import Book
from rtcalc.model.events import Closes, ReferenceRow, SegmentRow
from rtcalc.model.records import Record
from rtcalc.model.times import DAWN, NEVER, ONE_DAY, local_ns, to_datetime


class Data(Struct, frozen=True, kw_only=True):
    """The files or frames that a user gives."""

    ticks: Sequence[Source] = ()
    closes: Sequence[Source] = ()
    actions: Sequence[Source] = ()
    reference: Sequence[Source] = ()
    segments: Sequence[Source] = ()
    options: ReadOptions = ReadOptions()


class Tables(NamedTuple):
    """All of the data but the ticks, and the day on which the prices start."""

    first_day: date | None
    reference: list[ReferenceRow]
    segments: list[SegmentRow]
    closes: list[Closes]
    actions: list[tuple[Action, str]]

    @property
    def last_close_day(self) -> date:
        return self.closes[-1].day if self.closes else date.min


class Recording:
    """A user's data, being read. `on_progress` is told how far the reading of tick files has come."""

    def __init__(self, book: Book, data: Data, on_progress: Callable[[float], None] | None = None) -> None:
        self._book, self._data, self.reader = book, data, Reader(data.options, book)
        self.reader.on_progress = on_progress
        # The reader needs the reference data before any other.
        self.reference = self.reader.reference(data.reference)
        self.ticks = self.reader.ticks(data.ticks)

    def tables(self) -> Tables:
        """Call it before taking any of the `ticks`."""
        reader, data = self.reader, self._data
        segments, closes = reader.segments(data.segments), reader.closes(data.closes)
        actions = reader.actions(data.actions)
        days = [each.day for each in closes[:1]]
        if (first := next(self.ticks, None)) is not None:
            self.ticks = chain([first], self.ticks)
            # A tick's trading day may start the evening before its date in UTC.
            days.append(to_datetime(first.times_ns[0]).date() - ONE_DAY)
        self._warn_of_doubts([action for action, _ in actions])
        return Tables(min(days, default=None), self.reference, segments, closes, actions)

    def _warn_of_doubts(self, actions: list[Action]) -> None:
        book, reference = self._book, self.reference
        stated = {each.name: each.currencies for each in self.reader.reports if each.currencies}
        for doubt in (
            *doubts.value_doubts(book, reference),
            *doubts.share_doubts(book, reference, actions),
            *doubts.currency_doubts(book, reference, stated),
        ):
            self.reader.warn(*doubt)


def load(book: Book, tables: Tables) -> tuple[Engine, FeedClock, list[Record]]:
    """A new engine with the tables in it, a clock for the recorded ticks, and the engine's answers."""
    engine = Engine.start(book, load_exchange, tables.first_day)
    records = [*engine.add_reference(tables.reference), *engine.add_segments(tables.segments)]
    for each in tables.closes:
        records += engine.add_closes(each)
    for action, origin in tables.actions:
        records += engine.add_action(action, origin)
    known_day = max(tables.last_close_day, *(each.base_date for each in book.definitions))
    return engine, FeedClock(local_ns(known_day, 0, "UTC")), records


class History:
    """An engine with all of the data but the ticks loaded. `steps` runs it."""

    def __init__(self, book: Book, data: Data, on_progress: Callable[[float], None] | None = None) -> None:
        recording = Recording(book, data, on_progress)
        tables = recording.tables()
        self.reader, self.reference, self._batches = recording.reader, recording.reference, recording.ticks
        self.engine, self.clock, self._loaded = load(book, tables)
        self.first_day, self.last_close_day = self.engine.day, tables.last_close_day

    def steps(self, last_day: date | None = None) -> Iterator[Step]:
        """Run to the close of `last_day`, by default the last day of data."""
        engine, limit = self.engine, last_day or date.max
        loaded, self._loaded = self._loaded, []
        while notes := self.reader.take_notes():
            yield Step(DAWN, [*notes])
        yield Step(DAWN, loaded)
        for batch in self._batches:
            timed, rejects = self.clock.admit(batch)
            records: list[Record] = [*rejects]
            for ticks, arrivals_ns in timed:
                records += engine.add_ticks(ticks, arrivals_ns)
            yield Step(engine.now_ns, records)
            yield from engine.advance(self.clock.passed_ns, skip_idle=True, last_day=limit)
        yield Step(engine.now_ns, [*self.clock.finish()])
        yield from engine.advance(self.clock.time_ns, skip_idle=True, last_day=limit)
        tick_day = engine.tick_day if self.clock.time_ns > DAWN else date.min
        yield from engine.advance(
            NEVER, skip_idle=True, last_day=last_day or max(self.last_close_day, tick_day)
        )

    def progress(self) -> float:
        """The fraction done."""
        if self.clock.time_ns > DAWN:
            return self.reader.progress
        return (self.engine.day - self.first_day).days / max((self.last_close_day - self.first_day).days, 1)
