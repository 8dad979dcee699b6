"""What the requests of one server share."""

import asyncio
from contextlib import suppress
from typing import Self

from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import last_id
from rtcalc.streams.sending import Sender
from rtcalc.web.access import Access
from rtcalc.web.board import Board, Listing
from rtcalc.web.cached import Cached
from rtcalc.web.hub import Hub
from rtcalc.web.mirror import Mirror

_LISTING_LIFE_S = 30  # A new definition of the very same length leaves no other sign.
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
        server, keys = self.book.server, self.book.keys
        signs = await last_id(server, keys.closes), await server.call("STRLEN", keys.indices)
        if signs != self._listed:
            self._listed = signs
            self._listing.forget()
        return Board(await self._listing.get(), self.hub.tracks)
