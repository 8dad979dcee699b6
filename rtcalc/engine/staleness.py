"""Which levels rest on a feed that has gone quiet."""

import numpy as np

from rtcalc.engine.core import Core
from rtcalc.engine.timetable import SHUT, Window
from rtcalc.model.arrays import Flags
from rtcalc.model.definition import Session
from rtcalc.model.errors import listed
from rtcalc.model.records import Alert, Record
from rtcalc.model.times import SECOND


def stale_indices(core: Core, time_ns: int, windows: list[Window], records: list[Record]) -> Flags:
    """An index is stale while an exchange that it holds is open and silent. Alerts go to `records`."""
    days, exchanges = core.markets.days, core.markets.exchanges
    hours = [day.hours if day else SHUT for day in days]
    since_ns = core.watchdog.quiet_since(time_ns, hours, exchanges, core.tape.times_ns)
    unknown = np.array([day is None for day in days])
    stale = np.zeros(len(core.catalog.indices), bool)
    silent: set[int] = set()
    for window in windows:
        quiet = time_ns - since_ns > (window.plan.session or Session()).stale_after * SECOND
        if not quiet.any() and not unknown[1:].any():
            continue
        members = core.timetable.members[window.plan]
        exposure = core.state.holdings.exposure(exchanges, len(stale))[members]
        width = exposure.shape[1]
        stale[members] = (exposure & (quiet | unknown)[:width]).any(axis=1)
        held = exposure.any(axis=0)
        silent.update(np.flatnonzero(held & quiet[:width]).tolist())
        for code in np.flatnonzero(held & unknown[:width]).tolist():
            if core.watchdog.once(f"exchange {code}"):
                records.append(_no_hours(core, code))
    # Windows that are not due cannot say whether a feed that they found silent has come back.
    least_ns = min((window.plan.session or Session()).stale_after for window in core.windows) * SECOND
    silent |= {code for code in core.watchdog.silent if time_ns - since_ns[code] > least_ns}
    records += core.watchdog.check_feeds(core.catalog, silent, since_ns, time_ns)
    return stale


def stale_members(core: Core) -> list[str]:
    if core.baseline is None:
        return []
    hours, tape, now_ns = core.markets.hours, core.tape, core.now_ns
    quiet = np.maximum(tape.times_ns, hours.open_ns) < now_ns - Session().stale_after * SECOND
    stale = quiet & (now_ns <= hours.close_ns) & core.state.holdings.held(len(quiet)) & ~tape.official
    return [core.catalog.symbols[column] for column in np.flatnonzero(stale).tolist()]


def _no_hours(core: Core, code: int) -> Alert:
    exchanges = core.markets.exchanges
    columns = np.flatnonzero((exchanges == code) & core.state.holdings.held(len(exchanges)))
    message = (
        f"the exchange {core.catalog.exchanges[code]!r} has no calendar, so no trade in "
        f"{listed(core.catalog.symbols[column] for column in columns.tolist())} can count; "
        "give the MIC of an exchange with the same hours in the reference data"
    )
    return Alert("error", "unknown_exchange", message)
