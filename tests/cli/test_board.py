import io
from datetime import UTC, datetime, timedelta

import pytest
from rich.console import Console

from rtcalc.cli.board import Board, Track, sparkline
from rtcalc.streams.outputs import Level

OPEN = datetime(2024, 6, 4, 13, 30, tzinfo=UTC)


def track_of(previous_close, *levels):
    track = Track(previous_close)
    for step, (level, status) in enumerate(levels):
        track.add(Level("X", OPEN + timedelta(seconds=15 * step), level, status))
    return track


def drawn(board, width, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=file, width=width).print(board)
    file.seek(0)
    return file.read().splitlines()


@pytest.mark.parametrize(
    ("points", "width", "line"),
    [([], 4, ""), ([5, 5], 4, "▄▄"), ([1, 8, 2], 4, "▁█▂"), ([1, 0, 2, 0, 8], 3, "▁▂█")],
)
def test_sparklines(points, width, line):
    assert sparkline(points, width) == line


@pytest.mark.parametrize(
    ("previous_close", "levels", "change", "points"),
    [
        (None, [(101, "live")], None, [101]),
        (100, [(101, "live"), (103, "close")], 3, [101, 103]),
        (100, [(101, "live"), (103, "close"), (102, "live")], -1, [102]),
    ],
    ids=["no close yet", "a close is against the one before", "a new day starts afresh"],
)
def test_the_day(previous_close, levels, change, points):
    track = track_of(previous_close, *levels)
    assert (track.change, track.points) == (change, points)


def test_a_long_day_keeps_its_ends_in_bounded_memory():
    points = track_of(1, *((level, "live") for level in range(20_000))).points
    assert (points[0], points[-1]) == (0, 19_999)
    assert 256 <= len(points) <= 512


@pytest.mark.parametrize(
    ("width", "has_title", "has_sparkline"), [(56, False, False), (80, False, True), (140, True, True)]
)
def test_figures_are_never_cut(width, has_title, has_sparkline):
    track = track_of(12_500, (12_400, "live"), (12_375, "stale"))
    _, row = drawn(Board({"[b]X": track}, {"[b]X": "A title of some length"}), width)
    assert {"[b]X", "12375.00", "-125.00", "-1.00%", "stale", "13:30:15"} <= set(row.split())
    assert ("A title" in row, "█▁" in row) == (has_title, has_sparkline)


def test_a_terminal_without_unicode_gets_plain_bars():
    assert "_^" in drawn(Board({"X": track_of(1, (1, "live"), (2, "live"))}), 80, "ascii")[1]
