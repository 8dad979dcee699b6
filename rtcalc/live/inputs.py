"""Reading the input streams in order, and noticing when entries have gone missing."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from rtcalc.live.journal import Position
from rtcalc.streams.entries import BEGINNING, Entry, id_order, read_after, reading
from rtcalc.streams.server import Request, Server, Unavailable

_BYTES_AT_ONCE = 8 << 20
_FEWEST, _MOST = 32, 8192
_BLOCK_S = 2.0

# XINFO alone would send the first and last entries too, and those may be large frames.
_FACTS = """#!lua flags=no-writes
if redis.call('EXISTS', KEYS[1]) == 0 then return {0, 0, '0-0', '0-0', 0} end
local reply, info = redis.call('XINFO', 'STREAM', KEYS[1]), {}
for i = 1, #reply, 2 do info[reply[i]] = reply[i + 1] end
return {info['entries-added'], info['length'], info['last-generated-id'], info['max-deleted-entry-id'],
  #redis.call('XRANGE', KEYS[1], ARGV[1], ARGV[1])}
"""


class Gap(Exception):
    """Redis no longer has something that the book needs. The message says exactly what."""

    def __init__(self, message: str, stream: str = "", resume_id: str = BEGINNING) -> None:
        super().__init__(message)
        self.stream, self.resume_id = stream, resume_id


class Facts(NamedTuple):
    added: int
    length: int
    last_id: bytes
    last_deleted_id: bytes
    has_position: int

    @property
    def removed(self) -> int:
        return self.added - self.length


def facts_request(key: str, position: Position) -> Request:
    return key, ("EVAL", _FACTS, 1, key, position.id)


async def beginning_of(server: Server, key: str) -> Position:
    """What was trimmed before a book first read the stream is no loss to it."""
    return Position(BEGINNING, Facts(*(await server.pipeline([facts_request(key, Position())]))[0]).removed)


def check(key: str, position: Position, facts: Facts) -> None:
    """XREAD says nothing of entries that have gone, so count them. Raises Gap."""
    at, deleted = id_order(position.id), id_order(facts.last_deleted_id)
    vanished = position.id != BEGINNING and not facts.has_position and deleted < at
    behind = facts.added < position.ordinal or id_order(facts.last_id) < at
    if behind or (vanished and facts.removed < position.ordinal):
        message = (
            f"{key} was lost or rolled back: the book has read {position.ordinal:,} entries, up to "
            f"{position.id}, and the stream has had {facts.added:,}, up to {facts.last_id.decode()}"
        )
        raise Gap(message, key, position.id if id_order(facts.last_id) >= at else facts.last_id.decode())
    if facts.removed > position.ordinal or (position.id != BEGINNING and deleted > at):
        lost = max(facts.removed - position.ordinal, 1)
        message = f"{key} has lost at least {lost:,} unread entries after {position.id}: trimmed or deleted"
        raise Gap(message, key, position.id)


async def position_after_gap(server: Server, gap: Gap) -> Position:
    """Where to go on from, with the count of entries put right."""
    key, after = gap.stream, gap.resume_id
    facts = Facts(*(await server.pipeline([facts_request(key, Position())]))[0])
    # Reading starts again behind any hole, so that the stream is whole from there.
    after = max(after, facts.last_deleted_id.decode(), key=id_order)
    count, cursor, last = 0, after, BEGINNING
    while entries := await server.call("XREVRANGE", key, cursor, "-", "COUNT", 256):
        last = last if count else entries[0][0].decode()
        count, cursor = count + len(entries), "(" + entries[-1][0].decode()
    return Position(max(last, facts.last_deleted_id.decode(), key=id_order), facts.removed + count)


class Input:
    """One stream's entries that are fetched and not yet taken."""

    def __init__(self, key: str, position: Position) -> None:
        self.key, self.fetched = key, position
        self.entries: list[Entry] = []
        self.drained_ns = 0  # All that had been added by this time is fetched. Zero while there is more.
        self.unfetched = 0
        self.count = _FEWEST

    def take(self, count: int | None = None) -> list[Entry]:
        taken = self.entries[:count]
        self.entries = self.entries[len(taken) :]
        return taken

    def receive(self, entries: list[Entry], facts: Facts, asked_ns: int) -> None:
        check(self.key, self.fetched, facts)
        if entries:
            self.entries = entries
            self.fetched = Position(entries[-1][0].decode(), self.fetched.ordinal + len(entries))
        self.unfetched = facts.added - self.fetched.ordinal
        self.drained_ns = asked_ns if len(entries) < self.count or not self.unfetched else 0
        # An entry is one tick or a megabyte of them, so ask for as many as recent ones suggest will fit.
        sample = [*entries[:: len(entries) // 4 + 1], *entries[-1:]]
        size = max((sum(map(len, entry[1])) for entry in sample), default=0) + 100
        self.count = max(
            min(4 * len(entries), _MOST, _BYTES_AT_ONCE // size), 2 if size > 100_000 else _FEWEST
        )


class Inputs:
    def __init__(self, server: Server, positions: Mapping[str, Position], tick_streams: list[str]) -> None:
        self._server = server
        self._checked_breaks = self._settled_breaks = server.breaks
        self.ticks = [Input(key, positions[key]) for key in tick_streams]
        self.others = [Input(key, position) for key, position in positions.items() if key not in tick_streams]
        # Ticks come first, so that an action that was added before a tick is never fetched after it.
        self.all = [*self.ticks, *self.others]
        self._listeners: dict[str, asyncio.Task[None]] = {}

    async def fetch(self, now_ns: int) -> None:
        """Refill the streams whose entries have all been taken. Raises Gap."""
        empty = [each for each in self.all if not each.entries]
        requests = [
            request
            for each in empty
            for request in (
                reading({each.key: each.fetched.id}, each.count),
                facts_request(each.key, each.fetched),
            )
        ]
        replies = await self._server.pipeline(requests)
        for each, reply, facts in zip(empty, replies[::2], replies[1::2], strict=True):
            each.receive(reply[0][1] if reply else [], Facts(*facts), now_ns)

    @property
    def has_met_break(self) -> bool:
        """Since the last commit."""
        return self._server.breaks != self._settled_breaks

    def settle(self) -> None:
        self._settled_breaks = self._checked_breaks

    async def check_after_break(self) -> None:
        """The server may now be a replica that never had the last ticks read. Raises Gap."""
        if (breaks := self._server.breaks) != self._checked_breaks:
            replies = await self._server.pipeline(
                [facts_request(each.key, each.fetched) for each in self.all]
            )
            for each, facts in zip(self.all, replies, strict=True):
                check(each.key, each.fetched, Facts(*facts))
            self._checked_breaks = breaks

    async def wait(self, timeout_s: float) -> None:
        """Until a stream that is drained has more. A blocking read is left to end, never cancelled."""
        for each in self.all:
            listener = self._listeners.get(each.key)
            if not each.entries and (listener is None or listener.done()):
                self._listeners[each.key] = asyncio.create_task(self._listen(each))
        if waiting := [task for task in self._listeners.values() if not task.done()]:
            await asyncio.wait(waiting, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)

    async def _listen(self, stream: Input) -> None:
        with suppress(Unavailable, ValueError):  # The next fetch meets the same fault, and deals with it.
            await read_after(self._server, stream.key, stream.fetched.id, 1, _BLOCK_S)

    async def close(self) -> None:
        for task in self._listeners.values():
            task.cancel()
        await asyncio.gather(*self._listeners.values(), return_exceptions=True)
