"""The few things that a worker needs from inside the engine."""

from datetime import date

import numpy as np

from rtcalc.engine.engine import Engine
from rtcalc.model.times import MINUTE

_QUIET_NS = 2 * MINUTE
_LATE_START_NS = 15 * MINUTE


def skip_levels(engine: Engine, until_ns: int, first_tick_ns: int) -> None:
    """Publish no level before both a time and the first tick. Closes still come.

    A session whose first tick comes soon after its start has all of its levels.
    """
    for window in engine._core.windows:
        if first_tick_ns > min(window.day_end_ns, until_ns):
            window.skip_to(until_ns)
            window.idle |= window.end_ns < until_ns
        elif first_tick_ns > window.start_ns + _LATE_START_NS:
            window.skip_to(first_tick_ns)


def pending_actions(engine: Engine) -> int:
    return len(engine._core.docket.upcoming(date.max))


def stale_members(engine: Engine, now_ns: int) -> list[str]:
    """The constituents whose exchange is open, and that have not traded for two minutes of that."""
    core = engine._core
    if core.baseline is None:
        return []
    hours, tape = core.markets.hours, core.tape
    quiet = (np.maximum(tape.times_ns, hours.open_ns) < now_ns - _QUIET_NS) & (now_ns <= hours.close_ns)
    stale = quiet & core.state.holdings.held(len(quiet)) & ~tape.official
    return [core.catalog.symbols[column] for column in np.flatnonzero(stale).tolist()]
