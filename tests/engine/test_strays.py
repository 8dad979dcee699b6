"""A symbol's trades before the book knows its exchange, in a book whose default hours are London's."""

import pytest

from rtcalc.model.actions import Action
from rtcalc.model.definition import Book
from tests.engine.harness import MON, TUE, WED, Desk, at, index, members

LONDON = index("UK", calendar="XLON")


@pytest.fixture(params=[False, True], ids=["running", "restarted"])
def desk(request):
    lists = members("UK", MON, L=100), members("X", MON, A=100, B=200)
    desk = Desk(Book((LONDON, index()), lists)).close(MON, {"L": 10, "A": 100, "B": 50, "C": 70})
    desk.pause = desk.restart if request.param else lambda: desk
    return desk


def test_a_late_rename_counts_the_trades_of_its_own_hours(desk):
    desk.tick((at(TUE, "09:00"), "AA", 90), (at(TUE, "13:00"), "AA", 110), (at(TUE, "13:00"), "B", 50))
    desk.until(at(TUE, "14:00")).pause().push(Action("A", TUE, "rename", other="AA"))
    assert desk.close(TUE).closed(TUE) == 1050


def test_a_trade_outside_those_hours_does_not_count(desk):
    desk.tick((at(TUE, "09:00"), "AA", 90), (at(TUE, "10:00"), "B", 50))
    desk.until(at(TUE, "10:30")).pause().push(Action("A", TUE, "rename", other="AA"))
    assert desk.close(TUE).closed(TUE) == 1000


def test_a_late_spin_off_finds_the_childs_price(desk):
    desk.tick((at(TUE, "13:00"), "A", 90), (at(TUE, "13:00"), "KID", 12))
    desk.until(at(TUE, "14:00")).pause().push(Action("A", TUE, "spin_off", other="KID", ratio=1, price=10))
    assert desk.close(TUE).closed(TUE) == 1010


@pytest.mark.parametrize("later", [[], [(at(TUE, "15:30"), "C", 78)]])
def test_a_pushed_list_takes_a_joiner_at_its_last_trade(desk, later):
    desk.tick((at(TUE, "13:00"), "C", 77)).until(at(TUE, "14:00")).pause()
    desk.take(desk.engine.add_composition(members("X", TUE, "weight", A=0.5, C=0.5)))
    desk.tick(*later).until(at(TUE, "15:45"))
    # Opening the day again must not bring back the price from before the list.
    desk.push(Action("B", TUE, "share_change", ratio=1.1))
    assert desk.close(TUE).close(WED, {"C": 78 if later else 77}).closed(WED) == pytest.approx(1000)


def test_the_jump_guard_holds_under_every_exchanges_hours(desk):
    desk.tick((at(TUE, "13:00"), "C", 700)).until(at(TUE, "14:00")).pause()
    desk.take(desk.engine.add_composition(members("X", TUE, "weight", C=1)))
    assert [(each.symbol, each.price) for each in desk.engine.held_ticks()] == [("C", 700)]
    assert desk.close(TUE).close(WED, {"C": 70}).closed(WED) == pytest.approx(1000)
