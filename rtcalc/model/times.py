"""Time inside rtcalc is integer nanoseconds since 1970 in UTC. Named zones appear only at the edge."""

import re
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from rtcalc.model.errors import InputError

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# Earlier and later than any real time, and safe to add a duration to in 64 bits.
DAWN = -(2**63) + 1000 * DAY
NEVER = 2**63 - 1000 * DAY
ONE_DAY = timedelta(days=1)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_NUMBER = re.compile(r"([0-9]{1,19})(?:\.([0-9]{1,18}))?")
_BELOW_MICROSECONDS = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")


def to_ns(moment: datetime) -> int:
    if moment.tzinfo is None:
        raise InputError(f"the time {moment.isoformat()} has no zone; add Z or an offset such as -05:00")
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_ns) // 1000)


def local_ns(day: date, seconds: int, zone: str) -> int:
    """When a wall clock in `zone` shows this many seconds after the midnight that starts `day`."""
    midnight = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone))
    return int((midnight + timedelta(0, seconds)).timestamp()) * SECOND


def check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone; write it as America/New_York or UTC") from None


def format_ns(time_ns: int) -> str:
    """ISO 8601 in UTC, with as many groups of three decimals as the time needs."""
    decimals = f".{time_ns % SECOND:09d}".removesuffix("000").removesuffix("000").removesuffix(".000")
    return f"{to_datetime(time_ns):%Y-%m-%dT%H:%M:%S}{decimals}Z"


def epoch_unit(number: float) -> int:
    """Nanoseconds per unit of an epoch number. From 1973 to 2262 the four units do not overlap."""
    for limit, unit in ((1e11, SECOND), (1e14, MILLISECOND), (1e17, 1000)):
        if number < limit:
            return unit
    return 1


def parse_ns(text: str) -> int:
    """Read ISO 8601 with a zone, or an epoch number in s, ms, µs or ns."""
    text = text.strip()
    if number := _EPOCH_NUMBER.fullmatch(text):
        unit, decimals = epoch_unit(int(number[1])), number[2] or "0"
        time_ns: int = int(number[1]) * unit + int(decimals) * unit // 10 ** len(decimals)
    else:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{text[:40]!r} is not an ISO 8601 time or an epoch number") from None
        rest = _BELOW_MICROSECONDS.search(text)
        time_ns = to_ns(moment) + (int(rest[1].ljust(3, "0")) if rest else 0)
    if not 0 <= time_ns < NEVER:
        raise InputError(f"the time {text[:40]!r} is outside the years 1970 to 2259")
    return time_ns


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a date; write it as YYYY-MM-DD") from None


def day_of(value: object) -> date:
    """A date from a program, which may hold it as text or as a midnight, as pandas does."""
    if isinstance(value, str):
        return parse_day(value)
    if isinstance(value, datetime) and value == value and value.time() == datetime.min.time():
        return value.date()
    if not isinstance(value, date) or isinstance(value, datetime):
        raise InputError(f"{str(value)[:40]!r} is not a date")
    return value


def parse_clock(text: str) -> int:
    """Seconds after midnight of "HH:MM" or "HH:MM:SS". "24:00" is the end of the day."""
    parts = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", text)
    seconds = int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0) if parts else -1
    if not 0 <= seconds <= 86_400:
        raise InputError(f'{text!r} is not a time of day; write it as "09:30"')
    return seconds
