"""What the requests of one server share."""

import asyncio
from contextlib import suppress
from time import monotonic
from typing import Self

from rtcalc.streams.book import BookReader
from rtcalc.streams.sending import Sender
from rtcalc.web.access import Access
from rtcalc.web.board import Board, Listing
from rtcalc.web.cached import Cached
from rtcalc.web.hub import Hub
from rtcalc.web.mirror import Mirror

_LISTING_LIFE_S = 30
# A worker fills its hashes of closes just after it adds to their stream.
_SETTLING_S = 1.5
_PATIENCE_S = 3


class Site:
    def __init__(self, book: BookReader, access: Access) -> None:
        self.book, self.access = book, access
        self.hub, self.mirror, self.sender = Hub(book), Mirror(book), Sender(book, _PATIENCE_S)
        self.status = Cached(book.status, 0.5)
        self.notices = Cached(lambda: book.notices(2000), 0.5)
        self.long_reads = asyncio.Semaphore(2)  # Redis serves the worker too.
        self.streams = 0
        self._listing = Cached(lambda: Listing.read(book), _LISTING_LIFE_S)
        self._listed: object = None
        self._settled_at: float | None = None

    async def __aenter__(self) -> Self:
        self._reading = asyncio.create_task(self.hub.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._reading.cancel()
        with suppress(asyncio.CancelledError):
            await self._reading
        await self.mirror.close()

    async def board(self) -> Board:
        await self.hub.ready.wait()
        keys = self.book.keys
        signs = [("STRLEN", keys.indices), ("HLEN", keys.last_closes)]
        signs_now = await self.book.server.pipeline(
            [(keys.head, each) for each in (*signs, ("XREVRANGE", keys.closes, "+", "-", "COUNT", "1"))]
        )
        if signs_now != self._listed:
            self._listed, self._settled_at = signs_now, monotonic() + _SETTLING_S
            self._listing.forget()
        elif self._settled_at is not None and monotonic() > self._settled_at:
            self._settled_at = None
            self._listing.forget()
        return Board(await self._listing.get(), self.hub.tracks)
