"""Suspensions and resumptions, the only actions with a time of day."""

from bisect import insort

from rtcalc.engine.core import Core, Halt
from rtcalc.engine.state import current_column
from rtcalc.model.actions import HALTS, Action, ex_date_of
from rtcalc.model.records import Receipt, Record
from rtcalc.model.times import DAWN, NEVER, to_ns


def schedule(core: Core, action: Action, untimed_ns: int = DAWN + 1) -> None:
    """Queue one of today's halts. One with no timestamp counts from `untimed_ns`."""
    time_ns = untimed_ns if action.timestamp is None else to_ns(action.timestamp)
    insort(core.halts, Halt(time_ns, action), key=_sequence)


def _sequence(halt: Halt) -> tuple[object, ...]:
    return halt.time_ns, ex_date_of(halt.action), HALTS.index(halt.action.type), halt.action.id


def withdraw(core: Core, action: Action) -> None:
    core.halts = [halt for halt in core.halts if halt.action.id != action.id]


def is_waiting(core: Core, action: Action) -> bool:
    return any(halt.action.id == action.id for halt in core.halts)


def apply_due(core: Core, time_ns: int) -> list[Record]:
    """Apply the halts that govern trades after a time."""
    records: list[Record] = []
    while core.halts and core.halts[0].time_ns - 1 <= time_ns:
        halt = core.halts.pop(0)
        column = current_column(core.catalog.symbols.codes[halt.action.symbol], core.state.renamed)
        if halt.action.type == "suspension":
            core.tape.halts[column] = NEVER
        elif core.tape.suspended(core.state)[column]:
            core.tape.halts[column] = halt.time_ns
        records.append(Receipt(halt.action.id, "applied"))
        core.changed()
    return records
