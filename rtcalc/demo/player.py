"""Playing the market into the streams, day after day, in step with what the worker publishes."""

import asyncio
import time
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Protocol

import numpy as np

from rtcalc.demo import story
from rtcalc.demo.book import FIRST_DAY, ZONE, sessions
from rtcalc.demo.market import Market
from rtcalc.demo.story import Event
from rtcalc.model.actions import checked
from rtcalc.model.calendars import Hours
from rtcalc.model.errors import InputError
from rtcalc.model.records import Adjustments
from rtcalc.model.times import MINUTE, ONE_DAY, SECOND, local_ns, to_datetime, to_ns
from rtcalc.streams.book import BookReader
from rtcalc.streams.client import Client
from rtcalc.streams.entries import last_id
from rtcalc.streams.outputs import IndexInfo, Level
from rtcalc.streams.publication import Publication

STEP_S = 0.2
# The first day is hurried, so that a close, a rebalance, a split and a dividend all come within seconds.
_FIRST_DAY_MINUTES_A_STEP = 39
# No level comes while every index is suspended, and the market must go on then too.
_PATIENCE_S = 5.0


class Audience(Protocol):
    def offer(self, ex_date: date) -> None:
        """An action can be pushed for this date, for a minute at least."""

    def show(self, levels: Sequence[Level]) -> None: ...

    def tell(self, event: Event) -> None: ...


class Player:
    def __init__(self, book: BookReader, market: Market, audience: Audience, step_s: float = STEP_S) -> None:
        self._book, self._market, self._audience, self._step_s = book, market, audience, step_s
        self._client = Client(book.server, book.keys)
        self._indices: list[IndexInfo] = []
        self._latest: dict[str, Level] = {}
        self._own: frozenset[str] = frozenset()
        self._publication = self._notice = "0-0"
        self._day, self._time_ns, self._stepped_at = FIRST_DAY, 0, 0.0

    async def play(self) -> None:
        book = self._book
        self._indices, self._notice = await book.indices(), await last_id(book.server, book.keys.notices)
        for (day, hours), (next_day, _) in pairwise(sessions(FIRST_DAY)):
            if day == FIRST_DAY:  # The next day is only seconds away.
                self._audience.offer(next(sessions(next_day + ONE_DAY))[0])
            elif self._day != FIRST_DAY:
                self._audience.offer(next_day)
            await self._open(day, hours)
            await self._announce(next_day)
            minutes = _FIRST_DAY_MINUTES_A_STEP if day == FIRST_DAY else 1
            while self._time_ns < hours.close_ns:
                await self._trade(min(minutes, (hours.close_ns - self._time_ns) // MINUTE), hours)
            await self._close()

    async def _open(self, day: date, hours: Hours) -> None:
        """The first level is at the adjusted closes, so it shows what the actions alone did."""
        before, first = dict(self._latest), self._day + ONE_DAY
        await self._pass(hours.open_ns)
        self._day = day
        await self._read_notices()
        await self._follow(first, before, self._latest)

    async def _announce(self, ex_date: date) -> None:
        actions = [checked(each) for each in self._market.announce(ex_date)]
        self._own = frozenset(each.id for each in actions)
        for action in actions:
            await self._client.push(action)

    async def _trade(self, minutes: int, hours: Hours) -> None:
        await self._wait_for_step(self._time_ns + minutes * MINUTE)
        if await self._read_notices():
            # The day was opened again. The second trade confirms the first, which the jump guard may hold.
            await self._follow(self._day, {}, {})
            await self._client.publish_ticks(self._market.symbols, self._market.prices, self._time_ns + 1)
        symbols, times_ns = self._market.symbols, self._time_ns + MINUTE * np.arange(1, minutes + 1)
        prices = np.concatenate([self._market.move(1) for _ in times_ns])
        times_ns = times_ns.repeat(len(symbols))
        kinds = np.where(times_ns == hours.close_ns, "close", "trade").tolist()
        await self._client.publish_ticks(symbols * minutes, prices, times_ns, kinds=kinds)
        await self._pass(int(times_ns[-1]))

    async def _wait_for_step(self, time_ns: int) -> None:
        """Once the market has caught up with the real date, it keeps real time."""
        ahead_s = (time_ns - time.time_ns()) / SECOND
        await asyncio.sleep(max(self._stepped_at + self._step_s - time.monotonic(), ahead_s))
        self._stepped_at = time.monotonic()

    async def _close(self) -> None:
        if self._time_ns < (end_ns := local_ns(self._day, 16 * 3600, ZONE)):  # A half day.
            await self._pass(end_ns)
        self._tell("close", story.of_close(self._indices, self._latest))
        if text := story.of_rebalances(await self._adjustments(self._day, "close")):
            self._tell("rebalance", text)

    async def _pass(self, time_ns: int) -> None:
        """Move the feed's clock, and wait for the level of that time."""
        await self._client.heartbeat(time_ns)
        self._time_ns, published_ns = time_ns, 0
        while published_ns < time_ns:
            if not (entries := await self._book.publications(self._publication, _PATIENCE_S)):
                return
            self._publication = entries[-1][0].decode()
            published_ns = to_ns(Publication(entries[-1]).timestamp)
            if published_ns > time_ns:
                raise InputError("another producer's ticks have moved the demo's clock on; start it again")
            levels = [level for entry in entries for level in Publication(entry).levels_of()]
            self._latest |= {level.ticker: level for level in levels}
            self._audience.show(levels)

    async def _read_notices(self) -> bool:
        """True when something pushed may have changed today's open."""
        reopened = False
        while notices := await self._book.notices(1000, self._notice):
            self._notice = notices[-1].id
            for kind, text in story.of_notices(notices, self._own):
                self._tell(kind, text)
            reopened |= any(each.fields.get("status") in ("applied", "cancelled") for each in notices)
        return reopened

    async def _follow(self, first: date, before: dict[str, Level], after: dict[str, Level]) -> None:
        latest = {each.day: each for each in await self._adjustments(first, "open")}
        for record in latest.values():
            for effect in self._market.follow(record):
                self._tell(effect.type.replace("_", " "), story.of_action(effect, record, before, after))

    async def _adjustments(self, first: date, when: str) -> list[Adjustments]:
        records = self._book.records(first, self._day, [Adjustments])
        return [each async for each in records if isinstance(each, Adjustments) and each.when == when]

    def _tell(self, kind: str, text: str) -> None:
        self._audience.tell(Event(to_datetime(self._time_ns), kind, text))
