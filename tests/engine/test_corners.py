"""Events that meet on one day, or on one security."""

import pytest
from pytest import approx

import rtcalc
from rtcalc.model.events import Closes
from rtcalc.model.records import OFFICIAL, PREVIOUS
from rtcalc.model.times import NEVER
from tests.engine.harness import TUE, WED, Desk, at, index, members
from tests.rules.lab import Lab, book_of, day, stock

SPIN_OFF = rtcalc.SpinOff("A", TUE, other="C", ratio=0.5)


@pytest.mark.parametrize(("currency", "price"), [("USD", 40), ("GBP", 32), ("GBp", 3200)])
def test_an_unpriced_child_is_priced_in_its_own_currency(currency, price):
    desk = Desk.plain(reference={"C": {"currency": currency}}, closes={"A": 100, "B": 50, "GBP/USD": 1.25})
    desk.push(SPIN_OFF)
    assert desk.close(TUE, {"A": 80}).closed(TUE) == approx(1000)
    assert desk.listed(TUE, "close", "prices")["C"] == approx(price)


@pytest.mark.parametrize("symbol", ["A", "C"])
@pytest.mark.parametrize("ex_date", [TUE, WED])
def test_an_unpriced_child_keeps_its_value_when_it_or_its_parent_splits(symbol, ex_date):
    desk = Desk.plain()
    desk.push(SPIN_OFF, rtcalc.Split(symbol, ex_date, ratio=4))
    assert desk.close(WED, {"A": 20 if symbol == "A" else 80}).closed(WED) == approx(1000)


@pytest.mark.parametrize(
    ("action", "level"),
    [
        (rtcalc.Delisting("A", TUE), 1000),
        (rtcalc.Bankruptcy("A", TUE), 500),
        (rtcalc.Merger("A", TUE, other="B", ratio=1), 1000),
        (rtcalc.Adjustment("A", TUE, ratio=2), 1000),
        (rtcalc.SpecialDividend("A", TUE, amount=10.2), 1000),
        (rtcalc.Rights("A", TUE, ratio=1, price=61), 1000),
        (rtcalc.SpinOff("A", TUE, other="C", ratio=0.5, price=21), 1000),
    ],
)
def test_divisors_change_at_the_rounded_prices_that_levels_use(action, level):
    rounded = index(rounding={"level": 10, "price": 0}, treatment={"spin_off": "index"})
    desk = Desk.plain(rounded, closes={"A": 100.4, "B": 50})
    desk.push(action)
    assert desk.close(TUE).closed(TUE) == approx(level)


def test_rows_dated_on_a_swap_of_symbols_describe_their_new_owners():
    euro, dollar = {"currency": "EUR"}, {"currency": "USD"}
    desk = Desk.plain(reference={"A": euro, "B": dollar}, closes={"A": 80, "B": 50, "EUR/USD": 1.25})
    desk.refer({"A": dollar, "B": euro}, TUE)
    desk.push(rtcalc.Rename("A", TUE, other="B"), rtcalc.Rename("B", TUE, other="A"))
    assert desk.close(TUE, {"A": 50, "B": 80}).closed(TUE) == approx(1000)


def test_a_row_for_a_child_that_takes_its_parents_old_symbol_describes_the_child():
    desk = Desk.plain(closes={"A": 100, "B": 50, "EUR/USD": 1.25})
    desk.refer({"A": {"currency": "EUR"}}, TUE)
    desk.push(rtcalc.Rename("A", TUE, other="N"), rtcalc.SpinOff("N", TUE, other="A", ratio=1))
    assert desk.close(TUE, {"N": 80, "A": 16}).closed(TUE) == approx(1000)


@pytest.mark.parametrize(
    ("shares", "after"),
    [({"A": 100, "B": 200}, {"B": 200}), ({"A": 100}, {"B": 100})],
    ids=["the target is held", "the target is not"],
)
def test_an_acquirer_may_take_its_targets_symbol_on_the_day(shares, after):
    desk = Desk.plain(shares=shares)
    desk.push(rtcalc.Rename("A", TUE, other="B"), rtcalc.Merger("B", TUE, other="A", ratio=0.5))
    assert desk.close(TUE, {"B": 110}).closed(TUE) == approx(1100)
    assert desk.holdings() == after
    assert not desk.rejects()


def test_a_review_keeps_an_acquirer_that_takes_its_targets_symbol(tmp_path):
    book = book_of(tmp_path, '[weighting]\nby = "float_cap"')
    lab, ex_date = Lab(book, {"A": stock(3), "B": stock(9), "C": stock(1)}), day("2024-03-05")
    lab.push(rtcalc.Rename("A", ex_date, other="B"), rtcalc.Merger("B", ex_date, amount=100))
    lab.to("2024-06-21")
    assert lab.weights("2024-03-15") == lab.weights("2024-06-21") == approx({"B": 0.75, "C": 0.25})


def test_a_rename_leaves_a_history_that_is_under_the_new_symbol_already(tmp_path):
    lab = Lab(book_of(tmp_path, '[weighting]\nby = "float_cap"'), {"N": stock(3), "C": stock(1)})
    lab.push(rtcalc.Rename("OLD", day("2024-03-05"), other="N"))
    assert lab.to("2024-03-15").weights("2024-03-15") == approx({"N": 0.75, "C": 0.25})


@pytest.mark.parametrize("symbol", ["A", "N"])
def test_a_composition_may_use_either_symbol_on_the_day_of_a_rename(symbol):
    desk = Desk.plain()
    desk.push(rtcalc.Rename("A", TUE, other="N"))
    desk.take(desk.engine.add_composition(members("X", TUE, **{symbol: 7, "B": 1})))
    assert desk.close(TUE, {"N": 100}).holdings() == {"N": 7, "B": 1}


def test_a_composition_cannot_use_both_symbols():
    desk = Desk.plain()
    desk.push(rtcalc.Rename("A", TUE, other="N"))
    desk.take(desk.engine.add_composition(members("X", TUE, A=7, N=1)))
    assert "there is no price for A" in desk.close(TUE).alerts("composition_failed")[0]


def test_a_rebalance_leaves_out_a_child_that_is_waiting_to_be_sold(tmp_path):
    text = '[schedule]\nmonths = [3]\nrebalance_months = [6]\n[weighting]\nby = "float_cap"\n'
    book = book_of(tmp_path, text + '[treatment]\nspin_off = "index"')
    lab = Lab(book, {"A": stock(5), "B": stock(4)})
    lab.push(rtcalc.SpinOff("A", day("2024-05-30"), other="C", ratio=1))
    lab.to("2024-05-30", {"A": 80}).to("2024-06-21")
    assert lab.weights("2024-06-21") == approx({"A": 0.5, "B": 0.5})


def test_constituents_show_each_indexs_own_close_once_it_has_closed():
    late = index("LATE", session={"end": "18:00"})
    desk = Desk.plain(index(), index("HALT", treatment={"halted_close": "previous"}), late)
    desk.push(rtcalc.Suspension("A", TUE))
    desk.take(desk.engine.add_closes(Closes.of(TUE, {"A": 110, "B": 55})))
    desk.until(at(TUE, "17:00"))
    assert desk.holdings("X", "prices") == {"A": 110, "B": 55}
    assert desk.holdings("HALT", "prices") == {"A": 100, "B": 55}
    assert desk.holdings("HALT", "sources") == {"A": PREVIOUS, "B": OFFICIAL}
    assert desk.holdings("LATE", "prices") == {"A": 100, "B": 50}
    assert desk.engine.constituents().prices.tolist() == [110, 55, 100, 55, 100, 50]


@pytest.mark.parametrize(("hours_later", "last_day"), [(0, TUE), (10, WED)], ids=["evening", "morning"])
def test_an_evening_trade_does_not_make_the_next_day_a_day_of_data(hours_later, last_day):
    desk = Desk.plain(index(session={"start": "01:00", "end": "22:50", "timezone": "Europe/Berlin"}))
    time_ns = at(TUE, "19:30") + hours_later * 3600 * 10**9
    desk.tick((time_ns, "A", 101)).until(time_ns, skip_idle=True)
    desk.until(NEVER, skip_idle=True, last_day=desk.engine.tick_day)
    assert max(closed for closed, _ in desk.closes()) == last_day


@pytest.mark.parametrize(("row", "warnings"), [({}, 1), ({"A": {"currency": "USD"}}, 0)])
def test_a_removed_symbol_that_returns_with_no_currency_raises_a_warning(row, warnings):
    desk = Desk.plain()
    desk.push(rtcalc.Delisting("A", TUE))
    desk.refer(row, WED)
    desk.take(desk.engine.add_composition(members("X", WED, A=1, B=1)))
    assert len(desk.close(WED, {"A": 3}).alerts("symbol_reused")) == warnings
