"""What a fact that comes late cannot put right, because the engine keeps no past trades or closes.

Each function gives the warnings for a receipt. A restatement has the trades, and so can.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rtcalc.engine.core import Core
from rtcalc.engine.state import State, current_column
from rtcalc.engine.tape import TradingHours
from rtcalc.model.actions import HALTS, Action
from rtcalc.model.errors import listed
from rtcalc.model.events import ReferenceRow
from rtcalc.model.times import format_ns, to_ns

_ENGINE_READS = ("currency", "exchange", "country")


def of_action(core: Core, action: Action) -> Iterator[str]:
    """For one of today's that has just been applied."""
    tape, codes = core.tape, core.catalog.symbols.codes
    column = current_column(codes[action.symbol], core.state.renamed)
    advice = "`rtcalc restate --actions` with the same row applies it as if it had come on time"
    if action.type in HALTS and action.timestamp and (time_ns := to_ns(action.timestamp)) <= core.now_ns:
        if action.type == "resumption" or tape.times_ns[column] >= time_ns or core.closed().any():
            yield f"{action.symbol} has been priced without it since {format_ns(time_ns)}; {advice}"
    elif action.type in ("rename", "spin_off") and action.other:
        new = codes[action.other]
        carried = core.state.securities.prices[new]
        if carried > 0 and abs(tape.prices[new] / carried - 1) > tape.jump_limit:
            trade = f"{action.other} traded at {tape.prices[new]:g}"
            yield f"{trade} before the jump guard knew its price; {advice}"


def of_reference(core: Core, before: State, rows: Sequence[ReferenceRow]) -> Iterator[str]:
    """For rows that have just been applied to the state `before`."""
    has_rules, closed = any(each.rules for each in core.catalog.definitions), core.closed().any()
    missed = set()
    for row in rows:
        column = core.catalog.symbols.codes[row.symbol]
        old, new = (state.securities.profile(column).fields for state in (before, core.state))
        # An undated row holds from now, but a currency also says what the last close was in.
        names = ("currency",) if row.day is None else row.fields if has_rules else _ENGINE_READS
        is_past = closed or (row.day is not None and row.day < core.state.day)
        if is_past and core.tape.latest(column) > 0 and any(old.get(n) != new.get(n) for n in names):
            missed.add(row.symbol)
    if missed:
        advice = "`rtcalc restate --reference` shows whether that changes it"
        yield f"the rows of {listed(sorted(missed))} come after a close that they bear on; {advice}"


def of_hours(core: Core, before: TradingHours | None, advice: str) -> Iterator[str]:
    """`before` is from `hours_now`, ahead of a change to listings or calendars."""
    if before is None or (after := hours_now(core)) is None:
        return
    width, moved = len(before.open_ns), np.zeros(len(before.open_ns), bool)
    for old, new in ((before.open_ns, after.open_ns[:width]), (before.close_ns, after.close_ns[:width])):
        moved |= (old != new) & (np.minimum(old, new) < core.now_ns)
    moved &= (np.minimum(before.open_ns, after.open_ns[:width]) < core.now_ns) & (
        core.tape.prices[:width] > 0
    )
    if moved.any():
        symbols = listed(core.catalog.symbols[column] for column in np.flatnonzero(moved).tolist())
        yield f"today's trades so far in {symbols} may have been judged by their old hours; {advice}"


def hours_now(core: Core) -> TradingHours | None:
    return core.markets.hours if core.ticking and core.baseline is not None else None
