"""Facts that come after the trades or closes that they bear on."""

import pytest
from msgspec import structs

from rtcalc.model.actions import Action
from rtcalc.model.calendars import Overrides
from rtcalc.model.times import to_datetime
from tests.engine.harness import MON, TUE, WED, Desk, at, members


def traded(*rows):
    return Desk.plain().tick(*rows or [(at(TUE, "11:00"), "A", 90)]).until(at(TUE, "13:10"))


@pytest.mark.parametrize(
    ("kind", "clock", "warned"),
    [("suspension", "10:00", True), ("suspension", "12:00", False), ("resumption", "12:00", True)],
)
def test_a_halt_after_its_time(kind, clock, warned):
    desk = traded()
    receipt = desk.push(Action("A", TUE, kind, timestamp=to_datetime(at(TUE, clock))))
    assert (receipt.status, len(receipt.warnings), len(desk.alerts("came_late"))) == (
        "applied",
        warned,
        warned,
    )


@pytest.mark.parametrize(("price", "warned"), [(1000, True), (101, False)])
def test_a_rename_after_an_unguarded_trade(price, warned):
    receipt = traded((at(TUE, "11:00"), "Z", price)).push(Action("A", TUE, "rename", other="Z"))
    assert ["before the jump guard" in each for each in receipt.warnings] == [True] * warned


@pytest.mark.parametrize(
    ("fields", "day", "warning"),
    [
        ({"country": "GB"}, MON, "come after a close"),
        ({"country": "GB"}, TUE, None),
        ({"sector": "Oil"}, MON, None),
        ({"exchange": "XAMS"}, TUE, "by their old hours"),
        ({"exchange": "XNAS"}, TUE, None),
    ],
)
def test_a_reference_row(fields, day, warning):
    warnings = traded().refer({"A": fields}, day).warnings
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("bell", "warned"), [("13:00", True), ("14:00", False)])
def test_a_half_day_declared_after_its_bell(bell, warned):
    desk = traded()
    desk.take(
        desk.engine.define(structs.replace(desk.book, calendars={"XNYS": Overrides(half_days={TUE: bell})}))
    )
    assert len(desk.alerts("came_late")) == warned


@pytest.mark.parametrize(("shares", "warned"), [({"B": 200, "A": 100}, False), ({"A": 100, "B": 300}, True)])
@pytest.mark.parametrize(("day", "code"), [(MON, "composition_late"), (TUE, "composition_pushed")])
def test_a_list_in_the_files_that_will_not_count(shares, warned, day, code):
    desk = traded()
    desk.engine.add_composition(members("X", TUE, A=100, B=200))
    desk.take(desk.engine.define(structs.replace(desk.book, compositions=(members("X", day, **shares),))))
    assert len(desk.alerts(code)) == warned


def test_the_day_opens_in_time_for_an_exchange_that_is_new_to_the_book():
    desk = traded((at(TUE, "11:00"), "B", 50))
    desk.refer({"A": {"exchange": "XTKS"}}, WED)
    assert desk.tick((at(WED, "14:00", "Asia/Tokyo"), "A", 110)).close(WED).closed(WED) == 1050


def test_a_joiners_currency_after_the_close_at_which_it_joined():
    desk = Desk.plain()
    desk.engine.add_composition(members("X", TUE, A=100, C=100))
    (warning,) = desk.close(TUE, {"C": 70, "EUR/USD": 1.1}).refer({"C": {"currency": "EUR"}}).warnings
    assert "the rows of C come after a close" in warning
