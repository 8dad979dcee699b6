"""A book's first start: its history, as operations for the journal."""

import time
from collections.abc import Iterator
from itertools import chain

from msgspec import structs

from rtcalc.files.history import Data
from rtcalc.files.reading import Reader
from rtcalc.live import journal
from rtcalc.live.session import Session
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError
from rtcalc.model.events import Ticks
from rtcalc.model.times import NEVER, ONE_DAY, to_datetime

_TICKS_PER_COMMIT = 250_000


class Genesis:
    def __init__(self, book: Book, data: Data) -> None:
        self._book, self._data = book, data
        self.reader = Reader(data.options, book)
        # The reader needs the reference data before any other.
        self._reference = self.reader.reference(data.reference)
        self._batches: Iterator[Ticks] = self.reader.ticks(data.ticks)

    def start(self) -> journal.Start:
        reader, data = self.reader, self._data
        segments, closes = reader.segments(data.segments), reader.closes(data.closes)
        actions = reader.actions(data.actions)
        days = [each.day for each in closes[:1]]
        if (first := next(self._batches, None)) is not None:
            self._batches = chain([first], self._batches)
            # A tick's trading day may start the evening before its date in UTC.
            days.append(to_datetime(first.times_ns[0]).date() - ONE_DAY)
        tables = {id(each.symbols): each.symbols for each in closes}
        numbers = {key: number for number, key in enumerate(tables)}
        rows = [(numbers[id(each.symbols)], structs.replace(each, symbols=())) for each in closes]
        first_day = min(days, default=None)
        return journal.Start(
            self._book,
            first_day,
            time.time_ns(),
            self._reference,
            segments,
            [*tables.values()],
            rows,
            actions,
        )

    async def play_ticks(self, session: Session) -> None:
        """Go on with the recorded ticks from wherever an earlier start left off."""
        state = session.machine.state
        done = state.history_ticks or 0
        latest_ns = state.started_ns if state.clock == "wall" else NEVER
        for batch in self._batches:
            for start in range(done, len(batch), _TICKS_PER_COMMIT):
                self._emit_notes(session)
                session.do(journal.Recorded(batch[start : start + _TICKS_PER_COMMIT]))
                await session.advance(journal.Advance(min(state.history.passed_ns, latest_ns), True))
                await session.commit()
                await session.save_if_due()
            done = max(0, done - len(batch))
        if done:
            raise InputError(
                "the first start was cut short in its recorded ticks; give the same --ticks again"
            )
        self._emit_notes(session)
        session.do(journal.Recorded(None))

    def _emit_notes(self, session: Session) -> None:
        while notes := self.reader.take_notes():
            session.emit(notes)
