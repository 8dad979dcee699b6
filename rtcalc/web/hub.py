"""The one reader of a book's publications, which every client of the server shares."""

import asyncio
from collections import deque
from contextlib import suppress

import structlog

from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import BEGINNING, Entry, id_order, read_after
from rtcalc.streams.publication import Publication
from rtcalc.streams.server import Unavailable
from rtcalc.web.sampling import sample
from rtcalc.web.tracks import Tracks

_KEPT = 32
_AT_ONCE = 8
_BLOCK_S = 1.0
_PAUSE_S = 0.25

log = structlog.get_logger()


class Hub:
    """It keeps the last few publications. A client holds only its place, so a slow one costs no memory."""

    def __init__(self, book: BookReader) -> None:
        self._book, self._server, self._key = book, book.server, book.keys.levels
        self.tracks = Tracks()
        self.last_id = BEGINNING
        self.ready = asyncio.Event()  # Set after the first attempt to read, whatever came of it.
        self.closed, self.trouble = False, ""
        self._recent: deque[Publication] = deque()
        self._complete_after = id_order(BEGINNING)  # All that is later is in `_recent`.
        self._news = asyncio.Event()
        self._catching_up = asyncio.Lock()

    async def run(self) -> None:
        while True:
            try:
                await self._start()
                self.trouble = ""
                self.ready.set()
                while True:
                    self._take(await read_after(self._server, self._key, self.last_id, _AT_ONCE, _BLOCK_S))
            except (Unavailable, KeyError, ValueError) as error:  # The last two: an entry that is not ours.
                if not self.trouble:
                    log.warning("levels_unreadable", message=repr(error))
                self.trouble = "The server cannot read the levels from Redis"
                self.ready.set()
                await asyncio.sleep(_PAUSE_S)

    def close(self) -> None:
        """Tell the event streams to end."""
        self.closed = True
        self._wake()

    async def wait(self, seen_id: str, timeout_s: float) -> None:
        """Until the last publication is another than this one, or for at most so long."""
        if self.last_id == seen_id and not self.closed:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._news.wait()

    def keeps(self, order: tuple[int, int]) -> bool:
        """Whether all that follows an ID is in memory."""
        return order >= self._complete_after

    async def after(self, order: tuple[int, int]) -> list[Publication]:
        """Some of the publications that follow an ID. Clients that are far behind take turns at Redis."""
        if self.keeps(order):
            return [each for each in self._recent if each.order > order]
        async with self._catching_up:
            entries = await read_after(self._server, self._key, f"{order[0]}-{order[1]}", _AT_ONCE)
            return [Publication(entry) for entry in entries]

    async def _start(self) -> None:
        """Begin at the newest publication. After a break, Redis may hold less than it did."""
        tracks, last_id = Tracks(), BEGINNING
        for entry in await sample(self._book):
            tracks.add(publication := Publication(entry))
            last_id = publication.id
            await asyncio.sleep(0)
        self.tracks, self.last_id, self._complete_after = tracks, last_id, id_order(last_id)
        self._recent.clear()
        self._wake()

    def _take(self, entries: list[Entry]) -> None:
        for entry in entries:
            self.tracks.add(publication := Publication(entry))
            self._recent.append(publication)
            self.last_id = publication.id
            if len(self._recent) > _KEPT:
                self._complete_after = self._recent.popleft().order
        if entries:
            self._wake()

    def _wake(self) -> None:
        self._news.set()
        self._news = asyncio.Event()
