"""Reading what a book has published. Nothing here involves its worker."""

from collections.abc import AsyncIterator, Collection, Sequence
from datetime import date, datetime

from msgspec import json

from rtcalc.model.definition import Definition
from rtcalc.model.errors import InputError, suggest
from rtcalc.model.records import Levels, Record, Series
from rtcalc.model.times import MILLISECOND, to_ns
from rtcalc.streams import outputs
from rtcalc.streams.entries import Entry, id_order, pages, raw_fields, read_after
from rtcalc.streams.keys import Keys
from rtcalc.streams.outputs import Close, IndexInfo, Level, Notice, Report, Status
from rtcalc.streams.publication import Publication
from rtcalc.streams.server import Server

# A worker that has not reported for this long is taken to be gone.
SILENCE_MS = 3000
_PUBLICATIONS_AT_ONCE = 50
_RECORDS_AT_ONCE = 4  # A large book's are 5 MB each.


def ceiling_ms(moment: datetime) -> int:
    return max(0, -(-to_ns(moment) // MILLISECOND))


class BookReader:
    """Any call may raise Unavailable, and is safe to repeat."""

    def __init__(self, server: Server, keys: Keys) -> None:
        self.server, self.keys = server, keys

    async def indices(self) -> list[IndexInfo]:
        """Those that are not retired. Empty until a worker has started the book."""
        return json.decode(await self.server.call("GET", self.keys.indices) or b"[]", type=list[IndexInfo])

    async def definitions(self) -> list[tuple[date, Definition]]:
        """Every version of every index that the book has had, with its first day in force, earliest first."""
        from rtcalc.streams.packing import unpack

        changes = raw_fields([b"", await self.server.call("HGETALL", self.keys.definitions)])
        return [
            (date.fromisoformat(when[:10].decode()), definition)
            for when, packed in sorted(changes.items())
            for definition in unpack(packed, list[Definition], f"a definition of {self.keys.name}")
        ]

    async def check_tickers(self, tickers: Sequence[str]) -> None:
        """Raises InputError for a ticker that a started book neither has nor had."""
        keys = self.keys
        had = await self.server.call("HMGET", keys.last_closes, *tickers)
        if unclosed := [ticker for ticker, close in zip(tickers, had, strict=True) if close is None]:
            known = {ticker for index in await self.indices() for ticker in index.tickers.values()}
            for ticker in unclosed:
                if known and ticker not in known:
                    raise InputError(
                        f"the book {keys.name} has no ticker {ticker!r}; {suggest(ticker, known)}"
                    )

    async def has_ticker_streams(self) -> bool:
        return bool(await self.server.call("HGET", self.keys.head, "ticker_streams") != b"0")

    async def status(self) -> Status:
        keys = self.keys
        commit, stopped_by = await self.server.call("HMGET", keys.head, "commit", "stopped_by")
        commands = [("TIME",), ("GET", keys.lease), ("HVALS", keys.workers)]
        time, holder, texts = await self.server.pipeline([(keys.head, each) for each in commands])
        now_ms = int(time[0]) * 1000 + int(time[1]) // 1000
        reports = [json.decode(text, type=Report) for text in texts]
        alive = {each.worker: each for each in reports if now_ms - each.reported_ms < SILENCE_MS}
        leader = alive.pop((holder or b"").decode(), None)
        return Status(keys.name, commit is not None, leader, [*alive.values()], (stopped_by or b"").decode())

    async def levels(
        self,
        ticker: str,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Level]:
        """Oldest first, both ends included. With a `limit`, the latest so many."""
        first = "-" if start is None else str(ceiling_ms(start))
        last = "+" if end is None else str(max(0, to_ns(end) // MILLISECOND))
        own = await self.has_ticker_streams()
        key, count = (
            (self.keys.levels_of(ticker), 10_000) if own else (self.keys.levels, _PUBLICATIONS_AT_ONCE)
        )
        count = min(count, limit) if own and limit else count
        levels: list[Level] = []
        while limit is None or len(levels) < limit:
            entries = await self.server.call("XREVRANGE", key, last, first, "COUNT", count)
            for entry in entries:
                levels += [outputs.level_of(ticker, entry)] if own else Publication(entry).levels_of({ticker})
            if len(entries) < count:
                break
            last = "(" + entries[-1][0].decode()
        return levels[:limit][::-1]

    async def publications(self, after: str, block_s: float = 0) -> list[Entry]:
        """The next entries of the all-series stream. Publication reads them."""
        return await read_after(self.server, self.keys.levels, after, _PUBLICATIONS_AT_ONCE, block_s)

    async def closes(self, ticker: str, start: date | None = None, end: date | None = None) -> list[Close]:
        """Each day's latest revision, oldest first, both ends included."""
        values = await self.server.call("HVALS", self.keys.closes_of(ticker))
        closes = [outputs.close_of(ticker, packed) for packed in sorted(values)]
        return [close for close in closes if (start or date.min) <= close.date <= (end or date.max)]

    async def last_closes(self, *, previous: bool = False) -> dict[str, Close]:
        """Every ticker's last close, or the one before it."""
        reply = await self.server.call(
            "HGETALL", self.keys.previous_closes if previous else self.keys.last_closes
        )
        closes = (
            outputs.close_of(name.decode(), packed) for name, packed in raw_fields([b"", reply]).items()
        )
        return {close.ticker: close for close in closes}

    async def notices(self, limit: int = 100, after: str | None = None, block_s: float = 0) -> list[Notice]:
        """Oldest first: the latest ones, or those that follow an ID."""
        return await self._notices(self.keys.notices, limit, after, block_s)

    async def rejects(self, limit: int = 100, after: str | None = None) -> list[Notice]:
        return await self._notices(self.keys.rejects, limit, after, 0)

    async def _notices(self, key: str, limit: int, after: str | None, block_s: float) -> list[Notice]:
        if after is None:
            entries = (await self.server.call("XREVRANGE", key, "+", "-", "COUNT", limit))[::-1]
        else:
            entries = await read_after(self.server, key, after, limit, block_s)
        return [outputs.notice_of(entry) for entry in entries]

    async def record_days(self) -> tuple[date, date] | None:
        """The first and last day that has records in Redis."""
        key = self.keys.records
        ends = [("XRANGE", key, "-", "+", "COUNT", 1), ("XREVRANGE", key, "+", "-", "COUNT", 1)]
        first, last = await self.server.pipeline([(key, each) for each in ends])
        if not first:
            return None
        return date.fromordinal(id_order(first[0][0])[0]), date.fromordinal(id_order(last[0][0])[0])

    async def records(
        self, first: date, last: date | None = None, kinds: Collection[type] | None = None
    ) -> AsyncIterator[Record]:
        """What the engine gave while these days were open, in order, but for Levels and Receipts.

        The lists with the basis `open` come on the day that they open, not on their evening.
        """
        from rtcalc.streams.packing import RECORD_TYPES, unpack

        bounds = str(first.toordinal()), str((last or first).toordinal())
        async for entries in pages(self.server, self.keys.records, *bounds, _RECORDS_AT_ONCE):
            for entry in entries:
                fields = raw_fields(entry)
                kind = RECORD_TYPES.get(fields[b"type"].decode())
                if kind is not None and (kinds is None or kind in kinds):
                    yield unpack(fields[b"data"], kind, f"the record {entry[0].decode()} of {self.keys.name}")

    async def day_levels(self, day: date) -> AsyncIterator[Levels]:
        """All of a trading day's publications."""
        if (first := await self.server.call("HGET", self.keys.days, str(day))) is None:
            return
        known: dict[tuple[str, ...], Series] = {}
        async for entries in pages(self.server, self.keys.levels, first.decode(), "+", _PUBLICATIONS_AT_ONCE):
            for entry in entries:
                if raw_fields(entry)[b"date"].decode() != str(day):
                    return
                yield Publication(entry).record(known)
