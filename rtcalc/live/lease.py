"""Which worker leads. The commit script, which checks it, is what keeps out a second writer."""

import asyncio
import threading
import time
from contextlib import suppress

from msgspec import json

from rtcalc.model.errors import InputError
from rtcalc.streams.book import SILENCE_MS
from rtcalc.streams.keys import Keys
from rtcalc.streams.outputs import Report
from rtcalc.streams.server import Server, Unavailable

# A leader whose main loop has not turned for this long lets its lease run out.
STALL_S = 60.0

_CLAIM = """#!lua flags=allow-oom
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
_REPORT = """#!lua flags=allow-oom
local time = redis.call('TIME')
local now_ms = time[1] * 1000 + math.floor(time[2] / 1000)
local reports = redis.call('HGETALL', KEYS[1])
for i = 1, #reports, 2 do
  local age_ms = now_ms - cjson.decode(reports[i + 1]).reported_ms
  if age_ms > tonumber(ARGV[3]) then redis.call('HDEL', KEYS[1], reports[i]) end
end
local report = string.gsub(ARGV[2], '"reported_ms":0', string.format('"reported_ms":%.0f', now_ms), 1)
redis.call('HSET', KEYS[1], ARGV[1], report)
"""
_LEAVE = """#!lua flags=allow-oom
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end
redis.call('HDEL', KEYS[2], ARGV[1])
if ARGV[2] ~= '' then redis.call('HSET', KEYS[3], 'stopped_by', ARGV[2]) end
"""


class Lease:
    """A thread renews it, so that a long calculation does not cost a healthy leader its place."""

    def __init__(self, url: str, keys: Keys, report: Report, duration_s: float) -> None:
        self._url, self._keys, self._report, self._duration_s = url, keys, report, duration_s
        self.held = False
        self._pulse = time.monotonic()
        self._stopping, self._changed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._keep()), name="lease", daemon=True)
        self._thread.start()

    def pulse(self) -> None:
        self._pulse = time.monotonic()

    def is_stalled(self) -> bool:
        return time.monotonic() - self._pulse > STALL_S

    def announce(self) -> None:
        """Send the report now."""
        self._changed.set()

    async def claim(self, server: Server) -> bool:
        duration_ms = round(self._duration_s * 1000)
        return bool(await server.evaluate(_CLAIM, [self._keys.lease], self._report.worker, duration_ms))

    async def leave(self, server: Server, reason: str) -> None:
        """Hand over at once. A reason is left for `rtcalc status` to show."""
        self._stopping.set()
        self._changed.set()
        await asyncio.to_thread(self._thread.join, 2)
        keys = [self._keys.lease, self._keys.workers, self._keys.head]
        with suppress(Unavailable, InputError, TimeoutError):
            async with asyncio.timeout(2):
                await server.evaluate(_LEAVE, keys, self._report.worker, reason)

    async def _keep(self) -> None:
        async with Server(self._url) as server:
            while not self._stopping.is_set():
                self._changed.clear()
                with suppress(Unavailable, InputError):  # The main loop meets the same fault, and reports it.
                    if self.held and not self.is_stalled() and not await self.claim(server):
                        self.held = False
                    report = self._report.worker, json.encode(self._report), 10 * SILENCE_MS
                    await server.evaluate(_REPORT, [self._keys.workers], *report)
                self._changed.wait(min(0.5, self._duration_s / 5))
