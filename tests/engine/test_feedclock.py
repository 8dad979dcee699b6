import pytest

from rtcalc.engine.feedclock import FeedClock
from rtcalc.model.times import DAY
from tests.engine.harness import MON, at, ticks

START = at(MON, "10:00")


@pytest.mark.parametrize("batch_size", [1, 9])
@pytest.mark.parametrize(
    ("days", "believed"),
    [
        pytest.param([0, 3, 4], [0, 3, 4], id="a weekend passes"),
        pytest.param([0, 3650, 1], [0, 1], id="one tick years ahead"),
        pytest.param([0, 3650], [0], id="the last tick years ahead"),
        pytest.param([3650, 0], [0], id="the first tick years ahead"),
        pytest.param([0, 3650, 7000, 1], [0, 1], id="two that disagree"),
        pytest.param([0, 90, 90, 91], [0, 90, 90, 91], id="a feed that resumes months later"),
    ],
)
def test_which_times_are_believed(days, believed, batch_size):
    clock, timed, rejects = FeedClock(START), [], []
    rows = [(START + day * DAY, "A", 1) for day in days]
    for first in range(0, len(rows), batch_size):
        more, refused = clock.admit(ticks(*rows[first : first + batch_size]))
        timed, rejects = timed + more, rejects + refused
    assert [(time_ns - START) // DAY for each in timed for time_ns in each.ticks.times_ns] == believed
    assert clock.time_ns == START + max(believed) * DAY
    assert len(rejects + clock.finish()) == len(days) - len(believed)


def test_a_heartbeat_passes_its_own_time_and_a_tick_does_not():
    clock = FeedClock(START)
    clock.admit(ticks((START, "A", 1)))
    assert clock.passed_ns == START - 1
    clock.heartbeat(START, "feed")
    assert clock.passed_ns == START
