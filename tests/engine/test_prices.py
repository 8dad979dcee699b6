"""Which price a level uses. One point of A is 5 points of the index."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

import rtcalc
from rtcalc.engine.rounding import round_half_up
from rtcalc.model.definition import Book, Market
from rtcalc.model.events import FIRST_ONLY, INELIGIBLE
from rtcalc.model.records import SOURCES
from rtcalc.model.times import to_datetime
from tests.engine.harness import MON, TUE, WED, Desk, at, index, members


def price_of_a(desk, clock, day=TUE):
    return round((desk.level(at(day, clock)) - 500) / 5, 6)


@pytest.mark.parametrize(
    ("trades", "clock", "price"),
    [
        pytest.param([], "09:30", 100, id="carried"),
        pytest.param([("09:29:59.999", 101)], "09:31", 100, id="before the open"),
        pytest.param([("09:30", 101)], "09:30", 101, id="at the open"),
        pytest.param([("10:00:00.000001", 101)], "10:00", 100, id="just after the boundary"),
        pytest.param([("16:00", 101), ("16:00:00.001", 102)], "16:01", 101, id="at and after the bell"),
        pytest.param([("09:59:58", 101), ("09:59:57", 102)], "10:00", 101, id="latest timestamp"),
        pytest.param([("09:59:58", 101), ("09:59:58", 102)], "10:00", 102, id="later arrival of a tie"),
        pytest.param([("09:40", 101, INELIGIBLE)], "10:00", 100, id="ineligible"),
        pytest.param([("09:40", 101, FIRST_ONLY), ("09:41", 102, FIRST_ONLY)], "10:00", 101, id="first only"),
        pytest.param([("15:00", 101, "close"), ("15:30", 102)], "15:45", 101, id="official close"),
        pytest.param([("16:01", 101, "close"), ("16:02", 102, "close")], "16:03", 102, id="corrected close"),
        pytest.param([("16:01", 40, "close")], "16:02", 40, id="a close is never held"),
        pytest.param([("09:40", 120)], "10:00", 120, id="exactly the limit"),
        pytest.param([("09:40", 1000)], "10:00", 100, id="wild print"),
        pytest.param([("09:40", 1000), ("09:41", 101)], "10:00", 101, id="wild print, then a normal one"),
        pytest.param([("09:40", 50), ("09:41", 49)], "10:00", 49, id="crash"),
        pytest.param([("09:40", 1000), ("09:41", 10)], "10:00", 100, id="two wild prints apart"),
        pytest.param(
            [("09:40", 115), ("09:41", 130), ("09:42", 150)], "10:00", 150, id="steps within the limit"
        ),
    ],
)
def test_price_in_a_level(trades, clock, price):
    desk = Desk.plain().tick(*((at(TUE, when), "A", *rest) for when, *rest in trades))
    assert price_of_a(desk, clock) == price


def test_a_wild_print_is_held_and_then_rejected():
    desk = Desk.plain().tick((at(TUE, "09:40"), "A", 1000)).until(at(TUE, "09:41"))
    assert [(held.symbol, held.price, held.last_price) for held in desk.engine.held_ticks()] == [
        ("A", 1000, 100)
    ]
    desk.tick((at(TUE, "09:42"), "A", 101)).until(at(TUE, "09:43"))
    assert desk.rejects() == [
        "tick of A at 2024-06-04T13:40:00Z: 1000 is more than 20% from 100, and nothing confirmed it"
    ]


def test_the_jump_limit_is_a_setting():
    desk = Desk.plain(market=Market(jump_limit=0.02)).tick((at(TUE, "09:40"), "A", 103))
    assert price_of_a(desk, "10:00") == 100


def test_a_trade_held_overnight_does_not_confirm_one_after_a_split():
    desk = Desk.plain().tick((at(TUE, "15:59"), "A", 50))
    desk.push(rtcalc.Split("A", WED, ratio=2))
    assert desk.level(at(WED, "09:30")) == 1000
    assert len(desk.rejects()) == 1


@pytest.mark.parametrize(
    ("symbol", "price", "reason"),
    [
        *[("A", price, "must be a finite number above zero") for price in (0, -1, np.nan, np.inf)],
        ("", 1, "the symbol is empty"),
        ("X" * 65, 1, "longer than 64"),
        ("A\0", 1, "control character"),
    ],
)
def test_a_bad_tick_is_rejected_and_its_neighbour_counts(symbol, price, reason):
    desk = Desk.plain().tick((at(TUE, "09:40"), "A", 101), (at(TUE, "09:41"), symbol, price))
    assert price_of_a(desk, "10:00") == 101
    assert [reason in reject for reject in desk.rejects()] == [True]


def test_a_flood_of_bad_ticks_is_counted_not_listed():
    desk = Desk.plain().tick(*[(at(TUE, "09:40"), "A", 0)] * 5000)
    assert len(desk.rejects()) == 101
    assert "4,900 more" in desk.rejects()[-1]


def test_a_close_records_where_each_price_came_from():
    desk = Desk.plain(closes=dict.fromkeys("ABCD", 100), shares=dict.fromkeys("ABCD", 1))
    desk.tick(*((at(TUE, "15:00"), symbol, 101) for symbol in "ABC"), (at(TUE, "16:05"), "B", 102, "close"))
    desk.close(TUE, {"A": 103})
    assert desk.listed(TUE, "close", "prices") == {"A": 103, "B": 102, "C": 101, "D": 100}
    sources = [SOURCES[code] for code in desk.listed(TUE, "close", "sources").values()]
    assert sources == ["official", "official", "trade", "carried"]
    assert desk.levels()[at(TUE, "16:14:45")] == (1010, "live")


def test_a_half_day_ends_early():
    eve, half = date(2024, 7, 2), date(2024, 7, 3)
    desk = Desk(Book((index(base_date=eve),), (members("X", eve, A=100, B=200),))).close(
        eve, {"A": 100, "B": 50}
    )
    desk.tick((at(half, "13:00"), "A", 101), (at(half, "13:01"), "A", 102)).close(date(2024, 7, 4))
    assert max(desk.levels().items()) == (at(half, "13:15"), (1005, "close"))
    assert {day for day, _ in desk.closes()} == {eve, half}


def test_the_price_series_waits_for_the_first_ex_dividend_trade():
    desk = Desk.plain().tick((at(TUE, "10:00"), "A", 98))
    desk.push(rtcalc.Dividend("A", TUE, amount=2))
    assert [desk.level(at(TUE, clock)) for clock in ("09:45", "10:00")] == [1000, 990]
    assert [desk.level(at(TUE, clock), "X_G") for clock in ("09:45", "10:00")] == [1000, 1000]


def test_an_unpriced_child_takes_up_its_parents_first_drop():
    desk = Desk.plain()
    desk.push(rtcalc.SpinOff("A", TUE, other="C", ratio=0.5))
    desk.tick((at(TUE, "09:31"), "A", 85), (at(TUE, "09:32"), "A", 86), (at(TUE, "09:33"), "C", 90))
    assert [desk.level(at(TUE, f"09:3{minute}")) for minute in range(4)] == [1000, 1000, 1005, 1155]


@pytest.mark.parametrize(("halted_close", "close"), [("last", 1005), ("previous", 1000)])
def test_a_suspension_ignores_trades_until_the_resumption(halted_close, close):
    desk = Desk.plain(index(treatment={"halted_close": halted_close}))
    desk.push(
        rtcalc.Suspension("A", TUE, timestamp=to_datetime(at(TUE, "11:00"))),
        rtcalc.Resumption("A", WED, timestamp=to_datetime(at(WED, "12:00"))),
    )
    times = [at(TUE, "10:59:59"), at(TUE, "11:00"), at(WED, "11:59:59"), at(WED, "12:00")]
    desk.tick(*((time_ns, "A", 101 + step) for step, time_ns in enumerate(times)))
    assert price_of_a(desk, "15:00") == 101
    assert [price_of_a(desk, clock, WED) for clock in ("11:59:45", "12:00")] == [101, 104]
    assert desk.closed(TUE) == close


def test_a_suspension_pushed_with_no_time_counts_from_now():
    desk = Desk.plain().tick((at(TUE, "10:00"), "A", 101)).until(at(TUE, "10:30"))
    assert desk.push(rtcalc.Suspension("A", TUE, id="halt")).status == "applied"
    assert price_of_a(desk.tick((at(TUE, "10:31"), "A", 102)), "10:35") == 101
    assert "push a resumption" in desk.push(rtcalc.Cancel(id="halt")).reason
    desk.push(rtcalc.Resumption("A", TUE))
    assert price_of_a(desk.tick((at(TUE, "10:36"), "A", 103)), "10:40") == 103


def test_a_silent_feed_turns_levels_stale_until_it_resumes():
    desk = (
        Desk.plain().tick((at(TUE, "09:31"), "A", 101), (at(TUE, "09:40"), "B", 50)).until(at(TUE, "09:41"))
    )
    statuses = [desk.levels()[at(TUE, clock)][1] for clock in ("09:33", "09:33:15", "09:39:45", "09:40")]
    assert statuses == ["live", "stale", "stale", "live"]
    assert desk.alerts("feed_silent") == [
        "no ticks from XNYS since 2024-06-04T13:31:00Z; levels that depend on it are stale"
    ]
    assert len(desk.alerts("feed_resumed")) == 1


def test_an_exchange_with_no_calendar_is_an_error_that_names_its_securities():
    desk = Desk.plain(reference={"A": {"exchange": "NYSE-ISH"}}).tick((at(TUE, "09:30"), "A", 101))
    assert desk.until(at(TUE, "09:30")).levels()[at(TUE, "09:30")] == (1000, "stale")
    assert "'NYSE-ISH' has no calendar, so no trade in A can count" in desk.alerts("unknown_exchange")[0]


@pytest.mark.parametrize(
    ("value", "places", "rounded"),
    [(1000.005, 2, 1000.01), (1.005, 2, 1.01), (2.675, 2, 2.68), (1000.00499999, 2, 1000.0), (2.5, 0, 3)],
)
def test_rounding_is_half_up_on_the_decimal_value(value, places, rounded):
    assert round_half_up(np.array([value]), places)[0] == rounded


def test_a_rounded_divisor_is_carried_forward():
    desk = Desk.plain(index(rounding={"level": 6, "divisor": 1}))
    desk.push(rtcalc.SpecialDividend("A", TUE, amount=3.3))
    desk.close(WED)
    assert (desk.divisor(MON), desk.divisor(WED)) == (20, 19.7)
    assert desk.closed(WED) == approx(19_670 / 19.7)
