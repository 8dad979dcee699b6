"""Following levels in order of time, with no gap and no repeat, through any break in the connection."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from functools import partial

from rtcalc.streams import outputs
from rtcalc.streams.book import BookReader, ceiling_ms
from rtcalc.streams.entries import BEGINNING, Entry, id_order, last_id, reading
from rtcalc.streams.outputs import Level
from rtcalc.streams.publication import Publication
from rtcalc.streams.server import retrying

_BLOCK_S = 2.0
_LAST_SEQUENCE = 2**64 - 1


class LevelsMissed(Exception):
    """A subscriber fell further behind than the streams' retention."""


async def follow(
    book: BookReader, tickers: Sequence[str], since: datetime | None, latest: bool
) -> AsyncIterator[Level]:
    subscription = _Subscription(book, list(dict.fromkeys(tickers)))
    for level in await retrying(partial(subscription.start, since, latest)):
        yield level
    while True:
        for level in await retrying(subscription.read):
            yield level


class _Subscription:
    """It reads the tickers' own streams, or the all-series stream where the book writes no others."""

    def __init__(self, book: BookReader, tickers: list[str]) -> None:
        self._book, self._server, self._tickers = book, book.server, tickers
        self._passed_ms: dict[str, int] = {}  # By ticker: all levels up to this time are dealt with.
        self._own_streams = True
        self._publication = BEGINNING  # The last entry read from the all-series stream.
        self._seen: dict[str, str] = {}  # By stream: the last entry delivered.

    async def start(self, since: datetime | None, latest: bool) -> list[Level]:
        await self._book.check_tickers(self._tickers)
        self._own_streams = await self._book.has_ticker_streams()
        if since is not None:
            self._passed_ms = dict.fromkeys(self._tickers, ceiling_ms(since) - 1)
            return []
        if not latest and not self._own_streams:
            newest_ms = id_order(await last_id(self._server, self._book.keys.levels))[0]
            self._passed_ms = dict.fromkeys(self._tickers, newest_ms)
            return []
        levels = [level for each in self._tickers for level in await self._book.levels(each, limit=1)]
        self._passed_ms = dict.fromkeys(self._tickers, -1)
        self._passed_ms |= {level.ticker: ceiling_ms(level.timestamp) for level in levels}
        if self._own_streams:
            self._seen = {
                self._book.keys.levels_of(each.ticker): f"{self._passed_ms[each.ticker]}-0" for each in levels
            }
        return levels if latest else []

    async def read(self) -> list[Level]:
        keys = self._book.keys
        if self._own_streams:
            streams = {keys.levels_of(ticker): ticker for ticker in self._tickers}
            positions = {key: _after(self._passed_ms[ticker]) for key, ticker in streams.items()}
        else:
            positions = {
                keys.levels: max(self._publication, _after(min(self._passed_ms.values())), key=id_order)
            }
        count = max(16, 2000 // len(positions)) if self._own_streams else 16
        (reply,) = await self._server.pipeline([reading(positions, count, _BLOCK_S)], _BLOCK_S)
        if not reply:
            self._own_streams = await self._book.has_ticker_streams()
            return []
        if len(reply) < len(positions):
            # A read that was woken gives only the first stream to get something.
            (reply,) = await self._server.pipeline([reading(positions, count)])
        found: dict[str, list[Entry]] = {key.decode(): entries for key, entries in reply or ()}
        await self._check_kept([key for key, entries in found.items() if len(entries) > 1])

        # A stream that filled its reply may have more, which must not be overtaken by another's.
        full = [id_order(entries[-1][0]) for entries in found.values() if len(entries) == count]
        levels: list[Level] = []
        for key, entries in found.items():
            for entry in entries:
                if full and id_order(entry[0]) > min(full):
                    break
                self._seen[key] = entry[0].decode()
                if self._own_streams:
                    levels.append(outputs.level_of(streams[key], entry))
                else:
                    self._publication = self._seen[key]
                    levels += Publication(entry).levels_of(set(self._tickers))
        levels = [each for each in levels if ceiling_ms(each.timestamp) > self._passed_ms[each.ticker]]
        levels.sort(key=lambda level: level.timestamp)
        self._passed_ms |= {level.ticker: ceiling_ms(level.timestamp) for level in levels}
        return levels

    async def _check_kept(self, behind: list[str]) -> None:
        """While the last entry delivered is still there, none after it has been trimmed."""
        behind = [key for key in behind if key in self._seen]
        firsts = await self._server.pipeline([(key, ("XRANGE", key, "-", "+", "COUNT", 1)) for key in behind])
        for key, first in zip(behind, firsts, strict=True):
            if first and id_order(first[0][0]) > id_order(self._seen[key]):
                seen, kept = (outputs.entry_time([each]) for each in (self._seen[key], first[0][0]))
                raise LevelsMissed(f"{key} no longer holds what came between {seen} and {kept}")


def _after(time_ms: int) -> str:
    return f"{time_ms}-{_LAST_SEQUENCE}" if time_ms >= 0 else BEGINNING
