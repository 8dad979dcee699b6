"""Playing recorded ticks into a tick stream."""

import asyncio
import time
from collections.abc import Iterable

from rtcalc.engine.feedclock import FeedClock
from rtcalc.model.events import Ticks
from rtcalc.model.times import DAWN, DAY, MILLISECOND, MINUTE, SECOND
from rtcalc.streams.client import Client

_BEAT_S = 0.05
# A longer silence is a night or a weekend. Heartbeats through it would give levels to days with no ticks.
_LONGEST_SILENCE_NS = 30 * MINUTE


class Playback:
    """`speed` is seconds of the recording per second. None is as fast as Redis takes them."""

    def __init__(self, client: Client, speed: float | None = None, stream: str | None = None) -> None:
        self._client, self._speed, self._stream = client, speed, stream
        self.sent = 0
        self._sent_ns = DAWN
        self._origin = 0.0, 0  # A moment of the playback, and the recording's time then.

    async def play(self, batches: Iterable[Ticks]) -> None:
        """The batches are in order of time. The last day is closed at the end."""
        clock = None
        for batch in filter(len, batches):
            # It tells which time a worker will believe, should the last tick be dated years ahead.
            clock = clock or FeedClock(int(batch.times_ns[0]))
            clock.admit(batch)
            await (self._send(batch) if self._speed is None else self._pace(batch, self._speed))
        if clock is not None:
            end_ns = max(clock.time_ns, (clock.time_ns // DAY + 1) * DAY - MILLISECOND)
            await self._client.heartbeat(end_ns, end_of_day=True, stream=self._stream)

    async def _pace(self, batch: Ticks, speed: float) -> None:
        while len(batch):
            if (next_ns := int(batch.times_ns[0])) - self._sent_ns > _LONGEST_SILENCE_NS:
                self._origin = time.monotonic(), next_ns
            now_ns = self._origin[1] + int((time.monotonic() - self._origin[0]) * speed * SECOND)
            if count := int(batch.times_ns.searchsorted(min(now_ns, int(batch.times_ns[-1])), side="right")):
                await self._send(batch[:count])
                batch = batch[count:]
            else:
                await self._client.heartbeat(now_ns, stream=self._stream)
            if len(batch):
                await asyncio.sleep(_BEAT_S)

    async def _send(self, ticks: Ticks) -> None:
        await self._client._publish(ticks, self._stream)
        self.sent, self._sent_ns = self.sent + len(ticks), int(ticks.times_ns[-1])
