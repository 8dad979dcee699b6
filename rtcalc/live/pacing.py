"""In what order inputs meet the engine, and how far its time may go: by the wall clock, or by the feed's."""

import time
from bisect import bisect_right
from collections.abc import Awaitable, Callable

from rtcalc.engine.engine import Engine
from rtcalc.engine.feedclock import MAX_GAP_NS
from rtcalc.live import journal
from rtcalc.live.inputs import Input, Inputs
from rtcalc.live.journal import Advance
from rtcalc.live.session import Session
from rtcalc.model.actions import from_fields
from rtcalc.model.errors import InputError
from rtcalc.model.records import Receipt, Record, Reject
from rtcalc.model.times import DAWN, MILLISECOND, MINUTE, NEVER, SECOND
from rtcalc.streams import commands
from rtcalc.streams.entries import Entry, checked_fields, excerpt, id_order, raw_fields

# On the wall clock, a tick dated further ahead than this is refused.
MAX_AHEAD_NS = 5 * MINUTE


def arrival_ns(entry: Entry) -> int:
    return id_order(entry[0])[0] * MILLISECOND


def _before_heartbeat(stream: Input) -> int:
    """How many entries to take so that a heartbeat, which can move the clock far, goes alone."""
    beats = (place for place, entry in enumerate(stream.entries) if b"heartbeat" in entry[1])
    return max(1, next(beats, len(stream.entries)))


class Pacer:
    def __init__(
        self,
        session: Session,
        inputs: Inputs,
        commands_key: str,
        grace_s: float,
        reload: Callable[[], Receipt],
        restate: Callable[[bytes], Awaitable[Receipt]],
    ) -> None:
        self._session, self._inputs, self._commands_key, self._reload = session, inputs, commands_key, reload
        self._state, self._restate = session.machine.state, restate
        self._grace_ns = round(grace_s * SECOND)

    @property
    def _engine(self) -> Engine:
        return self._session.machine.engine

    def wait_s(self) -> float:
        """How long until something is due, if no input comes."""
        if self._state.clock == "feed":
            return float("inf")
        return max(0, self._engine.next_ns() + self._grace_ns - time.time_ns()) / SECOND

    async def turn(self, now_ns: int) -> bool:
        """Take what can be taken of the entries fetched at `now_ns`. True when more is surely waiting."""
        if self._state.clock == "feed":
            return await self._by_feed(now_ns)
        return await (self._by_wall if self._state.caught_up else self._catch_up)(now_ns)

    async def _by_wall(self, now_ns: int) -> bool:
        """Entries count in the order in which Redis got them, so a worker that was away misses nothing."""
        streams, session = self._inputs.all, self._session

        def arrival_of(entry: Entry) -> int:
            return min(arrival_ns(entry), now_ns)

        # Up to here, every stream's entries are in hand.
        horizon_ns = min(
            each.drained_ns or (arrival_of(each.entries[-1]) if each.entries else DAWN) for each in streams
        )
        while waiting := [
            each for each in streams if each.entries and arrival_of(each.entries[0]) <= horizon_ns
        ]:
            # Of equal times, an action goes before a tick.
            first = min(reversed(waiting), key=lambda each: arrival_of(each.entries[0]))
            arrived_ns, is_ticks = arrival_of(first.entries[0]), first in self._inputs.ticks
            await session.advance(Advance(arrived_ns - self._grace_ns - 1, False), always=not is_ticks)
            if is_ticks:
                others_ns = [arrival_of(each.entries[0]) - 1 for each in self._inputs.others if each.entries]
                until_ns = min(horizon_ns, self._engine.next_ns() + self._grace_ns, *others_ns)
                count = bisect_right(first.entries, until_ns, key=arrival_of)
                await self._read(first, first.take(max(count, 1)), now_ns + MAX_AHEAD_NS)
            else:
                await self._take(first, first.take(1))
        if horizon_ns > DAWN:
            await session.advance(Advance(horizon_ns - self._grace_ns - 1, False))
        return horizon_ns < now_ns

    async def _catch_up(self, now_ns: int) -> bool:
        """On a first start, what waits in the streams is history too, and counts by its own dates."""
        if await self._take_others():
            return True
        for each in self._inputs.ticks:
            await self._read(each, each.take(), now_ns + MAX_AHEAD_NS)
        until_ns = now_ns - self._grace_ns - 1
        if not all(each.drained_ns for each in self._inputs.ticks):
            if len(self._inputs.ticks) == 1 and self._state.last_tick_ns > DAWN:
                await self._session.advance(Advance(min(until_ns, self._state.last_tick_ns - 1), True))
            return True
        await self._session.advance(Advance(until_ns, True), always=True)
        self._session.do(journal.CaughtUp())
        return True

    async def _by_feed(self, now_ns: int) -> bool:
        """Only the slowest stream is read, so the others wait in Redis and not in memory."""
        if await self._take_others():
            return True
        feeds, streams = self._state.feeds, self._inputs.ticks
        await self._follow_feeds()  # An earlier leader may have stopped short of where its ticks led.
        while True:
            slowest_ns = min(feed.passed_ns for feed in feeds.values())
            slowest = [each for each in streams if feeds[each.key].passed_ns == slowest_ns]
            if (first := next((each for each in slowest if each.entries), None)) is None:
                break
            await self._read(
                first,
                first.take(None if len(streams) == 1 else _before_heartbeat(first)),
                now_ns + MAX_GAP_NS,
            )
        if not self._state.caught_up and all(each.drained_ns for each in streams):
            # The history's later closes may be of days whose ticks are still to come, so those days wait.
            if self._state.last_tick_ns == DAWN and (base_date := self._state.priced_base_date):
                await self._session.advance(Advance(NEVER, True, base_date))
            self._session.do(journal.CaughtUp())
        return not all(each.drained_ns for each in slowest)

    async def _follow_feeds(self) -> None:
        feeds, session = self._state.feeds.values(), self._session
        until_ns = min(feed.passed_ns for feed in feeds)
        latest_ns = max(feed.clock.time_ns for feed in feeds)
        if any(feed.ended_ns is None for feed in feeds) or latest_ns > until_ns:
            await session.advance(Advance(until_ns, True))
        elif latest_ns > DAWN:
            # As a replay ends: the day of the last ticks closes, and no other opens.
            await session.advance(Advance(latest_ns, True))
            await session.advance(Advance(NEVER, True, self._engine.tick_day))

    async def _read(self, stream: Input, entries: list[Entry], latest_ns: int) -> None:
        session = self._session
        latest_ns += -latest_ns % MINUTE  # So that reads in a row can share an entry of the journal.
        began = time.perf_counter()
        for piece in session.machine.decoder(stream.key, latest_ns).pieces(entries):
            session.read(stream.key, piece, latest_ns)
            session.busy_s += time.perf_counter() - began
            if self._state.clock == "feed":
                await self._follow_feeds()
            await session.commit_if_full()
            began = time.perf_counter()

    async def _take_others(self) -> bool:
        """Take all the actions and commands in hand. True when there are more."""
        for each in self._inputs.others:
            await self._take(each, each.take())
        return not all(each.drained_ns for each in self._inputs.others)

    async def _take(self, stream: Input, entries: list[Entry]) -> None:
        session = self._session
        for entry in entries:
            entry_id = entry[0].decode()
            where, take = f"{stream.key} {entry_id}", journal.Take(stream.key, entry_id)
            answer: list[Record] = []
            try:
                if stream.key != self._commands_key:
                    take = journal.Take(stream.key, entry_id, action=from_fields(checked_fields(entry)))
                elif isinstance(command := commands.decode(entry), commands.Reload):
                    answer = [self._reload()]
                else:
                    take = journal.Take(stream.key, entry_id, command=command)
            except InputError as error:
                subject = raw_fields(entry).get(b"id", b"")[:256].decode(errors="replace")
                answer = [Reject(where, str(error), excerpt(entry)), Receipt(subject, "refused", str(error))]
            if isinstance(take.command, commands.Restate):
                answer, take = (
                    [await self._restate(take.command.proposal)],
                    journal.Take(stream.key, entry_id),
                )
            session.do(take, where)
            session.emit(answer, where)
            await session.commit_if_full()
