"""Trading days and hours, with the user's overrides on top."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct

from rtcalc.model.errors import InputError
from rtcalc.model.times import ONE_DAY, local_ns, parse_clock, to_datetime

WEEKDAYS = "weekdays"
EVERY_DAY = "24/7"
# Calendars of no exchange, open from midnight to midnight. "weekdays@Asia/Tokyo" sets whose midnight.
ROUND_THE_CLOCK = (WEEKDAYS, EVERY_DAY)

# Market segments and venues that keep another calendar's days and hours.
ALIASES = {
    **dict.fromkeys(("XNAS", "XNGS", "XNMS", "XNCM", "IEXG", "XASE", "ARCX", "XCBO"), "XNYS"),
    **dict.fromkeys(("BATS", "BATY", "EDGA", "EDGX"), "XNYS"),
    **{"XNSE": "XBOM", "XSHE": "XSHG", "XKOS": "XKRX", "ROCO": "XTAI", "XJPX": "XTKS", "XTSX": "XTSE"},
    "MTAA": "XMIL",
}


class Hours(NamedTuple):
    """One session. Both ends are included."""

    open_ns: int
    close_ns: int
    half_day: bool = False
    break_start_ns: int = 0
    break_end_ns: int = 0


class Exchange(NamedTuple):
    """An exchange's sessions by date, between the days for which its holidays are known."""

    zone: str
    first: date
    last: date
    hours: Callable[[date], Hours | None]


ExchangeLoader = Callable[[str], Exchange]


class Overrides(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    closed: tuple[date, ...] = ()
    extra: tuple[date, ...] = ()
    half_days: dict[date, str] = {}  # The local time of the early close.


class Calendars:
    """Answers by calendar name. `load` supplies an exchange, or raises InputError for an unknown one."""

    def __init__(self, load: ExchangeLoader, overrides: Mapping[str, Overrides] = {}) -> None:
        self._load = load
        self._overrides: dict[str, list[Overrides]] = {}
        for name, changes in overrides.items():
            self._overrides.setdefault(ALIASES.get(name, name), []).append(changes)

    def zone(self, name: str) -> str:
        name, _, zone = name.partition("@")
        return zone or "UTC" if name in ROUND_THE_CLOCK else self._load(ALIASES.get(name, name)).zone

    def is_open(self, name: str, day: date) -> bool:
        return self.hours(name, day) is not None

    def knows_holidays(self, name: str, day: date) -> bool:
        """False outside the years that the calendar covers. There, every weekday counts as open."""
        if name.partition("@")[0] in ROUND_THE_CLOCK:
            return True
        exchange = self._load(ALIASES.get(name, name))
        return exchange.first <= day <= exchange.last

    def hours(self, name: str, day: date) -> Hours | None:
        """The day's session, or None when the calendar is shut."""
        hours = self._published(name, day)
        for changes in self._overrides.get(ALIASES.get(name, name).partition("@")[0], ()):
            if day in changes.closed:
                return None
            if day in changes.extra or day in changes.half_days:
                hours = hours or self.usual_hours(name, day)
            if hours and day in changes.half_days:
                close_ns = local_ns(day, parse_clock(changes.half_days[day]), self.zone(name))
                hours = hours._replace(close_ns=close_ns, half_day=True)
        return hours

    def usual_hours(self, name: str, day: date) -> Hours:
        """The hours that a full session would have on this day, open or not."""
        zone = self.zone(name)
        if name.partition("@")[0] in ROUND_THE_CLOCK:
            return Hours(local_ns(day, 0, zone), local_ns(day, 86_400, zone) - 1)
        exchange = self._load(ALIASES.get(name, name))
        near = min(max(day, exchange.first + timedelta(days=60)), exchange.last)
        for _ in range(60):
            if (hours := exchange.hours(near)) and not hours.half_day:
                open_ns, close_ns, *pause = (
                    _same_time_on(day, near, time_ns, zone) for time_ns in (*hours[:2], *hours[3:])
                )
                return Hours(open_ns, close_ns, False, *pause)
            near -= ONE_DAY
        raise InputError(f"the calendar {name} has no full session near {day}")

    def _published(self, name: str, day: date) -> Hours | None:
        plain = name.partition("@")[0]
        if plain not in ROUND_THE_CLOCK and self.knows_holidays(name, day):
            return self._load(ALIASES.get(name, name)).hours(day)
        return self.usual_hours(name, day) if plain == EVERY_DAY or day.weekday() < 5 else None


def _same_time_on(day: date, model_day: date, time_ns: int, zone: str) -> int:
    if not time_ns:
        return 0
    local = to_datetime(time_ns).astimezone(ZoneInfo(zone))
    return local_ns(day + (local.date() - model_day), local.hour * 3600 + local.minute * 60, zone)
