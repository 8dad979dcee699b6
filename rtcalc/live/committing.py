"""The one atomic step that fences a leader, appends its outputs and journals what led to them."""

import asyncio
from pathlib import Path

from msgspec import msgpack

from rtcalc.live.journal import Commit, sequence_of
from rtcalc.live.outbox import Outbox
from rtcalc.streams.keys import Keys
from rtcalc.streams.packing import pack
from rtcalc.streams.server import Server

NOTICES_KEPT = 100_000
# Up to this many levels reach the tickers' streams within the commit. More would hold up subscribers.
_INLINE_LEVELS = 1000
_LEVELS_PER_FAN_OUT = 20_000
# Redis sends a large entry in several writes, and none while a script runs. This lets it finish them first.
_HEAD_START_S = 0.015

# With this first line, a full server refuses a script before it starts, and never half way.
_PRELUDE = "#!lua\n" + Path(__file__).with_name("fan_out.lua").read_text()
_COMMIT = _PRELUDE + Path(__file__).with_name("commit.lua").read_text()
_FAN_OUT = _PRELUDE + f"return fan_out(KEYS[1], KEYS[2], {_LEVELS_PER_FAN_OUT})"


class Deposed(Exception):
    """This worker is not the leader, or Redis is not at the commit that it last made."""

    def __init__(self, *, diverged: bool = False) -> None:
        super().__init__("the book in Redis is at another commit" if diverged else "another worker leads")


class Committer:
    def __init__(self, server: Server, keys: Keys, worker: str, lease_s: float, ticker_streams: bool) -> None:
        self._server, self._keys, self._ticker_streams = server, keys, ticker_streams
        self._constants = {
            "worker": worker,
            "lease_ms": round(lease_s * 1000),
            "ticker_streams": int(ticker_streams),
            "kept": NOTICES_KEPT,
        }
        self._script_keys = [
            *(keys.head, keys.lease, keys.journal, keys.snapshot, keys.levels, keys.closes, keys.notices),
            *(keys.rejects, keys.records, keys.indices, keys.definitions, keys.days),
            *(keys.last_closes, keys.previous_closes),
        ]

    async def commit(self, commit: Commit, outbox: Outbox, *, awaited: bool = False) -> None:
        """`awaited` says that subscribers wait for it in real time. Safe to repeat. Raises Deposed."""
        # Whoever sees a close may look for its level at once.
        inline = outbox.levels <= _INLINE_LEVELS or bool(outbox.parts["closes"])
        parts = outbox.parts | self._constants
        parts |= {"name": commit.name, "previous": commit.previous, "sequence": str(sequence_of(commit.name))}
        parts |= {"journal": len(outbox.blobs) + 1, "fan_out": inline and outbox.levels > 0}
        arguments = msgpack.encode(parts), *outbox.blobs, pack(commit)
        if (verdict := await self._server.evaluate(_COMMIT, self._script_keys, *arguments)) != b"done":
            raise Deposed(diverged=verdict == b"diverged")
        if not inline:
            await asyncio.sleep(_HEAD_START_S if awaited else 0)
            await self.fan_out()

    async def fan_out(self) -> None:
        """Bring the tickers' streams up to the all-series stream."""
        keys = [self._keys.head, self._keys.levels]
        while self._ticker_streams and await self._server.evaluate(_FAN_OUT, keys):
            pass
