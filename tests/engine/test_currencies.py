"""Exchange rates, and a book that trades around the clock."""

import pytest
from pytest import approx

import rtcalc
from rtcalc.model.times import HOUR
from tests.engine.harness import MON, TUE, WED, Desk, at, index

TOKYO, AMSTERDAM = "Asia/Tokyo", "Europe/Amsterdam"


@pytest.mark.parametrize(
    ("quoted", "valued", "pairs", "rate"),
    [
        ("EUR", "USD", {"EUR/USD": 1.25, "USD/EUR": 0.5}, 1.25),
        ("JPY", "USD", {"USD/JPY": 160}, 1 / 160),
        ("JPY", "EUR", {"USD/JPY": 160, "EUR/USD": 1.25}, 1 / 200),
        ("GBp", "USD", {"GBP/USD": 1.3}, 0.013),
        ("GBX", "GBP", {}, 0.01),
    ],
)
def test_rate(quoted, valued, pairs, rate):
    desk = Desk.plain(
        index(currency=valued), reference={"A": {"currency": quoted}}, closes={"A": 9, "B": 9} | pairs
    )
    assert desk.listed(MON, "close", "fx") == approx({"A": rate, "B": 1})


def test_a_missing_rate_names_the_pair():
    desk = Desk.plain(reference={"A": {"currency": "CHF"}})
    assert "A is quoted in CHF, and there is no rate for CHF/USD" in desk.alerts("composition_failed")[0]
    assert desk.closes() == {}


def in_euros():
    return Desk.plain(reference={"A": {"currency": "EUR"}}, closes={"A": 100, "B": 50, "EUR/USD": 1})


def test_levels_use_the_latest_rate_and_the_close_uses_the_fixing():
    desk = in_euros().tick((at(TUE, "11:00"), "EUR/USD", 1.02, "close"), (at(TUE, "12:00"), "EUR/USD", 1.04))
    assert [desk.level(at(TUE, clock)) for clock in ("11:00", "16:14:45", "16:15")] == [1010, 1020, 1010]
    assert desk.level(at(WED, "09:30")) == 1020
    assert desk.alerts("no_fixing") == []


def test_a_day_with_no_fixing_uses_the_last_one_and_says_so():
    desk = in_euros().tick((at(TUE, "12:00"), "EUR/USD", 1.04)).close(TUE)
    assert desk.closed(TUE) == 1000
    assert desk.alerts("no_fixing") == [
        "EUR/USD has no fixing on 2024-06-04, so the close uses its last fixing, 1"
    ]


def test_a_dividend_converts_at_the_last_fixing_not_the_live_rate():
    desk = in_euros().tick((at(TUE, "08:00"), "EUR/USD", 1.1))
    desk.push(rtcalc.Dividend("B", TUE, amount=1, currency="EUR"))
    assert desk.close(TUE).listed(TUE, "close", "prices")["B"] == 49


def test_withholding_goes_by_country_and_date():
    rates = {"NL": [{"rate": 0.15}, {"rate": 0.25, "from": WED}]}
    desk = Desk.plain(index(withholding=rates), reference={"A": {"country": "NL"}, "B": {"country": "US"}})
    desk.push(
        *(rtcalc.Dividend("A", day, amount=10) for day in (TUE, WED)), rtcalc.Dividend("B", WED, amount=5)
    )
    desk.close(WED)
    assert desk.divisor(TUE, "X_N") == approx(20 * (20_000 - 850) / 20_000)
    assert desk.divisor(WED, "X_N") / desk.divisor(TUE, "X_N") == approx((19_000 - 750 - 700) / 19_000)


def test_a_net_series_with_no_rate_is_withheld_and_the_others_go_on():
    desk = Desk.plain(index(withholding={}), reference={"A": {"country": "BR"}, "B": {"country": "US"}})
    assert "withholding rate for A, which has none for its country, BR" in desk.alerts("no_withholding")[0]
    desk.push(rtcalc.Dividend("A", TUE, amount=1))
    assert {ticker for day, ticker in desk.close(TUE).closes() if day == TUE} == {"X", "X_G"}
    assert "no level for X_N" in desk.alerts("level_withheld")[0]


@pytest.mark.parametrize("end", ["22:00", "24:00"])
def test_tokyo_amsterdam_and_new_york_each_go_ex_before_their_own_first_trade(end):
    reference = {
        "T": {"exchange": "XTKS", "currency": "JPY"},
        "E": {"exchange": "XAMS", "currency": "EUR"},
        "N": {"exchange": "XNYS", "currency": "USD"},
    }
    world = index(
        calendar="weekdays", session={"start": "00:00", "end": end, "timezone": "UTC", "interval": 1800}
    )
    # This one closes at 21:00 in New York, an hour after Tokyo has opened the next day.
    late = index("L", session={"start": "09:30", "end": "21:00", "interval": 1800})
    closes = {"T": 1000, "E": 100, "N": 100, "USD/JPY": 100, "EUR/USD": 1}
    desk = Desk.plain(world, late, reference=reference, closes=closes, shares={"T": 1000, "E": 100, "N": 200})
    desk.push(
        rtcalc.Split("T", WED, ratio=2), rtcalc.Dividend("E", WED, amount=4), rtcalc.Split("N", WED, ratio=4)
    )
    trades = [
        (at(TUE, "14:00", TOKYO), "T", 1040),
        (at(TUE, "12:00", AMSTERDAM), "E", 104),
        (at(TUE, "15:00"), "N", 102),
        (at(WED, "09:00", TOKYO), "T", 540),
        (at(WED, "09:00", AMSTERDAM), "E", 100),
        (at(WED, "08:00"), "N", 30),
        (at(WED, "09:30"), "N", 26),
    ]
    desk.tick(*trades).close(WED)
    assert desk.closed(TUE) == desk.closed(TUE, "L") == 1030
    times = [at(WED, "09:00", TOKYO) + HOUR, at(WED, "09:00", AMSTERDAM), at(WED, "09:00"), at(WED, "09:30")]
    assert [desk.levels()[time_ns][0] for time_ns in times] == [1040, 1030, 1030, 1040]
    assert desk.closed(WED) == desk.closed(WED, "L") == 1040
    assert desk.rejects() == []
    assert desk.alerts("session_overlap")
