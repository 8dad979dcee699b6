"""Exchange sessions from exchange_calendars, kept on disk because building one takes seconds."""

import os
from contextlib import suppress
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
from msgspec import DecodeError, Struct, msgpack

from rtcalc.model.calendars import ALIASES, ROUND_THE_CLOCK, Exchange, Hours
from rtcalc.model.errors import InputError, suggest

# Fixed bounds, so that no answer depends on today's date.
_FIRST, _LAST = date(1985, 1, 1), date(2045, 12, 31)
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()


class _Sessions(Struct, array_like=True):
    zone: str
    first: date
    last: date
    rows: bytes  # Little-endian int64: the day's ordinal, then the fields of Hours.


@cache
def load_exchange(name: str) -> Exchange:
    """Raises InputError for a name that is no exchange's."""
    if not name.isalnum():
        raise InputError(_unknown(name))
    path = _cache_folder() / f"{name}.msgpack"
    try:
        sessions = msgpack.decode(path.read_bytes(), type=_Sessions)
    except (OSError, DecodeError):
        sessions = _build(name)
        _store(path, sessions)
    rows = np.frombuffer(sessions.rows, "<i8").reshape(-1, 6)
    places = dict(zip(rows[:, 0].tolist(), range(len(rows)), strict=True))

    def hours(day: date) -> Hours | None:
        if (place := places.get(day.toordinal())) is None:
            return None
        _, open_ns, close_ns, half_day, *pause = rows[place].tolist()
        return Hours(open_ns, close_ns, bool(half_day), *pause)

    return Exchange(sessions.zone, sessions.first, sessions.last, hours)


@cache
def _cache_folder() -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (it never raises)
    return Path(root, "rtcalc", f"calendars-{version('exchange_calendars')}-{version('tzdata')}")


def _store(path: Path, sessions: _Sessions) -> None:
    with suppress(OSError):  # Without a cache, the next start is only slower.
        path.parent.mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(msgpack.encode(sessions))
        Path(file.name).replace(path)


def _unknown(name: str) -> str:
    import exchange_calendars

    known = [*exchange_calendars.get_calendar_names(include_aliases=False), *ALIASES, *ROUND_THE_CLOCK]
    return f"there is no calendar {name!r}; {suggest(name, known)}"


def _build(name: str) -> _Sessions:
    import exchange_calendars
    from exchange_calendars.calendar_utils import global_calendar_dispatcher

    if name not in exchange_calendars.get_calendar_names():
        raise InputError(_unknown(name))
    # The library tells a calendar's bounds only through its class.
    kind = global_calendar_dispatcher._calendar_factories[exchange_calendars.resolve_alias(name)]
    first = max(_FIRST, kind.bound_min().date()) if kind.bound_min() else _FIRST
    last = min(_LAST, kind.bound_max().date()) if kind.bound_max() else _LAST
    calendar = kind(start=first, end=last)
    days = calendar.sessions.to_numpy().astype("datetime64[D]").astype(np.int64) + _EPOCH_ORDINAL
    pauses = np.maximum([calendar.break_starts_nanos, calendar.break_ends_nanos], 0)
    half_days = calendar.sessions.isin(calendar.early_closes)
    rows = np.column_stack([days, calendar.opens_nanos, calendar.closes_nanos, half_days, *pauses])
    return _Sessions(str(calendar.tz), first, last, rows.astype("<i8").tobytes())
