"""The turn from one day to the next, and opening today again when something comes late."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np
from msgspec import structs

from rtcalc.engine import halts, ticks
from rtcalc.engine.core import CloseRows, Core
from rtcalc.engine.opening import Opening, open_day, opening_constituents
from rtcalc.engine.state import State
from rtcalc.engine.strays import Strays
from rtcalc.engine.tape import Trade
from rtcalc.engine.timetable import Plan
from rtcalc.model.actions import HALTS
from rtcalc.model.records import Alert, Receipt, Record, Reject
from rtcalc.model.times import format_ns, local_ns


def closing_state(core: Core) -> State:
    """Today's state at its closing prices: what the next day opens from."""
    tape, today = core.tape, core.state
    state = today.carried_to(today.day)
    securities = state.securities
    securities.prices = tape.closing(today, core.rates)
    for column, rate in core.closing_rates.items():
        if math.isnan(tape.closes[column]) and not math.isnan(rate):
            securities.prices[column] = rate
    securities.suspended = tape.suspended(today)
    real = ~(np.isnan(tape.firsts) & np.isnan(tape.closes))
    securities.priced_on[real] = today.day.toordinal()
    if state.orphans or securities.theoretical.any():
        securities.theoretical &= ~real
        state.orphans = tuple(each for each in state.orphans if not (real[each.parent] or real[each.child]))
    return state


def is_eve(core: Core) -> bool:
    """Whether today has opened ahead of its date, for an early session or exchange, and has no price yet."""
    zones = {core.timetable.calendars.zone(window.plan.calendar) for window in core.windows}
    if not zones or any(core.now_ns >= local_ns(core.state.day, 0, zone) for zone in zones):
        return False
    return bool(np.isnan(np.delete(core.tape.firsts, core.rates)).all() and np.isnan(core.tape.closes).all())


def turn(core: Core) -> list[Record]:
    """Open the next day."""
    day = core.next_day
    closed_ns = {window.plan: window.end_ns for window in core.windows}
    baseline = closing_state(core)
    traded = baseline.securities.prices * core.tape.volumes if core.reads_volumes else None
    core.reviews.end_day(core.state, traded)
    records = _clear_tape(core, max(closed_ns.values(), default=core.now_ns))
    records += core.watchdog.check_ages(core.catalog, baseline)

    if core.redefined or core.catalog.indices.expires <= day:
        for index, definition in core.redefined.items():
            core.catalog.definitions[index] = definition
        core.redefined = {}
        core.lay_out(day)
    for action_id in core.refused:
        core.docket.remove(core.docket.today[action_id])
    core.docket.turn_to(day)
    core.baseline, core.refused, core.closing_rates, core.watchdog.said = baseline, {}, {}, set()
    core.rows = [row for dated in sorted(core.reference) if dated <= day for row in core.reference.pop(dated)]
    core.windows = core.timetable.windows(day)
    records += _fit_windows(core, day, closed_ns)

    opening = open_day(core.catalog, baseline, day, core.rows, core.docket.today.values())
    records += _adopt(core, opening, set(core.docket.today))
    for action in core.docket.today.values():
        if action.type in HALTS:
            halts.schedule(core, action)
    for rows in core.closes.pop(day, ()):
        post_closes(core, rows)
    for batch in reversed(core.tape.early):
        core.inbox.put(batch, batch.times_ns, ahead=True)
    core.tape.early = []
    return records


def reopening(core: Core) -> Opening:
    """Today's open, with the actions and reference rows as they now stand. It changes nothing."""
    assert core.baseline is not None
    return open_day(core.catalog, core.baseline, core.state.day, core.rows, core.docket.today.values())


def reopen(core: Core, opening: Opening) -> list[Record]:
    """Go on from a `reopening`. Indices that have closed stay as they are."""
    if (closed := core.closed()).any():
        opening.state.keep_indices(core.state, closed)
    opening = opening._replace(adjustments=structs.replace(opening.adjustments, replaces=True))
    return _adopt(core, opening, opening.refused.keys() ^ core.refused.keys())


def post_closes(core: Core, rows: CloseRows) -> None:
    """Hold today's official closes for the close."""
    core.tape.closes[rows.columns] = rows.prices
    if rows.volumes is not None:
        known = ~np.isnan(rows.volumes)
        core.tape.volumes[rows.columns[known]] = rows.volumes[known]


def _clear_tape(core: Core, close_ns: int) -> list[Record]:
    tape = core.tape
    for column in core.rates[~np.isnan(tape.closes[core.rates])].tolist():
        tape.fix_rate(column, Trade(float(tape.closes[column]), close_ns))
    settled = [column for column in tape.held if tape.official[column] or not math.isnan(tape.closes[column])]
    records = ticks.rejects_of(core, tape.release(settled))
    tape.start_day(core.rates)
    core.strays = Strays()
    return records


def _fit_windows(core: Core, day: date, closed_ns: dict[Plan, int]) -> Iterator[Alert]:
    """Start no session before the day has opened, and say where that or the calendar falls short."""
    for window in core.windows:
        calendar = window.plan.calendar
        if window.next_ns < core.now_ns and core.ticking:
            message = (
                f"a session on {calendar} starts at {format_ns(window.next_ns)}, before another index has "
                f"closed the day before, so its levels start at {format_ns(core.now_ns)}. "
                "Put the two in separate books to have them all"
            )
            yield Alert("warning", "session_overlap", message)
        window.end_ns = max(window.end_ns, core.now_ns)
        # A series cannot have a level at the very time of its last close.
        window.skip_to(max(core.now_ns, closed_ns.get(window.plan, core.now_ns - 1) + 1))
        if not core.timetable.calendars.knows_holidays(calendar, day) and core.watchdog.ever(calendar):
            message = (
                f"the holidays of {calendar} are not known for {day}, so every weekday counts as open; "
                f"upgrade exchange_calendars, or list them under [calendars.{calendar}]"
            )
            yield Alert("warning", "holidays_unknown", message)


def _adopt(core: Core, opening: Opening, answered: set[str]) -> list[Record]:
    """Make an opening today's state, with receipts for the `answered` ids."""
    state, tape = opening.state, core.tape
    core.state, core.refused, core.watchdog.repriced = state, opening.refused, opening.repriced
    core.changed()
    core.place_strays()
    records: list[Record] = []
    if tape.held:
        # A trade held since an earlier day says nothing about the price after an action.
        moved = {*opening.repriced, *state.removed, *state.renamed, *state.renamed.values()}
        open_ns = core.markets.hours.open_ns
        outdated = [c for c, trade in tape.held.items() if c in moved and trade.time_ns < open_ns[c]]
        records += ticks.rejects_of(core, tape.release(outdated))
    tape.carry(state, core.rates)
    core.changed()

    if opening.adjustments.effects or opening.adjustments.replaces:
        records.append(opening.adjustments)
    chosen = core.timetable.publishing(core.windows) & ~core.closed()
    records += opening_constituents(core.catalog, state, chosen)
    records += [alert for alert in opening.alerts if core.watchdog.once(alert.message)]
    for action_id in sorted(answered):
        action = core.docket.today.get(action_id)
        if action_id in opening.refused:
            reason = opening.refused[action_id]
            records += [Reject(f"action {action_id}", reason), Receipt(action_id, "refused", reason)]
        elif action is not None and action.type not in HALTS:
            records.append(Receipt(action_id, "applied", opening.notes.get(action_id, "")))
    return records
