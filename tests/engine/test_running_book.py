"""Changing a book while it runs."""

from datetime import date

import pytest
from msgspec import structs

import rtcalc
from rtcalc.engine.engine import Engine
from rtcalc.files.calendars import load_exchange
from rtcalc.model.calendars import Overrides
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError
from rtcalc.model.events import Closes
from rtcalc.model.times import NEVER
from tests.engine.harness import FRI, MON, THU, TUE, WED, Desk, at, index, members


def running(*definitions):
    return Desk.plain(*definitions).tick((at(TUE, "10:00"), "A", 102)).until(at(TUE, "12:00"))


def redefine(desk, *definitions, lists=(), **changes):
    names = {each.name for each in definitions}
    kept = [each for each in desk.book.compositions if each.index in names]
    desk.book = structs.replace(desk.book, definitions=definitions, compositions=(*kept, *lists), **changes)
    desk.take(desk.engine.define(desk.book))
    return desk.restart()


def days_of(desk, ticker):
    return [day for day, each in desk.closes() if each == ticker]


def test_adding_and_retiring_leave_the_other_indices_alone():
    undisturbed = running().close(FRI)
    desk = running(index(), index("OLD"))
    new = index("NEW", base_date=TUE, session={"end": "17:00"})
    redefine(desk, index(), new, lists=[members("NEW", TUE, B=1)]).close(FRI)
    assert desk.levels() == undisturbed.levels()
    assert {key: level for key, level in desk.closes().items() if key[1][0] == "X"} == undisturbed.closes()
    assert (days_of(desk, "OLD"), days_of(desk, "NEW")) == ([MON, TUE], [TUE, WED, THU, FRI])
    assert [each.name for each in desk.engine.definitions()] == ["X", "NEW"]


def test_a_change_counts_from_the_next_open():
    desk = redefine(running(), index(treatment={"split": "index"}))
    desk.push(rtcalc.Split("B", TUE, ratio=2), rtcalc.Split("B", WED, ratio=2))
    assert desk.close(WED).holdings()["B"] == 400


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ([index(base_level=100)], "X: `base_level` cannot change"),
        ([index(currency="EUR")], "X: `currency` cannot change"),
        ([index(), index("NEW")], "NEW: the close of its `base_date`, 2024-06-03, has passed"),
        ([index(), index("NEW", base_date=date(2024, 6, 19))], "the calendar XNYS is shut"),
        ([index(), index("NEW", base_date=FRI, tickers={"price": "X"})], "ticker X is already a series of X"),
    ],
)
def test_a_book_that_would_rewrite_the_past_or_clash_is_refused_whole(definitions, message):
    desk = running()
    before = desk.engine.snapshot()
    with pytest.raises(InputError, match=message):
        desk.engine.define(Book(tuple(definitions)))
    assert desk.engine.snapshot() == before


def test_calendar_overrides_declare_a_half_day_a_closure_and_an_extra_day():
    saturday = date(2024, 6, 8)
    overrides = Overrides(closed=(WED,), extra=(saturday,), half_days={TUE: "13:00"})
    desk = redefine(running(), index(), calendars={"XNYS": overrides})
    desk.tick((at(TUE, "13:05"), "A", 104), (at(saturday, "10:00"), "A", 106)).close(saturday)
    assert desk.levels()[at(TUE, "13:15")] == (1010, "close")
    assert days_of(desk, "X") == [MON, TUE, THU, FRI, saturday]
    assert desk.closed(saturday) == 1030


def test_a_pushed_composition_takes_effect_after_its_close_with_no_jump():
    desk = running()
    assert desk.take(desk.engine.add_composition(members("X", TUE, "weight", B=1, C=1))).status == "scheduled"
    redefine(desk, index()).close(TUE, {"C": 10}).close(WED, {"A": 90, "C": 11})
    assert (desk.closed(TUE), desk.closed(WED)) == (1010, 1060.5)
    assert "has passed" in desk.take(desk.engine.add_composition(members("X", WED, A=1))).reason


def test_a_composition_with_an_unpriced_member_fails_and_the_index_goes_on():
    desk = running()
    desk.engine.add_composition(members("X", TUE, B=1, C=1))
    assert desk.close(WED).holdings() == {"A": 100, "B": 200}
    assert "there is no price for C" in desk.alerts("composition_failed")[0]


def test_late_closes_count_from_the_next_day_and_older_ones_are_refused():
    desk = running().close(TUE)
    receipt = desk.take(desk.engine.add_closes(Closes.of(TUE, {"A": 104})))
    assert "after the close of X" in receipt.warnings[0]
    assert (desk.close(WED).closed(TUE), desk.closed(WED)) == (1010, 1020)
    assert desk.take(desk.engine.add_closes(Closes.of(TUE, {"A": 1}))).status == "refused"


def test_reference_data_pushed_during_the_day_counts_for_that_days_dividend():
    desk = running(index(withholding={"GB": 0, "default": 0.3}))
    desk.push(rtcalc.Dividend("B", TUE, amount=1))
    assert desk.refer({"B": {"country": "GB"}}).status == "applied"
    assert desk.close(TUE).closed(TUE, "X_N") == desk.closed(TUE, "X_G")


def test_a_suspended_index_publishes_nothing_and_resumes_with_its_actions_applied():
    desk = running(index(), index("Y"))
    desk.engine.set_publishing("Y", False)
    desk.push(rtcalc.Split("B", WED, ratio=2))
    desk.restart().until(at(WED, "12:00"))
    desk.engine.set_publishing("Y", True)
    desk.close(WED)
    assert not [time_ns for time_ns in desk.levels("Y") if at(TUE, "12:00") < time_ns <= at(WED, "12:00")]
    assert (days_of(desk, "Y"), desk.closed(WED, "Y")) == ([MON, WED], 1010)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"junk", "the snapshot was not written by rtcalc"),
        (lambda data: data[:4] + b"\x09\x00" + data[6:], "has format 9"),
        (lambda data: data[:-20], "damaged"),
    ],
)
def test_a_snapshot_that_cannot_be_read_says_why(damage, message):
    with pytest.raises(InputError, match=message):
        Engine.restore(damage(running().engine.snapshot()), load_exchange)


def test_finishing_an_earlier_day_does_not_close_the_day_that_is_open():
    assert days_of(running().until(NEVER, skip_idle=True, last_day=MON), "X") == [MON]
