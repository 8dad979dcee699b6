"""A copy of the worker's engine, rebuilt from Redis, for questions that published levels cannot answer."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.exceptions import HTTPException

from rtcalc.engine.engine import Engine
from rtcalc.live.follower import Follower
from rtcalc.live.inputs import Gap
from rtcalc.model.errors import InputError
from rtcalc.streams.book import BookReader
from rtcalc.streams.server import Server
from rtcalc.web.cached import Cached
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
        self._follower = Follower(self._book.server, book.keys)
        self._engine = Cached(self._catch_up, _FRESH_S)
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
        engine = self._runner.run(self._engine.get())
        return question(engine, self._ledger)

    async def _catch_up(self) -> Engine:
        try:
            engine = await self._follower.engine()
            if await self._ledger.is_ahead():
                self._ledger = Ledger(self._book)
            await self._ledger.catch_up()
        except (Gap, InputError) as error:
            raise HTTPException(503, str(error)) from None
        return engine

    def _close(self) -> None:
        with self._runner:
            self._runner.run(self._book.server.close())
