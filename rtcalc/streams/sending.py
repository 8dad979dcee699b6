"""Adding an entry once, even when its reply is lost, and waiting for the worker's receipt."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from rtcalc.model.records import Receipt
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import flat, last_id, pages
from rtcalc.streams.server import retrying

Fields = Mapping[str, str | bytes]
# A worker that is just starting, or taking over, shows itself within this time.
_ABSENCE_S = 2.0


class NoReceipt(TimeoutError):
    """No worker has answered. What was sent is in its stream, and a worker will take it from there."""


class Sender:
    def __init__(self, book: BookReader, patience_s: float) -> None:
        self._book, self._server, self._patience_s = book, book.server, patience_s
        self._last: dict[str, str] = {}  # By stream: an ID that is before the next entry to be sent.
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def add(self, key: str, fields: Fields) -> str:
        """Returns the entry's ID."""
        values = [part.encode() if isinstance(part, str) else part for part in flat(fields)]
        unsure = False

        async def attempt() -> str:
            nonlocal unsure
            if key not in self._last:
                self._last[key] = await last_id(self._server, key)
            if unsure and (found := await self._find(key, values)):
                return found
            unsure = True
            added: bytes = await self._server.call("XADD", key, "*", *values)
            return added.decode()

        async with self._turns[key]:
            self._last[key] = await retrying(attempt, self._patience_s)
            return self._last[key]

    async def _find(self, key: str, values: Sequence[object]) -> str | None:
        async for entries in pages(self._server, key, "(" + self._last[key], "+", 100):
            for entry_id, found in entries:
                if found == values:
                    return str(entry_id.decode())
        return None

    async def ask(self, key: str, fields: Fields, timeout_s: float) -> Receipt:
        return (await self.ask_all([(key, fields)], timeout_s))[0]

    async def ask_all(self, entries: Sequence[tuple[str, Fields]], timeout_s: float) -> list[Receipt]:
        """Send entries, then wait for their receipts. The timeout starts again at each one."""
        book, clock = self._book, asyncio.get_running_loop().time
        after = await retrying(partial(last_id, self._server, book.keys.notices), self._patience_s)
        sent = [f"{key} {await self.add(key, fields)}" for key, fields in entries]
        waiting, receipts = set(sent), {}
        answered_at = present_at = clock()
        while waiting:
            for notice in await retrying(partial(book.notices, 1000, after, 0.25), self._patience_s):
                after = notice.id
                if (entry := notice.fields.get("entry")) in waiting:
                    waiting.remove(entry)
                    receipts[entry], answered_at = _receipt(notice.fields), clock()
            if waiting and clock() - answered_at > 0.2:
                status = await retrying(book.status, self._patience_s)
                if status.leader or status.standbys:
                    present_at = clock()
                if clock() - present_at > _ABSENCE_S:
                    raise NoReceipt(f"no worker is running the book {status.name}; it is queued for the next")
                if clock() - answered_at > timeout_s:
                    raise NoReceipt(
                        f"the worker of {status.name} has not answered in {timeout_s:g} s; it is queued"
                    )
        return [receipts[entry] for entry in sent]


def _receipt(fields: dict[str, Any]) -> Receipt:
    return Receipt(fields["id"], fields["status"], fields["reason"], tuple(fields["warnings"].splitlines()))
