"""Driving an engine through recorded data. Replay, back-tests and a worker's first start all use this."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date

from msgspec import Struct

from rtcalc.engine.engine import Engine, Step
from rtcalc.engine.feedclock import FeedClock
from rtcalc.files.calendars import load_exchange
from rtcalc.files.reading import Reader, ReadOptions, Source
from rtcalc.model.definition import Book
from rtcalc.model.events import Ticks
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


class History:
    """An engine with all of the data but the ticks loaded. `steps` runs it."""

    def __init__(self, book: Book, data: Data, on_progress: Callable[[float], None] | None = None) -> None:
        """`on_progress` is told how far the reading of tick files has come."""
        self.reader = reader = Reader(data.options, book)
        reader.on_progress = on_progress
        self.reference = reference = reader.reference(data.reference)
        segments = reader.segments(data.segments)
        closes, actions = reader.closes(data.closes), reader.actions(data.actions)
        self._batches = reader.ticks(data.ticks)
        self._first_batch = next(self._batches, None)

        days = [each.day for each in closes[:1]]
        self.last_close_day = closes[-1].day if closes else date.min
        known_day = max(self.last_close_day, *(each.base_date for each in book.definitions))
        if self._first_batch is not None:
            # A tick's trading day may start the evening before its date in UTC.
            days.append(to_datetime(self._first_batch.times_ns[0]).date() - ONE_DAY)
        self.engine = engine = Engine.start(book, load_exchange, min(days, default=None))
        self.first_day = engine.day
        self.clock = FeedClock(local_ns(known_day, 0, "UTC"))

        self._loaded: list[Record] = [*engine.add_reference(reference), *engine.add_segments(segments)]
        for each in closes:
            self._loaded += engine.add_closes(each)
        for action, origin in actions:
            self._loaded += engine.add_action(action, origin)

    def steps(self, until_ns: int = NEVER, last_day: date | None = None) -> Iterator[Step]:
        """Run to the close of `last_day`, by default the last day of data, and no further than `until_ns`."""
        engine, limit = self.engine, last_day or date.max
        loaded, self._loaded = self._loaded, []
        while notes := self.reader.take_notes():
            yield Step(DAWN, [*notes])
        yield Step(DAWN, loaded)
        for batch in self._ticks():
            timed, rejects = self.clock.admit(batch)
            records: list[Record] = [*rejects]
            for ticks, arrivals_ns in timed:
                records += engine.add_ticks(ticks, arrivals_ns)
            yield Step(engine.now_ns, records)
            yield from engine.advance(min(until_ns, self.clock.passed_ns), skip_idle=True, last_day=limit)
        yield Step(engine.now_ns, [*self.clock.finish()])
        yield from engine.advance(min(until_ns, self.clock.time_ns), skip_idle=True, last_day=limit)
        tick_day = engine.tick_day if self.clock.time_ns > DAWN else date.min
        yield from engine.advance(
            until_ns, skip_idle=True, last_day=last_day or max(self.last_close_day, tick_day)
        )

    def _ticks(self) -> Iterable[Ticks]:
        first, self._first_batch = self._first_batch, None
        if first is not None:
            yield first
            yield from self._batches

    def progress(self) -> float:
        """The fraction done."""
        if self.clock.time_ns > DAWN:
            return self.reader.progress
        return (self.engine.day - self.first_day).days / max((self.last_close_day - self.first_day).days, 1)
