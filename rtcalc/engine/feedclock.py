"""Time as a feed tells it."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from rtcalc.model.arrays import Ints
from rtcalc.model.events import Ticks
from rtcalc.model.records import Reject
from rtcalc.model.times import DAWN, DAY, NEVER, format_ns

# Longer than any weekend or run of exchange holidays.
MAX_GAP_NS = 14 * DAY


class Timed(NamedTuple):
    """Ticks, with the feed's time as each arrived. Pass both to `Engine.add_ticks`."""

    ticks: Ticks
    arrivals_ns: Ints


class Leap(Struct, frozen=True):
    """A tick or heartbeat far ahead of the feed, waiting to be confirmed."""

    time_ns: int
    tick: Ticks | None
    origin: str


class FeedClock(Struct):
    """The time of one stream is the latest timestamp that it has shown.

    A timestamp more than MAX_GAP_NS ahead is believed only when the next one to arrive is as far ahead and
    near it. So one tick dated years ahead moves nothing, and a feed that really resumes later goes on.
    """

    known_ns: int  # A time that is plausible without confirmation: the end of the history, say.
    time_ns: int = DAWN
    passed_ns: int = DAWN  # No tick at or before this time is still to come, so its level can go out.
    leap: Leap | None = None

    def admit(self, ticks: Ticks, latest_ns: int = NEVER) -> tuple[list[Timed], list[Reject]]:
        """Time a batch. Nothing after `latest_ns` is believed, confirmed or not."""
        timed: list[Timed] = []
        rejects: list[Reject] = []
        while len(ticks):
            count = 0 if self.leap else self._run(ticks, latest_ns, timed)
            if count < len(ticks):
                tick = ticks[count : count + 1]
                self._judge(Leap(int(tick.times_ns[0]), tick, ticks.origin), latest_ns, timed, rejects)
            ticks = ticks[count + 1 :]
        return timed, rejects

    def heartbeat(
        self, time_ns: int, origin: str, latest_ns: int = NEVER
    ) -> tuple[list[Timed], list[Reject]]:
        """The feed has sent everything up to and including this time."""
        timed: list[Timed] = []
        rejects: list[Reject] = []
        self._judge(Leap(time_ns, None, origin), latest_ns, timed, rejects)
        return timed, rejects

    def finish(self) -> list[Reject]:
        """The feed has ended, so nothing will confirm a leap."""
        leap, self.leap = self.leap, None
        return [self._reject(leap)] if leap else []

    def _run(self, ticks: Ticks, latest_ns: int, timed: list[Timed]) -> int:
        """Take ticks up to the first that leaps ahead, and say how many."""
        times_ns = ticks.times_ns
        in_order = times_ns[0] >= self.time_ns and (times_ns[1:] >= times_ns[:-1]).all()
        arrivals_ns = times_ns if in_order else np.maximum(np.maximum.accumulate(times_ns), self.time_ns)
        count, now_ns = len(ticks), max(self.time_ns, self.known_ns)
        if arrivals_ns[-1] > min(now_ns + MAX_GAP_NS, latest_ns):
            before_ns = np.maximum(np.concatenate([[now_ns], arrivals_ns[:-1]]), now_ns)
            leaps = (times_ns - MAX_GAP_NS > before_ns) | (times_ns > latest_ns)
            count = int(leaps.argmax()) if leaps.any() else count
        if count:
            timed.append(Timed(ticks[:count], arrivals_ns[:count]))
            self.time_ns = int(arrivals_ns[count - 1])
            self.passed_ns = max(self.passed_ns, self.time_ns - 1)
        return count

    def _judge(self, new: Leap, latest_ns: int, timed: list[Timed], rejects: list[Reject]) -> None:
        if new.time_ns > latest_ns:
            rejects.append(self._reject(new))
            return
        held, self.leap = self.leap, None
        if held is not None:
            if self._leaps(new.time_ns) and abs(new.time_ns - held.time_ns) <= MAX_GAP_NS:
                self._believe(held, timed)
            else:
                rejects.append(self._reject(held))
        if self._leaps(new.time_ns):
            self.leap = new
        else:
            self._believe(new, timed)

    def _leaps(self, time_ns: int) -> bool:
        return time_ns > max(self.time_ns, self.known_ns) + MAX_GAP_NS

    def _believe(self, leap: Leap, timed: list[Timed]) -> None:
        self.time_ns = max(self.time_ns, leap.time_ns)
        self.passed_ns = max(self.passed_ns, leap.time_ns - (leap.tick is not None))
        if leap.tick is not None:
            timed.append(Timed(leap.tick, np.array([self.time_ns])))

    def _reject(self, leap: Leap) -> Reject:
        tick = leap.tick
        text = f"{tick.symbols[tick.codes[0]]} {tick.prices[0]}" if tick is not None else "heartbeat"
        now = format_ns(max(self.time_ns, self.known_ns))
        reason = f"its time, {format_ns(leap.time_ns)}, is too far ahead of the feed, which is at {now}"
        return Reject(leap.origin, reason, text)
