"""`rtcalc watch` on a terminal."""

import asyncio
from collections.abc import Sequence
from functools import partial

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from rtcalc.cli.board import Board, Track
from rtcalc.streams.book import BookReader
from rtcalc.streams.outputs import Level
from rtcalc.streams.server import Unavailable, retrying
from rtcalc.streams.subscription import follow

_FRAME_S = 0.1
_HEALTH_EVERY_S = 1.0
_LEVELS_A_DAY = 5760  # Round the clock, every 15 seconds.


class _Table:
    def __init__(self, book: BookReader, tickers: Sequence[str], live: Live) -> None:
        self._book, self._live = book, live
        self._board = Board({ticker: Track() for ticker in tickers})
        self._trouble = ""
        self._changed = asyncio.Event()

    async def follow_levels(self) -> None:
        tracks = self._board.tracks
        async for level in follow(self._book, list(tracks), None, latest=True):
            if tracks[level.ticker].last is None:
                tracks[level.ticker] = await retrying(partial(_day_so_far, self._book, level))
            else:
                self._board.add(level)
            self._changed.set()

    async def follow_health(self) -> None:
        """A table that has stopped moving must say why."""
        book = self._book
        while True:
            try:
                leader = (await book.status()).leader
                trouble = "" if leader else f"No worker is running the book {book.keys.name}; waiting."
                if not self._board.titles:
                    self._board.titles = await _titles(book)
            except Unavailable:
                trouble = "The connection to Redis is lost; trying again."
            self._trouble = trouble
            self._changed.set()
            await asyncio.sleep(_HEALTH_EVERY_S)

    async def draw(self) -> None:
        while await self._changed.wait():
            self._changed.clear()
            note = [Text(self._trouble, "bold yellow")] if self._trouble else []
            self._live.update(Group(self._board, *note), refresh=True)
            await asyncio.sleep(_FRAME_S)


async def show_table(book: BookReader, tickers: Sequence[str]) -> None:
    await book.check_tickers(tickers)
    with Live(console=Console(highlight=False), auto_refresh=False) as live:
        table = _Table(book, tickers, live)
        await asyncio.gather(table.follow_levels(), table.follow_health(), table.draw())


async def _titles(book: BookReader) -> dict[str, str]:
    return {
        ticker: (index.title or index.name) + ("" if series == "price" else f", {series}")
        for index in await book.indices()
        for series, ticker in index.tickers.items()
    }


async def _day_so_far(book: BookReader, latest: Level) -> Track:
    close = (await book.last_closes(previous=latest.status == "close")).get(latest.ticker)
    track = Track(close.level if close else None)
    # Where a ticker has no stream of its own, its day is spread over the levels of the whole book.
    limit = _LEVELS_A_DAY if await book.has_ticker_streams() else 1
    for level in await book.levels(latest.ticker, end=latest.timestamp, limit=limit) or [latest]:
        track.add(level)
    return track
