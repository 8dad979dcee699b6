"""From users' tables to the engine's events."""

from collections.abc import Callable, Iterator, Sequence

from rtcalc.files.reading.actions import read_actions
from rtcalc.files.reading.closes import Adjusted, read_closes
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.options import ReadOptions, Source
from rtcalc.files.reading.reference import read_reference, read_segments
from rtcalc.files.reading.ticks import read_ticks
from rtcalc.model.actions import Action
from rtcalc.model.definition import Book
from rtcalc.model.events import Closes, ReferenceRow, SegmentRow, Ticks
from rtcalc.model.records import Alert, Reject


class Reader:
    """Read reference data first, since it tells each symbol's exchange, and closes before actions."""

    def __init__(self, options: ReadOptions | None = None, book: Book | None = None) -> None:
        self.options, self.book = options or ReadOptions(), book
        self.progress = 0.0  # The fraction of the work of `ticks` that is done.
        self.on_progress: Callable[[float], None] | None = None  # Also told of it before the first batch.
        self._context = Context(self.options, book)
        self.reports = self._context.reports
        self._adjusted = Adjusted()

    def take_notes(self) -> list[Reject | Alert]:
        """The bad rows and warnings since the last call. Many come in parts: call until none come."""
        return self._context.notes.take()

    def warn(self, code: str, message: str) -> None:
        self._context.notes.warn(code, message)

    def ticks(self, sources: Sequence[Source]) -> Iterator[Ticks]:
        """All sources merged in order of time. Equal times keep their order."""
        return read_ticks(sources, self._context, self._advance)

    def _advance(self, progress: float) -> None:
        self.progress = progress
        if self.on_progress is not None:
            self.on_progress(progress)

    def closes(self, sources: Sequence[Source]) -> list[Closes]:
        """One entry per day, earliest first."""
        return read_closes(sources, self._context, self._adjusted)

    def actions(self, sources: Sequence[Source]) -> list[tuple[Action, str]]:
        """Each action in file order, with where it was."""
        return read_actions(sources, self._context, self._adjusted)

    def reference(self, sources: Sequence[Source]) -> list[ReferenceRow]:
        return read_reference(sources, self._context)

    def segments(self, sources: Sequence[Source]) -> list[SegmentRow]:
        return read_segments(sources, self._context)
