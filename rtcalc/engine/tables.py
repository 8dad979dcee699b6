"""Taking closes, reference data and compositions. What comes back ends with a receipt."""

from collections.abc import Iterable
from datetime import date

import numpy as np
from msgspec import structs

from rtcalc.engine import days, lateness, ticks
from rtcalc.engine.compositions import Listed
from rtcalc.engine.core import CloseRows, Core
from rtcalc.engine.state import current_column
from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.currencies import check_currency
from rtcalc.model.errors import InputError, listed, suggest
from rtcalc.model.events import Closes, Composition, ReferenceRow
from rtcalc.model.limits import MAX_REJECTS_PER_BATCH
from rtcalc.model.records import Receipt, Record, Reject


def refusal(subject: str, reason: str) -> list[Record]:
    return [Reject(subject, reason), Receipt(subject, "refused", reason)]


def add_closes(core: Core, closes: Closes) -> list[Record]:
    subject, today = f"closes of {closes.day}", core.state.day
    if closes.day < today:
        return refusal(subject, f"the book has moved on to {today}; `rtcalc restate` corrects earlier closes")
    columns, prices, volumes = (
        core.columns_of(closes.symbols).take(closes.codes),
        closes.prices,
        closes.volumes,
    )
    records: list[Record] = []
    warnings = []
    if (good := ticks.sound(columns, prices)) is not None:
        details = [""] * MAX_REJECTS_PER_BATCH
        records = ticks.refusals(core, subject, closes.symbols, closes.codes[~good], prices[~good], details)
        columns, prices, volumes = columns[good], prices[good], None if volumes is None else volumes[good]
        warnings.append(f"{(~good).sum():,} rows have a bad symbol or price; see the rejects")
    last = ticks.last_of_each(columns)
    rows = CloseRows(
        columns[last], prices[last], None if volumes is None else _last_known(columns, volumes, last)
    )
    if closes.day > today:
        core.closes.setdefault(closes.day, []).append(rows)
        core.changed()
        return [*records, Receipt(subject, "scheduled", warnings=tuple(warnings))]
    days.post_closes(core, rows)
    if (closed := core.closed()).any():
        names = listed(core.catalog.indices.names[index] for index in np.flatnonzero(closed))
        warnings.append(
            f"they come after the close of {names}, where they count from the next day; "
            "`rtcalc restate` corrects that close"
        )
    return [*records, Receipt(subject, "applied", warnings=tuple(warnings))]


def _last_known(columns: Ints, volumes: Floats, last: Ints | slice) -> Floats:
    """The volumes of the `last` rows. One with none leaves an earlier row's standing."""
    if isinstance(last, slice):
        return volumes
    known = np.flatnonzero(~np.isnan(volumes))
    known = known[ticks.last_of_each(columns[known])]
    by_column = np.full(columns.max() + 1, np.nan)
    by_column[columns[known]] = volumes[known]
    return by_column[columns[last]]


def add_reference(core: Core, rows: Iterable[ReferenceRow]) -> list[Record]:
    opened, today = core.baseline is not None, core.state.day
    rejects: list[Record] = []
    late: list[ReferenceRow] = []
    taken = 0
    for row in rows:
        try:
            if currency := row.fields.get("currency"):
                check_currency(currency)
            core.catalog.symbols.add(row.symbol)
        except InputError as error:
            rejects.append(Reject(f"reference row of {row.symbol[:80]}", str(error)))
            continue
        day, taken = row.day or (today if opened else date.min), taken + 1
        if opened and day <= today:
            late.append(row)
        else:
            core.reference.setdefault(day, []).append(row if row.day else structs.replace(row, day=day))
    core.fit()
    records = list(rejects)
    warnings = [f"{len(rejects):,} rows were refused; see the rejects"] * bool(rejects)
    if late:
        before, hours = core.state, lateness.hours_now(core)
        core.rows += [structs.replace(row, day=row.day or today) for row in late]
        records += days.reopen(core, days.reopening(core))
        warnings += lateness.of_reference(core, before, late)
        warnings += lateness.of_hours(core, hours, "`rtcalc restate --reference` goes by the new ones")
    if rejects and not taken:
        return [*records, Receipt("reference", "refused", "every row was refused; see the rejects")]
    return [*records, Receipt("reference", "applied" if late else "scheduled", warnings=tuple(warnings))]


def add_composition(core: Core, composition: Composition) -> list[Record]:
    subject = f"composition of {composition.index} for {composition.day}"
    indices = core.catalog.indices
    try:
        if (index := indices.rows.get(composition.index)) is None:
            raise InputError(
                f"the book has no index {composition.index!r}; {suggest(composition.index, indices.rows)}"
            )
        if has_passed(core, index, composition.day):
            raise InputError(f"the close of {composition.day} has passed; date the list for a close to come")
        schedule(core, index, composition.day, coded(core, composition, pushed=True))
    except InputError as error:
        return refusal(subject, str(error))
    core.fit()
    core.place_strays()
    reason = f"it takes effect after the close of {composition.day}"
    return [Receipt(subject, "scheduled", reason, _unpriced(core, composition))]


def _unpriced(core: Core, composition: Composition) -> tuple[str, ...]:
    codes, renamed = core.catalog.symbols.codes, core.state.renamed
    columns = {symbol: current_column(codes[symbol], renamed) for symbol in composition.symbols}
    lacking = [symbol for symbol, column in columns.items() if np.isnan(core.tape.latest(column))]
    if core.baseline is None or not lacking:
        return ()
    return (f"the book has no price for {listed(lacking)}; without one by that close, the list fails",)


def has_passed(core: Core, index: int, day: date) -> bool:
    """Whether it is too late for an index to change after the close of a day."""
    if core.baseline is None or not core.state.last_closes[index]:
        return False
    return day < core.state.day or (day < core.next_day and bool(core.closed()[index]))


def coded(core: Core, composition: Composition, *, pushed: bool) -> Listed:
    """Call `core.fit` afterwards."""
    amounts, symbols = composition.checked_amounts(), core.catalog.symbols
    columns = np.array([symbols.add(symbol) for symbol in composition.symbols], np.int32)
    return Listed(columns, amounts, composition.unit == "weight", pushed)


def schedule(core: Core, index: int, day: date, members: Listed) -> None:
    core.catalog.classify()
    core.catalog.lodge(members.columns, core.catalog.indices.definitions[index])
    core.compositions.add(index, day, members)
