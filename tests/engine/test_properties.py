"""What must hold for any history."""

from random import Random

import numpy as np
import pytest
from pytest import approx

import rtcalc
from rtcalc.engine.feedclock import FeedClock
from rtcalc.model.events import CLOSE, FIRST_ONLY, INELIGIBLE, TRADE
from rtcalc.model.times import SECOND, local_ns
from tests.engine.harness import MON, THU, TUE, WED, Desk, at, index, ticks
from tests.engine.oracle import ORDER
from tests.engine.scenario import Scenario

SEEDS = range(40)


def on_time(scenario, actions):
    desk = scenario.desk()
    desk.push(*actions)
    for day in scenario.closes:
        desk.close(day, scenario.prices(day))
    return desk


@pytest.mark.parametrize("seed", SEEDS)
def test_closes_and_divisors_equal_exact_fractions(seed):
    scenario = Scenario(seed)
    desk = on_time(scenario, scenario.actions)
    levels, divisors = desk.closes(), desk.closes("divisors")
    assert desk.rejects() == []
    for key, (level, divisor) in scenario.expected.items():
        assert (levels[key], divisors[key]) == approx((float(level), float(divisor)), rel=1e-11), key
    for (day, ticker), level in levels.items():
        if ticker.endswith("_N"):
            assert levels[day, ticker.replace("_N", "_G")] >= level


def test_the_scenarios_reach_every_type_of_action():
    actions = [action for seed in range(8) for action in Scenario(seed).actions]
    assert {action.type for action in actions} == set(ORDER)
    assert any(action.type == "spin_off" and action.price is None for action in actions)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_order_and_time_of_arrival_and_restarts_change_nothing(seed):
    scenario, random = Scenario(seed), Random(seed)
    expected = on_time(scenario, scenario.actions)
    shuffled = random.sample(scenario.actions, len(scenario.actions))
    half = len(shuffled) // 2
    desk = scenario.desk()
    desk.push(*shuffled[:half])
    desk.tick()  # With ticks, a day opens hours before its close.
    for day in scenario.closes:
        desk.until(local_ns(day, 12 * 3600, "UTC"))
        assert desk.engine.day == day
        for action in shuffled[half:]:
            if action.ex_date == day:
                assert desk.restart().push(action).status == "applied"
        desk.restart().close(day, scenario.prices(day))
    assert desk.closes() == expected.closes()
    assert desk.closes("divisors") == expected.closes("divisors")


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_split_dividend_or_spin_off_alone_moves_no_level(seed):
    random = Random(seed)
    size, ways = random.uniform(0.05, 0.9), ("holder", "security", "index")
    treatment = {"split": random.choice(ways), "spin_off": random.choice(ways)}
    treatment["dividend"] = random.choice(("open", "close"))
    for action in (
        rtcalc.Split("A", TUE, ratio=10 * size),
        rtcalc.Dividend("A", TUE, amount=50 * size),
        rtcalc.SpinOff("A", TUE, other="C", ratio=size, price=random.uniform(1, 90)),
        rtcalc.SpinOff("A", TUE, other="C", ratio=size),
    ):
        desk = Desk.plain(index(treatment=treatment))
        desk.push(action)
        assert [desk.level(at(TUE, "09:30"), ticker) for ticker in ("X", "X_G")] == approx(
            [1000, 1000], abs=1e-9
        )


def messy_ticks(random):
    """Two days with ties, stragglers, wild prints, crashes, odd conditions, official closes and a rate."""
    rows, prices = [], {"A": 100.0, "B": 50.0, "EUR/USD": 1.1}
    for day in (TUE, WED):
        for second in sorted(random.choices(range(-20, 330), k=400)):
            symbol = random.choice(list(prices))
            prices[symbol] *= random.choices((random.uniform(0.97, 1.03), 0.7, 1.35), (48, 1, 1))[0]
            price = prices[symbol] * random.choices((1, 10, 0.75, -1), (45, 2, 2, 1))[0]
            kind = random.choices((TRADE, FIRST_ONLY, INELIGIBLE, CLOSE), (200, 15, 15, 1))[0]
            lag = random.choices((0, 1, 40), (20, 2, 1))[0]
            rows.append((at(day, "09:30") + (second - lag) * SECOND, symbol, price, kind))
    return rows


def played(rows, cuts):
    session = {"start": "09:30", "end": "09:35"}
    reference, closes = {"B": {"currency": "EUR"}}, {"A": 100, "B": 50, "EUR/USD": 1.1}
    desk = Desk.plain(index(session=session), reference=reference, closes=closes)
    desk.push(rtcalc.Dividend("A", WED, amount=0.01))
    clock = FeedClock(at(MON, "00:00"))
    for start, stop in zip([0, *cuts], [*cuts, len(rows)], strict=True):
        for batch, arrivals_ns in clock.admit(ticks(*rows[start:stop]))[0]:
            desk.take(desk.engine.add_ticks(batch, arrivals_ns))
        desk.until(clock.passed_ns)
        if start % 97 == 5:
            desk.restart()
    desk.until(at(THU, "09:30"))
    return [desk.levels(ticker) for ticker in ("X", "X_G", "X_N")], desk.closes(), sorted(desk.rejects())


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_batching_never_changes_a_level(seed):
    random = Random(seed)
    rows = messy_ticks(random)
    whole = played(rows, [])
    assert len(whole[0][0]) == 43
    assert len(np.unique([level for level, _ in whole[0][0].values()])) > 10
    assert played(rows, list(range(1, len(rows)))) == whole
    assert played(rows, sorted(random.sample(range(1, len(rows)), 25))) == whole
