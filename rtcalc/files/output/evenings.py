"""Which evenings' lists of constituents are written. They can be far larger than all the other output."""

from collections import deque
from collections.abc import Iterable
from datetime import date
from typing import Self

from rtcalc.model.errors import InputError
from rtcalc.model.records import Constituents
from rtcalc.model.times import parse_day

# By default all the lists are kept if they fit in so many rows: 16 years of 30 stocks, or a year of 500.
# A longer run is a back-test, which should not wait for them, so it keeps what fits of its last days.
AUTO_ROWS = 250_000
AUTO_LAST_DAYS = 31

Choice = str | date | Iterable[str | date]


class Evenings:
    """A filter over the lists of one run. `admit` each in order, then take the `rest`."""

    def __init__(self, ranges: Iterable[tuple[date, date]] = (), *, auto: bool = False, last: bool = False):
        self._ranges, self._auto, self._last = list(ranges), auto, last
        self._held: deque[Constituents] = deque()
        self._rows = 0
        self._latest = date.min
        self.dropped_until = date.min  # The latest evening left out to keep the output small.

    @classmethod
    def parse(cls, choice: Choice) -> Self:
        """From `auto`, `all`, `last`, `none`, days and FROM..TO ranges, in a list or between commas."""
        given = [choice] if isinstance(choice, str | date) else choice
        words = [word.strip() for each in given for word in _text(each).split(",")]
        ranges = [_range(word) for word in words if word not in ("auto", "last", "none")]
        return cls(ranges, auto="auto" in words, last="last" in words)

    def admit(self, record: Constituents) -> bool:
        """Whether to write a list now. One that may yet be among the latest is held."""
        self._latest = max(self._latest, record.day)
        if self._named(record.day):
            return True
        if (self._auto or self._last) and record.day > self.dropped_until:
            self._held.append(record)
            self._rows += len(record.shares)
            while self._held and not self._keeps(self._held[0].day):
                oldest = self._held.popleft()
                self._rows -= len(oldest.shares)
                self.dropped_until = max(self.dropped_until, oldest.day)
        return False

    def wants(self, day: date) -> bool:
        return self._named(day) or ((self._auto or self._last) and day > self.dropped_until)

    def rest(self) -> list[Constituents]:
        """The held lists. An evening is whole or absent."""
        return [record for record in self._held if record.day > self.dropped_until]

    def _named(self, day: date) -> bool:
        return any(first <= day <= last for first, last in self._ranges)

    def _keeps(self, day: date) -> bool:
        recent = self.dropped_until == date.min or (self._latest - day).days < AUTO_LAST_DAYS
        fits = self._auto and recent and self._rows <= AUTO_ROWS
        return day > self.dropped_until and (fits or (self._last and day == self._latest))


def _text(choice: str | date) -> str:
    return f"{choice:%Y-%m-%d}" if isinstance(choice, date) else str(choice)


def _range(word: str) -> tuple[date, date]:
    start, dots, end = (".." if word == "all" else word).partition("..")
    try:
        first = parse_day(start) if start or not dots else date.min
        last = first if not dots else parse_day(end) if end else date.max
    except InputError:
        raise InputError(
            f"constituents: {word!r} is none of auto, all, last, none, YYYY-MM-DD and FROM..TO"
        ) from None
    if last < first:
        raise InputError(f"constituents: {word} ends before it starts")
    return first, last
