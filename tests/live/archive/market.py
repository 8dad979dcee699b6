"""A book that is fed whole days, and whose worker trims as soon as it may."""

from datetime import date, timedelta

import numpy as np

from rtcalc.live.archive import progress
from rtcalc.live.archive.past import Past
from rtcalc.live.archive.verifying import verify_day
from rtcalc.model.events import Ticks
from rtcalc.model.times import SECOND, local_ns
from rtcalc.streams import frames
from rtcalc.streams.book import BookReader
from rtcalc.streams.client import Client
from rtcalc.streams.server import Server
from tests.live.harness import settings_of

BASE = date(2024, 6, 3)
SHORT_OR_SHUT = date(2024, 6, 19), date(2024, 7, 3), date(2024, 7, 4)
DAYS = [day for n in range(1, 40) if (day := BASE + timedelta(n)).weekday() < 5 and day not in SHORT_OR_SHUT]


def ticks_of(day, count=200):
    random = np.random.default_rng(day.toordinal())
    codes = random.integers(0, 2, count)
    prices = np.round(np.array([100, 50])[codes] * (1 + random.normal(0, 3e-3, count)), 2)
    seconds = np.sort(random.integers(0, 23_400, count))
    return Ticks(("AAA", "BBB"), codes, prices, local_ns(day, 34_200, "America/New_York") + seconds * SECOND)


class Market:
    def __init__(self, folder, place, start_worker):
        self.folder, self.place, self._start_worker = folder, place, start_worker
        self.server = Server(place.url)
        self.book, self.client = BookReader(self.server, place.keys), Client(self.server, place.keys)
        self.archive = progress.folder_of(place)

    async def start(self, standby=False, **more):
        more = {"keep_ticks_s": 0, "snapshot_after_s": 600} | more
        running = await self._start_worker(settings_of(self.folder, self.place, **more), standby)
        self.running = self.running if standby else running
        return running

    async def send(self, ticks):
        for frame in frames.encode_all(ticks, 1000):
            await self.server.call("XADD", self.place.keys.ticks, "*", "batch", frame)

    async def close(self, day, archived=True):
        await self.client.heartbeat(local_ns(day, 57_600, "America/New_York"), end_of_day=True)

        async def is_done():
            if archived:
                return (await progress.mark_of(self.book)).closed_day >= day
            return await self.server.call("HGET", self.place.keys.head, "ended_day") == str(day).encode()

        await self.running.until(is_done)

    async def play(self, *days, count=200, archived=True):
        for day in days:
            await self.send(ticks_of(day, count))
            await self.close(day, archived)

    async def length(self, key):
        return await self.server.call("XLEN", key)

    async def until_length(self, key, most):
        async def is_short():
            return await self.length(key) <= most

        await self.running.until(is_short)

    async def verify(self, day):
        return await verify_day(await Past.of(self.book, self.archive), day)

    async def closes(self):
        found = [close for ticker in ("DEMO", "DEMOT") for close in await self.book.closes(ticker)]
        return {(close.ticker, close.date): (close.level, close.divisor) for close in found}
