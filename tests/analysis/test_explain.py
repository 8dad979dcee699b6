"""The plain desk holds 100 A at 100 and 200 B at 50 with a divisor of 20, so 20 of value is one point."""

from datetime import date

import polars as pl
import pytest
from msgspec import structs
from pytest import approx

import rtcalc
from rtcalc.analysis.attribution import contributions
from rtcalc.analysis.explain import explain
from rtcalc.files.output import tables
from rtcalc.model.calendars import Overrides
from rtcalc.model.definition import Book, Rounding
from rtcalc.model.records import Adjustments
from tests.analysis.tables import Tables
from tests.engine.harness import FRI, MON, THU, TUE, WED, Desk, at, index, members
from tests.engine.scenario import Scenario

ROUNDINGS = ("price_rounding", "divisor_rounding", "level_rounding")


def explained(desk, ticker="X", day=None):
    found = explain(Tables(desk), ticker, day)
    assert found.problems == []
    assert sum(structs.astuple(found.totals)) == approx(found.move, abs=1e-8)
    return found


def assert_points(found, expected):
    """By symbol: price, FX and dividends. Those that are left out added nothing."""
    points = {row.symbol: (row.price, row.fx, row.dividends) for row in found.constituents}
    assert points == {
        symbol: approx(expected.get(symbol, (0, 0, 0)), abs=1e-9) for symbol in points | expected
    }


def tuesday(actions, closes, **keys):
    desk = Desk.plain(index(**keys))
    for action in actions:
        desk.push(structs.replace(action, ex_date=TUE))
    return desk.close(TUE, closes)


def on(kind, symbol, **terms):
    return rtcalc.Action(symbol, type=kind, **terms)


DIVIDEND = [on("dividend", "B", amount=2)]
AT_CLOSE = {"dividend": "close"}
DAYS = {
    "prices alone": ([], {"A": 102, "B": 49}, "X", {}, {"A": (10, 0, 0), "B": (-10, 0, 0)}),
    "a price series takes the drop": (DIVIDEND, {"B": 48}, "X", {}, {"B": (-20, 0, 0)}),
    "gross gets it back": (DIVIDEND, {"B": 48}, "X_G", {}, {"B": (-400 / 19.6, 0, 400 / 19.6)}),
    "net gets 70%": (DIVIDEND, {"B": 48}, "X_N", {}, {"B": (-400 / 19.72, 0, 280 / 19.72)}),
    "dividend points": (DIVIDEND, {"B": 48}, "X_N", AT_CLOSE, {"B": (-20, 0, 14)}),
    "tax on a special": ([on("special_dividend", "B", amount=2)], {}, "X_N", {}, {"B": (0, 0, -120 / 19.72)}),
    "a split is no move": ([on("split", "A", ratio=4)], {"A": 26}, "X", {}, {"A": (20, 0, 0)}),
    "price-weighted split": (
        [on("split", "A", ratio=2)],
        {"A": 53},
        "X",
        {"split": "index"},
        {"A": (20, 0, 0)},
    ),
    "bankruptcy": ([on("bankruptcy", "A")], {"B": 51}, "X", {}, {"A": (-500, 0, 0), "B": (10, 0, 0)}),
    "removal at a price": ([on("delisting", "A", price=110)], {}, "X", {}, {"A": (50, 0, 0)}),
    "merger": ([on("merger", "A", other="B", ratio=2)], {"B": 51}, "X", {}, {"B": (20, 0, 0)}),
    "spin-off": (
        [on("spin_off", "A", other="K", ratio=0.5, price=20)],
        {"A": 91, "K": 18},
        "X",
        {},
        {"A": (5, 0, 0), "K": (-5, 0, 0)},
    ),
    "unpriced spin-off": (
        [on("spin_off", "A", other="K", ratio=1)],
        {"A": 80, "K": 21},
        "X",
        {"spin_off": "security"},
        {"A": (-100, 0, 0), "K": (105, 0, 0)},
    ),
    "symbols swap": (
        [on("rename", "A", other="B"), on("rename", "B", other="A")],
        {"B": 101, "A": 50},
        "X",
        {},
        {"B": (5, 0, 0)},
    ),
}


@pytest.mark.parametrize(("actions", "closes", "ticker", "treatment", "expected"), DAYS.values(), ids=DAYS)
def test_a_day_worked_by_hand(actions, closes, ticker, treatment, expected):
    assert_points(explained(tuesday(actions, closes, treatment=treatment), ticker), expected)


def test_fx_is_told_apart_from_price():
    desk = Desk.plain(reference={"B": {"currency": "EUR"}}, closes={"A": 100, "B": 40, "EUR/USD": 1.25})
    found = explained(desk.close(TUE, {"B": 42, "EUR/USD": 1.2}))
    assert_points(found, {"B": (200 * 2 * 1.25 / 20, 200 * 42 * -0.05 / 20, 0)})


def test_a_holiday_counts_in_the_next_move_under_the_latest_symbol():
    desk = Desk.plain(index(calendar="weekdays"), calendars={"weekdays": Overrides(closed=(TUE,))})
    desk.push(rtcalc.Split("A", ex_date=TUE, ratio=2), rtcalc.Rename("A", ex_date=WED, other="N"))
    found = explained(desk.close(TUE, {"A": 51}).close(WED, {"N": 53}))
    assert_points(found, {"N": (30, 0, 0)})
    assert (found.previous.day, found.holidays, found.constituents[0].former_symbol) == (MON, [TUE], "A")


def test_two_renames_over_one_weekend():
    desk, monday = Desk.plain().close(FRI), date(2024, 6, 10)
    desk.push(
        rtcalc.Rename("A", ex_date=date(2024, 6, 8), other="M"), rtcalc.Rename("M", ex_date=monday, other="N")
    )
    found = explained(desk.close(monday, {"N": 101}))
    assert_points(found, {"N": (5, 0, 0)})
    assert [(row.symbol, row.former_symbol) for row in found.constituents] == [("N", "A"), ("B", None)]


def test_a_rebalance_shows_on_its_evening_and_counts_from_the_next_day():
    lists = members("X", MON, A=100, B=200), members("X", TUE, B=200, C=1000)
    desk = Desk(Book((index(),), lists)).close(MON, {"A": 100, "B": 50}).close(TUE, {"C": 30})
    desk.close(WED, {"A": 200, "C": 31})
    for day in (TUE, WED):
        [change] = explained(desk, day=day).divisor_changes
        assert (change.day, change.value_before, change.value_after, change.after) == (
            TUE,
            20_000,
            40_000,
            40,
        )
    found = explained(desk)
    assert_points(found, {"C": (25, 0, 0)})
    assert [row.symbol for row in found.constituents] == ["C", "B"]


@pytest.mark.parametrize(("joins", "joiners"), [({}, 0), ({"C": 100}, 100 * 3 / 30)])
def test_a_market_that_closes_after_the_index_counts_in_the_next_day(joins, joiners):
    # Y keeps the book's day open after X has closed.
    early = index(session={"end": "12:00", "interval": 3600})
    lists = (
        members("X", MON, A=100, B=200),
        members("Y", MON, A=1, C=1),
        members("X", TUE, A=100, B=200, **joins),
    )
    desk = Desk(Book((early, index("Y", session={"interval": 3600})), lists)).tick()
    desk.tick(*((at(MON, "10:00"), s, p) for s, p in {"A": 100, "B": 50, "C": 100}.items()))
    desk.tick((at(TUE, "15:00"), "A", 103), (at(TUE, "15:00"), "C", 103)).close(WED)
    found = explained(desk)
    assert_points(found, {"A": (300 / found.close.divisor, 0, 0)})
    assert found.totals.joiners == approx(joiners)


def test_each_rounding_has_a_line_of_its_own():
    rounding = {"level": 1, "divisor": 1, "price": 1}
    found = explained(
        tuesday([on("split", "A", ratio=3), on("special_dividend", "B", amount=0.37)], {}, rounding=rounding)
    )
    # B opens at 49.6, so the divisor is 19.92, which is carried as 19.9. A opens at 33.3 for 33.33...
    assert_points(found, {})
    assert [getattr(found.totals, name) for name in ROUNDINGS] == approx(
        [-10 / 19.9, 19_920 / 19.9 - 1000, 1000.5 - 19_910 / 19.9], abs=1e-9
    )


def test_the_base_date_has_a_divisor_and_no_move():
    found = explained(Desk.plain(index(base_level=300, rounding={"divisor": 1})))
    [change] = found.divisor_changes
    assert (found.previous, found.move, change.when, change.after) == (None, 0, "base", 66.7)


def test_prices_that_were_not_official_closes():
    desk = Desk.plain(shares={"A": 1, "B": 1, "C": 1}, closes={"A": 100, "B": 50, "C": 10})
    found = explained(desk.tick((at(TUE, "10:00"), "A", 101)).close(TUE, {"C": 11}))
    assert [(row.symbol, row.price, row.source) for row in found.unofficial_prices] == [
        ("A", 101, "trade"),
        ("B", 50, "carried"),
    ]


@pytest.mark.parametrize(
    ("table", "column", "day", "problem"),
    [
        ("closes", "level", TUE, "was published"),
        ("closes", "level", MON, "was published"),
        ("closes", "divisor", TUE, "with no adjustment"),
        ("constituents", "price", TUE, "was published"),
        ("constituents", "shares", TUE, "not accounted for"),
        ("adjustments", "divisor_after", TUE, "gives a divisor"),
        ("adjustments", "cash", TUE, "gives a divisor"),
        ("adjustments", "dividend", TUE, "not accounted for"),
    ],
)
def test_an_error_in_the_tables_is_never_taken_for_rounding(table, column, day, problem):
    published = Tables(
        tuesday(DIVIDEND, {"A": 101, "B": 48}, rounding={"level": 2, "divisor": 6, "price": 4})
    )
    error = pl.when(pl.col("date") == day).then(1.001).otherwise(1)
    published.frames[table] = published.frames[table].with_columns(pl.col(column) * error)
    found = explain(published, "X_G", TUE)
    assert problem in " ".join(found.problems)
    assert sum(abs(getattr(found.totals, name)) for name in ROUNDINGS) < 0.0101


def played(seed, rounding):
    scenario = Scenario(seed)
    book = scenario.desk().book
    definitions = tuple(structs.replace(each, rounding=rounding) for each in book.definitions)
    desk = Desk(
        structs.replace(book, definitions=definitions, calendars={"weekdays": Overrides(closed=(THU, FRI))})
    )
    desk.refer(scenario.reference)
    desk.push(*scenario.actions)
    for day in scenario.closes:
        desk.close(day, scenario.prices(day))
    return desk


@pytest.mark.parametrize(
    ("seed", "rounding"), [(0, Rounding(level=10)), (1, Rounding(level=2, divisor=3, price=2, fx=6))]
)
def test_every_close_of_a_random_history_adds_up(seed, rounding):
    published = Tables(desk := played(seed, rounding))
    assert len(desk.closes()) > 250
    for day, ticker in desk.closes():
        found = explain(published, ticker, day)
        assert (found.problems, found.totals.joiners) == ([], 0)
        roundings = sum(getattr(found.totals, name) for name in ROUNDINGS)
        assert sum(row.total for row in found.constituents) + roundings == approx(found.move, abs=1e-8)


@pytest.mark.parametrize(("series", "ticker"), [("price", "X"), ("gross", "X_G"), ("net", "X_N")])
@pytest.mark.parametrize("traded", ["A", "B"])
def test_contributions_add_up_during_the_session_too(series, ticker, traded):
    desk = Desk.plain(reference={"B": {"currency": "EUR"}}, closes={"A": 100, "B": 40, "EUR/USD": 1.25})
    desk.push(rtcalc.Dividend("B", ex_date=TUE, amount=2))
    desk.tick((at(TUE, "10:00"), traded, {"A": 101, "B": 39}[traded]), (at(TUE, "10:00"), "EUR/USD", 1.3))
    level = desk.level(at(TUE, "10:01"), ticker)
    adjustments = tables.adjustments(desk.all(Adjustments)).filter(ticker=ticker)
    live = tables.constituents([desk.engine.constituents()])
    points = contributions(live, adjustments, adjustments["divisor_after"][0], series)
    assert points["total"].sum() == approx(level - 1000, abs=1e-9)
