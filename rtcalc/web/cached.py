"""Sharing one read among the requests that come close together."""

import asyncio
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Cached(Generic[Value]):
    def __init__(self, read: Callable[[], Awaitable[Value]], life_s: float) -> None:
        self._read, self._life_s = read, life_s
        self._turn = asyncio.Lock()
        self._kept: tuple[float, Value] | None = None
        self._outdated = False

    async def get(self) -> Value:
        async with self._turn:
            if self._kept is None or self._outdated or monotonic() > self._kept[0]:
                self._kept, self._outdated = None, False
                value = await self._read()
                self._kept = monotonic() + self._life_s, value
            return self._kept[1]

    def forget(self) -> None:
        """This holds for a read that is under way, too."""
        self._outdated = True
