from datetime import date

import pytest

from rtcalc.files.calendars import load_exchange
from rtcalc.model.calendars import Calendars
from rtcalc.model.errors import InputError
from rtcalc.model.times import format_ns, parse_ns


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2024-06-04T09:30:00-04:00", "2024-06-04T13:30:00Z"),
        ("2024-06-04 13:30:00.123456789Z", "2024-06-04T13:30:00.123456789Z"),
        ("1717507800", "2024-06-04T13:30:00Z"),
        ("1717507800.25", "2024-06-04T13:30:00.250Z"),
        ("1717507800001", "2024-06-04T13:30:00.001Z"),
        ("1717507800000001", "2024-06-04T13:30:00.000001Z"),
        ("1717507800000000001", "2024-06-04T13:30:00.000000001Z"),
    ],
)
def test_timestamps(text, utc):
    assert format_ns(parse_ns(text)) == utc


@pytest.mark.parametrize(
    ("text", "message"),
    [("2024-06-04T09:30:00", "has no zone"), ("noon", "not an ISO 8601"), ("9999-01-01T00:00Z", "outside")],
)
def test_timestamps_that_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_ns(text)


@pytest.mark.parametrize(
    ("name", "day", "hours"),
    [
        ("XNYS", date(2024, 3, 8), ("14:30", "21:00")),
        ("XNGS", date(2024, 3, 11), ("13:30", "20:00")),
        ("XNYS", date(2024, 11, 29), ("14:30", "18:00")),
        ("XNYS", date(2006, 5, 8), ("13:30", "20:00")),
        ("XNYS", date(2024, 7, 4), None),
        ("XNSE", date(2021, 6, 9), ("03:45", "10:00")),
        ("weekdays", date(2024, 6, 8), None),
    ],
)
def test_trading_hours_in_utc(name, day, hours):
    found = Calendars(load_exchange).hours(name, day)
    assert (found and tuple(format_ns(time_ns)[11:16] for time_ns in found[:2])) == hours


def test_an_unknown_calendar_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'XLON'"):
        load_exchange("XLOND")
