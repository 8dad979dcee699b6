import math
import statistics
from datetime import date

import numpy as np
import pytest
from pytest import approx

from rtcalc.analysis.performance import Drawdown, Track, months_before

CLOSES = {
    date(2021, 3, 12): 100,
    date(2021, 12, 31): 150,
    date(2022, 12, 30): 90,
    date(2023, 3, 15): 120,
    date(2023, 12, 29): 160,
    date(2024, 2, 15): 200,
    date(2024, 3, 14): 175,
    date(2024, 3, 15): 172.8,
}
TRACK = Track(list(CLOSES), np.array(list(CLOSES.values())))


@pytest.mark.parametrize(
    ("figure", "expected"),
    [
        (TRACK.day_return(), 172.8 / 175 - 1),
        (TRACK.months_return(1), 172.8 / 200 - 1),
        (TRACK.months_return(12), 0.44),
        (TRACK.months_return(36), 0.2),
        (TRACK.months_return(60), None),
        (TRACK.year_to_date(), 0.08),
        (TRACK.whole_return(), 0.728),
        (TRACK.yearly_rate(), 1.728 ** (365.25 / 1099) - 1),
        (TRACK.year_return(2021), 0.5),
        (TRACK.year_return(2022), -0.4),
        (TRACK.year_return(2020), None),
        (TRACK.volatility(1), statistics.stdev(map(math.log, (175 / 200, 172.8 / 175))) * 252**0.5),
        (TRACK.volatility(60), None),
    ],
)
def test_figures_worked_by_hand(figure, expected):
    assert figure == approx(expected)


def test_the_worst_drawdown():
    assert TRACK.worst_drawdown() == Drawdown(
        approx(-0.4), date(2021, 12, 31), date(2022, 12, 30), date(2023, 12, 29)
    )
    assert Track(TRACK.days[-3:], TRACK.levels[-3:]).worst_drawdown().recovery is None


def test_one_close_has_no_figures():
    track = Track(TRACK.days[:1], TRACK.levels[:1])
    figures = track.day_return, track.whole_return, track.yearly_rate, track.volatility, track.worst_drawdown
    assert [figure() for figure in figures] == [None] * 5


@pytest.mark.parametrize(
    ("day", "months", "expected"),
    [("2024-03-30", 1, "2024-02-29"), ("2024-04-30", 1, "2024-03-31"), ("2024-01-15", 13, "2022-12-15")],
)
def test_months_before(day, months, expected):
    assert str(months_before(date.fromisoformat(day), months)) == expected
