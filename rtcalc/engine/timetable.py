"""When things happen on a day: each index's session, each exchange's hours, and the next day's open."""

from collections.abc import Container, Iterable
from copy import copy
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from rtcalc.engine.catalog import RATES, Catalog
from rtcalc.engine.indices import Indices, grouped
from rtcalc.model.arrays import Flags
from rtcalc.model.calendars import ROUND_THE_CLOCK, WEEKDAYS, Calendars, Hours
from rtcalc.model.definition import Session
from rtcalc.model.errors import InputError
from rtcalc.model.times import DAWN, MILLISECOND, MINUTE, NEVER, ONE_DAY, local_ns, parse_clock

# Official closes come some minutes after the bell.
AFTER_CLOSE_NS = 15 * MINUTE
# An index with no session closes after the Americas and before Asia opens, in seconds after 00:00 UTC.
CLOSES_ONLY_AT = 22 * 3600

# A session whose first tick comes this soon after its start has all of its levels.
_LATE_START_NS = 15 * MINUTE

SHUT = Hours(NEVER, DAWN)


class Plan(NamedTuple):
    """Indices with the same plan publish together."""

    calendar: str
    session: Session | None


class Window(Struct):
    """One plan's session on one day. On a holiday it closes as usual, and publishes nothing."""

    plan: Plan
    publishes: bool
    start_ns: int
    end_ns: int
    interval_ns: int
    day_start_ns: int
    day_end_ns: int
    next_ns: int  # The next level, or the close. NEVER once closed.
    idle: bool = False  # The day has no ticks, so it has a close and no levels.

    def skip_to(self, time_ns: int) -> None:
        """Move on to the first boundary at or after a time."""
        if self.next_ns < time_ns:
            steps = -((self.start_ns - time_ns) // self.interval_ns)
            self.next_ns = min(self.start_ns + steps * self.interval_ns, self.end_ns)

    def skip_unobserved(self, until_ns: int, first_tick_ns: int) -> None:
        """Move on to the first tick, or to a time if that is sooner."""
        if first_tick_ns > min(self.day_end_ns, until_ns):
            self.skip_to(until_ns)
            self.idle |= self.end_ns < until_ns
        elif first_tick_ns > self.start_ns + _LATE_START_NS:
            self.skip_to(first_tick_ns)


def window_of(plan: Plan, day: date, calendars: Calendars) -> Window:
    session = plan.session or Session()
    zone = session.timezone or calendars.zone(plan.calendar)
    day_start_ns, day_end_ns = local_ns(day, 0, zone), local_ns(day, 86_400, zone)
    hours = calendars.hours(plan.calendar, day)
    if plan.calendar == WEEKDAYS and plan.session is None:
        start_ns = end_ns = local_ns(day, CLOSES_ONLY_AT, "UTC")
    elif plan.calendar in ROUND_THE_CLOCK:
        start_ns, end_ns = day_start_ns, day_end_ns
    else:
        usual = hours or calendars.usual_hours(plan.calendar, day)
        start_ns, end_ns = usual.open_ns, usual.close_ns + AFTER_CLOSE_NS
    if session.end is not None:
        end_ns = local_ns(day, parse_clock(session.end), zone)
    if session.start is not None:
        start_ns = local_ns(day, parse_clock(session.start), zone)
        if start_ns >= end_ns and session.end is not None:  # A session that starts the evening before.
            start_ns = local_ns(day - ONE_DAY, parse_clock(session.start), zone)
    start_ns = min(start_ns, end_ns)
    interval_ns = round(session.interval * 1000) * MILLISECOND
    next_ns = start_ns if hours else end_ns
    return Window(
        plan,
        hours is not None,
        start_ns,
        end_ns,
        interval_ns,
        min(day_start_ns, start_ns),
        day_end_ns,
        next_ns,
    )


class ExchangeDay(NamedTuple):
    hours: Hours
    next_open_ns: int


class Timetable:
    """The calendar questions that the engine asks about its book."""

    def __init__(self, catalog: Catalog, calendars: Calendars) -> None:
        self.catalog = catalog
        self.calendars = calendars
        self.indices: Indices = catalog.indices
        self._exchange_days: dict[tuple[str, date], ExchangeDay | None] = {}
        self._windows: tuple[date, list[Window]] = date.min, []

    @cached_property
    def members(self) -> dict[Plan, Flags]:
        """The active indices of each plan."""
        plans, codes = grouped(Plan(each.calendar, each.session) for each in self.indices.definitions)
        members = {plan: (codes == code) & self.indices.active for code, plan in enumerate(plans)}
        return {plan: flags for plan, flags in members.items() if flags.any()}

    def windows(self, day: date) -> list[Window]:
        if self._windows[0] != day:
            self._windows = day, [window_of(plan, day, self.calendars) for plan in self.members]
        return [copy(window) for window in self._windows[1]]

    def members_of(self, windows: list[Window]) -> Flags:
        flags = np.zeros(len(self.indices), bool)
        for window in windows:
            flags |= self.members.get(window.plan, False)
        return flags

    def publishing(self, windows: list[Window]) -> Flags:
        """The indices whose calendar is open on the day of these windows."""
        return self.members_of([window for window in windows if window.publishes])

    def exchange_day(self, code: int, day: date) -> ExchangeDay | None:
        """None for an exchange that has no calendar."""
        if code == RATES:
            return ExchangeDay(Hours(DAWN, NEVER), NEVER)
        return self._named_day(self.catalog.exchanges[code], day)

    def _named_day(self, name: str, day: date) -> ExchangeDay | None:
        key = name, day
        if key not in self._exchange_days:
            if len(self._exchange_days) > 1000:
                self._exchange_days.clear()
            self._exchange_days[key] = self._look_up(*key)
        return self._exchange_days[key]

    def _look_up(self, name: str, day: date) -> ExchangeDay | None:
        try:
            hours = self.calendars.hours(name, day) or SHUT
        except InputError:
            return None
        for _ in range(370):
            day += ONE_DAY
            if coming := self.calendars.hours(name, day):
                return ExchangeDay(hours, coming.open_ns)
        return ExchangeDay(hours, NEVER)

    def _trading(self, day: date, joining: Iterable[str] = ()) -> list[ExchangeDay]:
        days = (self._named_day(name, day) for name in (*self.catalog.exchanges.texts[RATES + 1 :], *joining))
        return [each for each in days if each is not None]

    def next_day(self, day: date, ticking: bool, priced_days: Container[date]) -> date:
        """Holdings are kept up on every weekday, and at weekends when anything in the book is open."""
        while True:
            day += ONE_DAY
            if (
                day.weekday() < 5
                or day in priced_days
                or any(self.calendars.is_open(plan.calendar, day) for plan in self.members)
                or (ticking and any(each.hours is not SHUT for each in self._trading(day)))
            ):
                return day

    def roll_ns(
        self, day: date, today: list[Window], tomorrow: list[Window], ticking: bool, joining: set[str]
    ) -> int:
        """When the next day opens.

        That is after today's last close, and otherwise as late as it can be, so that today's late prices
        still count and tomorrow's actions can still be announced: at the first session or the first
        exchange open to come. Ticks of the next day that come sooner wait for it. `joining` are the exchanges
        that the next day's reference rows name.
        """
        last_close_ns = max((window.end_ns for window in today), default=DAWN)
        roll_ns = min((window.next_ns for window in tomorrow), default=NEVER)
        if ticking and (trading := self._trading(day, joining)):
            last_bell_ns = max(each.hours.close_ns for each in trading) + AFTER_CLOSE_NS
            roll_ns = min(roll_ns, max(last_bell_ns, min(each.next_open_ns for each in trading)))
        return max(last_close_ns, roll_ns)
