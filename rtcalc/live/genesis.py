"""A book's first start: its history, as operations for the journal."""

import time

from rtcalc.files.history import Data, Recording
from rtcalc.live import journal
from rtcalc.live.session import Session
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError
from rtcalc.model.times import NEVER

_TICKS_PER_COMMIT = 250_000


class Genesis:
    def __init__(self, book: Book, data: Data) -> None:
        self._book, self._recording = book, Recording(book, data)

    def start(self) -> journal.Start:
        return journal.Start.of(self._book, self._recording.tables(), time.time_ns())

    async def play_ticks(self, session: Session) -> None:
        """Go on with the recorded ticks from wherever an earlier start left off."""
        state = session.machine.state
        done = state.history_ticks or 0
        latest_ns = state.started_ns if state.clock == "wall" else NEVER
        for batch in self._recording.ticks:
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
        while notes := self._recording.reader.take_notes():
            session.emit(notes)
