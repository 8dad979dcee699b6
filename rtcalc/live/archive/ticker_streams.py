"""Comparing recalculated levels with each ticker's own stream, which is what most subscribers read."""

from collections import defaultdict
from collections.abc import AsyncIterator
from datetime import date
from typing import Self

from rtcalc.live.inputs import Gap
from rtcalc.model.records import STATUSES, Levels
from rtcalc.model.times import MILLISECOND, format_ns
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import BEGINNING, id_order

LEVELS_AT_ONCE = 1_000_000
_TICKERS_AT_ONCE = 100
_STATUSES = [status.encode() for status in STATUSES]

_Stream = dict[bytes, list[bytes]]  # Flat fields by ID.


class TickerStreams:
    """`add` a day's levels in order, then `finish`. Each returns the first difference, if it finds one."""

    def __init__(self, book: BookReader, day: date, copied_ms: int) -> None:
        self._book, self._day, self._copied_ms = book, day, copied_ms
        self._waiting: list[Levels] = []
        self._count = self._from_ms = 0
        self.seen = False

    @classmethod
    async def of(cls, book: BookReader, day: date) -> Self:
        """The leader copies levels to these streams after it commits them, so the latest may be to come."""
        copied = await book.server.call("HGET", book.keys.head, "fanned")
        return cls(book, day, id_order(copied or BEGINNING)[0])

    async def add(self, record: Levels) -> str:
        if record.time_ns // MILLISECOND <= self._copied_ms:
            self._waiting.append(record)
            self._count += len(record.levels)
        return await self.finish() if self._count >= LEVELS_AT_ONCE else ""

    async def finish(self) -> str:
        """Raises Gap when the day has been trimmed meanwhile."""
        records, self._waiting, self._count = self._waiting, [], 0
        if not records:
            return ""
        first_ms, last_ms = (record.time_ns // MILLISECOND for record in (records[0], records[-1]))
        first_ms, self._from_ms = self._from_ms or first_ms, last_ms + 1
        differences: dict[bytes, str] = {}
        written: set[bytes] = set()
        async for ticker, old, new in self._pairs(records, first_ms, last_ms):
            written.update(old)
            for entry_id in old | new if old != new else ():
                if entry_id not in differences and old.get(entry_id) != new.get(entry_id):
                    differences[entry_id] = _difference(ticker, entry_id, old, new)
        self.seen |= bool(written)
        # At a time that no stream has, the worker ran with --no-ticker-streams.
        if not (faulty := written & differences.keys()):
            return ""
        if not await self._book.server.call("HGET", self._book.keys.days, str(self._day)):
            raise Gap(f"the levels of {self._day} were trimmed meanwhile")
        return differences[min(faulty, key=id_order)]

    async def _pairs(
        self, records: list[Levels], first_ms: int, last_ms: int
    ) -> AsyncIterator[tuple[str, _Stream, _Stream]]:
        """Each ticker, with what its stream has and what it should have."""
        runs: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        for place, record in enumerate(records):
            runs[record.series.tickers].append(place)
        rows: defaultdict[str, list[tuple[list[int], int]]] = defaultdict(list)
        for names, places in runs.items():
            for row, ticker in enumerate(names):
                rows[ticker].append((places, row))
        ids = [b"%d-0" % (record.time_ns // MILLISECOND) for record in records]
        times = [format_ns(record.time_ns).encode() for record in records]
        tickers = list(rows)
        for start in range(0, len(tickers), _TICKERS_AT_ONCE):
            batch = tickers[start : start + _TICKERS_AT_ONCE]
            keys = map(self._book.keys.levels_of, batch)
            replies = await self._book.server.pipeline([(k, ("XRANGE", k, first_ms, last_ms)) for k in keys])
            for ticker, entries in zip(batch, replies, strict=True):
                new = {
                    ids[at]: _fields(records[at], row, times[at])
                    for places, row in rows[ticker]
                    for at in places
                }
                yield ticker, dict(entries), new


def _fields(record: Levels, row: int, timestamp: bytes) -> list[bytes]:
    level = b"%.*f" % (record.series.places.item(row), record.levels.item(row))
    return [b"timestamp", timestamp, b"level", level, b"status", _STATUSES[record.statuses.item(row)]]


def _difference(ticker: str, entry_id: bytes, old: _Stream, new: _Stream) -> str:
    published, calculated = (
        b" ".join(each[entry_id][1::2]).decode(errors="replace")[:200] if entry_id in each else "no level"
        for each in (old, new)
    )
    when = format_ns(id_order(entry_id)[0] * MILLISECOND)
    return f"{ticker} at {when}: its own stream has {published}, and the recalculation gives {calculated}"
