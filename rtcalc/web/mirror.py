"""A copy of the worker's engine, rebuilt from Redis, for the questions that published levels cannot answer."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import TypeVar

from starlette.exceptions import HTTPException

from rtcalc.engine.engine import Engine
from rtcalc.files.calendars import load_exchange
from rtcalc.streams.book import BookReader
from rtcalc.streams.server import Server
from rtcalc.web.ledger import Ledger

Answer = TypeVar("Answer")

_MAX_WAITING = 64
_FRESH_S = 0.25


class Mirror:
    """It has a thread, an event loop and connections of its own, and follows the book only when asked."""

    def __init__(self, book: BookReader) -> None:
        self._book = BookReader(Server(book.server.address), book.keys)
        self._thread = ThreadPoolExecutor(1, "rtcalc-mirror")
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._ledger = Ledger(self._book)
        self._engine: Engine | None = None
        self._fresh_until = 0.0
        self._waiting = 0

    async def ask(self, question: Callable[[Engine, Ledger], Answer]) -> Answer:
        """The question must leave the engine as it is."""
        if self._waiting >= _MAX_WAITING:
            raise HTTPException(503, "the server is busy; try again shortly")
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._thread.submit(self._answer, question))
        finally:
            self._waiting -= 1

    async def close(self) -> None:
        await asyncio.wrap_future(self._thread.submit(self._close))
        self._thread.shutdown()

    def _answer(self, question: Callable[[Engine, Ledger], Answer]) -> Answer:
        if self._engine is None or monotonic() > self._fresh_until:
            self._engine = None
            self._engine = self._runner.run(self._catch_up())
            self._fresh_until = monotonic() + _FRESH_S
        return question(self._engine, self._ledger)

    async def _catch_up(self) -> Engine:
        if not (data := await self._book.server.call("HGET", self._book.keys.snapshot, "data")):
            raise HTTPException(503, "no worker has started this book yet")
        await self._ledger.catch_up()
        return Engine.restore(data, load_exchange)

    def _close(self) -> None:
        with self._runner:
            self._runner.run(self._book.server.close())
