import numpy as np
import pytest

from rtcalc.web.tracks import POINTS, Tracks
from tests.web.desk import publication


def test_a_long_day_keeps_its_shape_in_few_points():
    tracks = Tracks()
    for step in range(1561):
        tracks.add(publication(15_000 * step, A=1000 + step))
    path = tracks.path("A")
    assert POINTS / 2 <= len(path) <= POINTS
    assert path[-1] == 2560
    assert np.diff(path[:-1]) == pytest.approx(1560 / len(path), abs=1.5)


def test_each_series_has_its_own_day():
    tracks = Tracks()
    tracks.add(publication(0, A=1, B=5))
    tracks.add(publication(50, A=2, B=6))
    tracks.add(publication(86_400_000, "2024-06-05", C=9, A=3))
    assert [tracks.path(ticker) for ticker in "ABC"] == [[3], [5, 6], [9]]
    assert [tracks.latest(ticker).day.day for ticker in "ABC"] == [5, 4, 5]
    assert tracks.latest("D") is None
