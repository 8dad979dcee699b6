"""Announcing, amending and cancelling actions, on time and late."""

from datetime import date

import pandas as pd
import pytest
from pytest import approx

import rtcalc
from rtcalc.model.actions import Action
from rtcalc.model.records import Adjustments, Receipt
from tests.engine.harness import MON, THU, TUE, WED, Desk, at, index, members

SPLIT = rtcalc.Split("A", TUE, id="s", ratio=2)


def during(day=TUE):
    return Desk.plain().tick().until(at(day, "12:00"))


def test_an_action_applies_once_however_often_it_comes():
    desk = Desk.plain()
    assert desk.push(SPLIT).status == "scheduled"
    assert desk.push(rtcalc.Split("A", TUE, id="s", ratio="2:1")).status == "duplicate"
    assert desk.until(at(TUE, "12:00")).push(SPLIT).status == "duplicate"
    assert desk.close(WED).push(SPLIT).status == "duplicate"
    assert desk.close(THU).holdings() == {"A": 200, "B": 200}
    assert desk.all(Receipt).count(Receipt("s", "applied")) == 1


@pytest.mark.parametrize("clock", ["08:00", "12:00"], ids=["before the open", "during the ex-date"])
@pytest.mark.parametrize(
    ("change", "shares"),
    [
        (rtcalc.Split("A", TUE, id="s", ratio=3), [300, 300]),
        (rtcalc.Split("A", WED, id="s", ratio=2), [100, 200]),
        (rtcalc.Cancel("s"), [100, 100]),
    ],
    ids=["new ratio", "new date", "cancelled"],
)
def test_amending_and_cancelling(clock, change, shares):
    desk = Desk.plain()
    desk.push(SPLIT)
    assert desk.until(at(TUE, clock)).push(change).status != "refused"
    assert [desk.close(day).holdings()["A"] for day in (TUE, WED)] == shares
    assert desk.closed(WED) == approx(1000)


@pytest.mark.parametrize("trades", [[], [51], [51, 52]], ids=["untraded", "held", "already ex"])
def test_a_late_split_gives_the_close_of_one_on_time(trades):
    desk = Desk.plain().tick(*((at(TUE, "10:00"), "A", price) for price in trades)).until(at(TUE, "12:00"))
    assert desk.push(SPLIT).status == "applied"
    assert desk.close(TUE).closed(TUE) == 500 + 10 * [50, *trades][-1]
    assert desk.rejects() == []
    assert desk.all(Adjustments)[-1].replaces


@pytest.mark.parametrize("day", [TUE, WED])
@pytest.mark.parametrize("late", [rtcalc.Dividend("B", TUE, amount=1), rtcalc.Cancel(id="s")])
def test_a_change_after_the_close_points_to_a_restatement(day, late):
    desk = Desk.plain()
    desk.push(SPLIT)
    receipt = desk.close(day).push(late)
    assert (receipt.status, "`rtcalc restate`" in receipt.reason) == ("refused", True)
    assert desk.close(THU).closed(THU) == 1000
    assert desk.holdings() == {"A": 200, "B": 200}


def test_a_late_action_leaves_an_index_that_has_closed_without_its_security():
    early = index("E", session={"end": "11:00"})
    desk = Desk.plain(index(), early)
    desk.take(desk.engine.add_composition(members("E", TUE, B=1)))
    desk.close(TUE).until(at(WED, "12:00"))
    assert desk.push(rtcalc.Split("A", WED, ratio=2)).status == "applied"
    assert "after the close of E" in desk.push(rtcalc.Split("B", WED, ratio=2)).reason
    desk.close(THU)
    assert (desk.holdings(), desk.holdings("E")) == ({"A": 200, "B": 200}, {"B": 1})
    assert desk.closed(THU) == desk.closed(THU, "E") == 1000


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (rtcalc.Split("A", WED, ratio=0), "`ratio` must be a finite number above zero"),
        (rtcalc.Split("A", WED, ratio="1:0"), "`ratio` must be a finite number above zero"),
        (rtcalc.Split("A", WED), "a split needs `ratio`"),
        (rtcalc.Split("A", WED, ratio=2, amount=1), "a split has no `amount`"),
        (rtcalc.Split("A", ratio=2), "needs an ex_date"),
        (rtcalc.Action("A", WED, "spilt"), "did you mean 'split'?"),
        (rtcalc.Dividend("A", WED, amount=100), "is not below the price of A, 100"),
        (rtcalc.Dividend("A", TUE, amount=150), "is not below the price of A, 100"),
        (rtcalc.Dividend("A", TUE, amount=1, currency="CHF"), "no rate for CHF/USD"),
        (rtcalc.Dividend("A", WED, amount=1, withholding=30), "write 30% as 0.30"),
        (rtcalc.SpinOff("A", TUE, other="C", ratio=2, price=60), "is worth 120"),
        (rtcalc.Buyback("A", WED, ratio=1, price=120), "must be below 1"),
        (rtcalc.Rename("A", TUE, other="B"), "B is the symbol of another constituent"),
        (rtcalc.Cancel(id="nothing"), "no action has the id 'nothing'"),
    ],
)
def test_impossible_terms_are_refused_and_change_nothing(action, reason):
    desk = during()
    receipt = desk.push(action)
    assert (receipt.status, reason in receipt.reason) == ("refused", True), receipt
    assert len(desk.rejects()) == 1
    assert desk.close(WED).closed(WED) == 1000
    assert desk.holdings() == {"A": 100, "B": 200}


def test_a_refused_amendment_leaves_the_earlier_terms():
    desk = during()
    desk.push(rtcalc.Dividend("A", TUE, id="d", amount=2))
    assert desk.push(rtcalc.Dividend("A", TUE, id="d", amount=200)).status == "refused"
    assert desk.close(TUE).closed(TUE) == 990


def test_an_action_that_has_become_impossible_is_refused_on_its_ex_date():
    desk = Desk.plain()
    dividend = rtcalc.Dividend("A", WED, id="d", amount=90)
    desk.push(dividend)
    desk.close(TUE, {"A": 85}).until(at(WED, "10:00"))
    assert desk.rejects() == ["action d: the amount, 90, is not below the price of A, 85"]
    assert desk.push(dividend).status == "refused"


def test_two_ids_with_the_same_terms_raise_a_warning():
    desk = Desk.plain()
    receipt = desk.push(SPLIT, rtcalc.Split("A", TUE, id="t", ratio="2:1"))
    assert receipt.warnings == tuple(desk.alerts("same_terms"))
    assert "t has the same terms as s" in receipt.warnings[0]


def test_an_unknown_symbol_raises_a_warning():
    assert Desk.plain().push(rtcalc.Split("AA", TUE, ratio=2)).warnings == (
        "the book has no price for AA; check the symbol",
    )


@pytest.mark.parametrize(
    ("ratio", "close", "warning"),
    [
        (4, 26, None),
        (0.25, 26, "the ratio may be the wrong way round"),
        (4, 101, "the prices may be adjusted already"),
        (None, 49, "went from 100 to 49, and no action explains it"),
        (None, 205, "went from 100 to 205, and no action explains it"),
        (None, 75, "the official close of A is 75, from 100"),
    ],
)
def test_prices_that_contradict_the_actions_raise_a_warning(ratio, close, warning):
    desk = Desk.plain()
    if ratio:
        desk.push(rtcalc.Split("A", TUE, ratio=ratio))
    desk.close(TUE, {"A": close})
    messages = [
        m for code in ("action_contradicted", "unexplained_move", "large_close") for m in desk.alerts(code)
    ]
    assert [warning in message for message in messages] == ([True] if warning else [])


def test_a_renamed_security_keeps_its_history_and_its_old_symbol_keeps_none():
    desk = Desk.plain(index(withholding={"NL": 0.1, "default": 0.5}), reference={"A": {"country": "NL"}})
    desk.push(rtcalc.Rename("A", TUE, other="Z"), rtcalc.Dividend("A", TUE, amount=10))
    desk.push(rtcalc.Split("A", WED, ratio=10))
    desk.close(TUE).close(WED, {"A": 7})
    assert (desk.holdings(), desk.holdings(field="prices")) == ({"Z": 100, "B": 200}, {"Z": 90, "B": 50})
    assert desk.divisor(WED, "X_N") == approx(20 * 19_100 / 20_000)


def test_two_securities_may_swap_symbols():
    desk = Desk.plain()
    desk.push(rtcalc.Rename("A", TUE, other="B"), rtcalc.Rename("B", TUE, other="A"))
    assert desk.close(TUE, {"A": 50, "B": 100}).closed(TUE) == 1000
    assert desk.holdings() == {"B": 100, "A": 200}


def test_upcoming_previews_and_the_next_open_change_nothing():
    desk = Desk.plain()
    desk.push(SPLIT)
    before = desk.engine.snapshot()
    assert [(each.action.id, each.indices) for each in desk.engine.upcoming()] == [("s", ["X"])]
    (lists,) = desk.engine.next_open()
    assert (lists.day, lists.effective, lists.shares.tolist()) == (MON, TUE, [200, 200])
    preview = desk.engine.preview(rtcalc.SpecialDividend("B", THU, amount=5))
    assert preview.divisors_after[0, 0] == 19
    assert desk.engine.snapshot() == before


@pytest.mark.parametrize(
    ("symbol", "ex_date", "warned"), [("A", THU, False), ("B", WED, True), ("A", date(2024, 9, 5), True)]
)
def test_an_id_that_another_event_takes_is_warned_of(symbol, ex_date, warned):
    desk = Desk.plain()
    desk.push(Action("A", WED, "dividend", "1", amount=1))
    receipt = desk.push(Action(symbol, ex_date, "dividend", "1", amount=2))
    assert (len(receipt.warnings), len(desk.alerts("id_reused"))) == (warned, warned)


def test_a_dividend_in_a_currency_with_no_rate_is_warned_of():
    (warning,) = Desk.plain().push(Action("A", WED, "dividend", amount=1, currency="EUR")).warnings
    assert "no rate for EUR/USD" in warning


@pytest.mark.parametrize(
    ("ex_date", "status"),
    [(pd.Timestamp(WED), "scheduled"), (pd.Timestamp(f"{WED} 20:00"), "refused"), (pd.NaT, "refused")],
)
def test_an_ex_date_may_be_a_midnight(ex_date, status):
    assert Desk.plain().push(Action("A", ex_date, "split", ratio=2)).status == status
