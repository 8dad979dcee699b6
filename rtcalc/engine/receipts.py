"""Taking an action as it arrives: early, during its ex-date, or too late."""

from datetime import date, timedelta

import numpy as np

from rtcalc.engine import days, halts, lateness
from rtcalc.engine.core import Core
from rtcalc.engine.pricing import Rates, missing_rate
from rtcalc.engine.state import current_column
from rtcalc.model.actions import CANCEL, CASH, HALTS, Action, checked, ex_date_of, terms_of
from rtcalc.model.errors import InputError, listed
from rtcalc.model.limits import MAX_PENDING_ACTIONS
from rtcalc.model.records import Alert, Receipt, Record, Reject

# Further ahead than this, today's price says too little to refuse an amount by.
_PRICE_HORIZON = timedelta(days=60)
_LONGEST_MOVE = timedelta(days=21)  # Of an amended ex-date. Some dividends are monthly.


def add_action(core: Core, action: Action, origin: str) -> list[Record]:
    """The last record is the receipt."""
    try:
        action = checked(action)
        return _take(core, action)
    except InputError as error:
        text = " ".join(str(part) for part in (action.id, action.type, action.symbol, action.ex_date) if part)
        return [Reject(origin, str(error), text[:600]), Receipt(action.id, "refused", str(error))]


def _take(core: Core, action: Action) -> list[Record]:
    old = core.docket.get(action.id)
    new = None if action.type == CANCEL else action
    if old is None and new is None:
        raise InputError(f"no action has the id {action.id!r}")
    if old is not None and new is not None and terms_of(old) == terms_of(new):
        if action.id in core.refused:
            raise InputError(core.refused[action.id])
        return [Receipt(action.id, "duplicate")]
    if old is not None:
        _check_withdrawal(core, old)
    if new is not None:
        _check_arrival(core, new)

    records = _exchange(core, old, new)
    if new is None:
        return [*records, Receipt(action.id, "cancelled")]
    warnings = _warnings(core, new)
    if twins := core.docket.twins(new):
        message = f"{new.id} has the same terms as {listed(twins)}; each applies unless one is cancelled"
        records.append(Alert("warning", "same_terms", message))
        warnings.append(message)
    if old is not None and _is_another_event(old, new):
        was, now = (f"{each.type} of {each.symbol} on {each.ex_date}" for each in (old, new))
        message = f"the id {new.id} was the {was}, which the {now} replaces; if both are real, give two ids"
        records.append(Alert("warning", "id_reused", message))
        warnings.append(message)
    applied = _is_today(core, new) and not halts.is_waiting(core, new)
    if applied and (doubts := [*lateness.of_action(core, new)]):
        core.docket.late.add(new.id)
        records += [Alert("warning", "came_late", f"{new.id}: {doubt}") for doubt in doubts]
        warnings += doubts
    note = next((each.reason for each in records if isinstance(each, Receipt) and each.id == new.id), "")
    records = [each for each in records if not (isinstance(each, Receipt) and each.id == new.id)]
    reason = note or ("it amends the earlier terms" if old else "")
    return [*records, Receipt(new.id, "applied" if applied else "scheduled", reason, tuple(warnings))]


def _is_another_event(old: Action, new: Action) -> bool:
    """Files that each number their rows from 1 amend one another by accident."""
    moved = abs(ex_date_of(new) - ex_date_of(old))
    return (old.symbol, old.type) != (new.symbol, new.type) or moved > _LONGEST_MOVE


def _is_today(core: Core, action: Action) -> bool:
    return core.baseline is not None and ex_date_of(action) <= core.state.day


def _exchange(core: Core, old: Action | None, new: Action | None) -> list[Record]:
    """Put one action in the place of another, and open the day again if either is today's."""
    docket = core.docket
    if old is not None:
        docket.remove(old)
    if new is not None:
        docket.add(new, today=_is_today(core, new))
    records: list[Record] = []
    if any(each is not None and _is_today(core, each) and each.type not in HALTS for each in (old, new)):
        opening = days.reopening(core)
        if new is not None and new.id in opening.refused:
            docket.remove(new)
            if old is not None:
                docket.add(old, today=_is_today(core, old))
            raise InputError(opening.refused[new.id])
        records = days.reopen(core, opening)
        if new is not None and new.id in opening.notes:
            records.append(Receipt(new.id, "applied", opening.notes[new.id]))
    if old is not None:
        halts.withdraw(core, old)
    if new is not None and new.type in HALTS and _is_today(core, new):
        halts.schedule(core, new, untimed_ns=core.now_ns + 1)
        records += halts.apply_due(core, core.now_ns)
    return records


def _check_withdrawal(core: Core, old: Action) -> None:
    if core.docket.is_done(old):
        raise InputError(f"it was applied on {old.ex_date}, and that day has closed; {_restate(old)}")
    if _is_today(core, old):
        if old.type in HALTS and not halts.is_waiting(core, old):
            opposite = HALTS[1 - HALTS.index(old.type)]
            raise InputError(f"the {old.type} has taken effect; push a {opposite} to end it")
        _check_still_open(core, old)


def _check_arrival(core: Core, action: Action) -> None:
    if len(core.docket) >= MAX_PENDING_ACTIONS:
        raise InputError(f"a book holds at most {MAX_PENDING_ACTIONS:,} actions")
    if core.baseline is not None and ex_date_of(action) <= core.baseline.day:
        raise InputError(f"its ex-date, {action.ex_date}, has closed; {_restate(action)}")
    for symbol in (action.symbol, action.other):
        if symbol is not None and symbol not in core.catalog.symbols.codes:
            core.catalog.symbols.add(symbol)
            core.fit()
    if _is_today(core, action):
        _check_still_open(core, action)
    elif action.type in CASH and core.baseline is not None:
        _check_amount(core, action)


def _restate(action: Action) -> str:
    return f"`rtcalc restate` shows and corrects the closes from {action.ex_date} on"


def _check_still_open(core: Core, action: Action) -> None:
    """Refuse to change today for a security that an index has already closed with."""
    assert core.baseline is not None
    if action.type in HALTS or not (closed := core.closed()).any():
        return
    symbols = (
        [action.symbol] if action.other is None or action.type == "merger" else [action.symbol, action.other]
    )
    columns = {core.catalog.symbols.codes[symbol] for symbol in symbols}
    columns |= {c for move in core.state.renamed.items() if columns & set(move) for c in move}
    holdings = (core.baseline.holdings, core.state.holdings)
    holders = np.unique(np.concatenate([each.holders(column) for each in holdings for column in columns]))
    if len(late := holders[closed[holders]]):
        names = listed(core.catalog.indices.names[index] for index in late)
        raise InputError(f"it comes after the close of {names} on {core.state.day}; {_restate(action)}")


def _check_amount(core: Core, action: Action) -> None:
    """Refuse at once what would be refused on the ex-date, unless the price may change much before then."""
    ex_date, column = ex_date_of(action), core.catalog.symbols.codes[action.symbol]
    code, price = core.state.securities.currencies[column], core.tape.latest(column)
    amount = action.amount or 0.0
    if action.currency is not None:
        amount *= Rates(core.catalog, core.tape.prices).rate(action.currency, core.catalog.currencies[code])
    if (
        amount >= price > 0
        and ex_date <= core.state.day + _PRICE_HORIZON
        and not _preceded(core, action, ex_date)
    ):
        raise InputError(f"the amount, {amount:g}, is not below the price of {action.symbol}, {price:g}")


def _preceded(core: Core, action: Action, ex_date: date) -> bool:
    earlier = core.docket.upcoming(ex_date)
    return any(action.symbol in (each.symbol, each.other) and each.type not in CASH for each in earlier)


def _warnings(core: Core, action: Action) -> list[str]:
    if core.baseline is None:
        return []
    column = current_column(core.catalog.symbols.codes[action.symbol], core.state.renamed)
    if column in core.state.removed:
        return []
    if np.isnan(core.tape.latest(column)):
        return [f"the book has no price for {action.symbol}; check the symbol"]
    quoted = core.catalog.currencies[core.state.securities.currencies[column]]
    if action.currency and quoted and action.currency != quoted:
        rates = Rates(core.catalog, core.tape.closing(core.state, core.rates))
        if np.isnan(rates.rate(action.currency, quoted)):
            return [f"{missing_rate(action.currency, quoted)} before the ex-date, or it will be refused"]
    return []
