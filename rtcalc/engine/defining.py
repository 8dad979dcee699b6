"""Adding, changing and retiring indices, without disturbing the others or rewriting the past."""

from collections import Counter
from collections.abc import Iterator
from datetime import date

from msgspec import structs

from rtcalc.engine import lateness, tables
from rtcalc.engine.core import Core
from rtcalc.engine.timetable import Plan, window_of
from rtcalc.model.calendars import Calendars
from rtcalc.model.definition import Book, Definition
from rtcalc.model.errors import InputError, naming
from rtcalc.model.limits import symbol_fault
from rtcalc.model.records import Alert, Record
from rtcalc.model.times import NEVER, SECOND

_FIXED_ONCE_STARTED = ("base_date", "base_level", "currency")


def define(core: Core, book: Book) -> list[Record]:
    """Make this the book. Raises InputError, before it changes anything, when that cannot be done.

    New indices and calendar overrides count at once. Changes to a running index count from the next open.
    """
    rows = {each.name: row for row, each in enumerate(core.catalog.definitions)}
    known = {each.name: row for each in book.definitions if (row := _row_of(core, rows, each)) is not None}
    _check(core, book, known)

    records: list[Record] = []
    hours = lateness.hours_now(core) if book.calendars != core.overrides else None
    core.overrides, core.tape.jump_limit, core.redefined = dict(book.calendars), book.market.jump_limit, {}
    definitions, today = core.catalog.definitions, core.state.day
    for name, row in core.catalog.indices.rows.items():
        if known.get(name) != row:
            core.redefined[row] = structs.replace(definitions[row], end_date=today, amendments=())
            records.append(Alert("info", "index_retired", f"{name} is retired after {today}", name))
    for each in book.definitions:
        if (row := known.get(each.name)) is None:
            known[each.name] = len(definitions)
            definitions.append(each)
            if core.baseline is not None:
                message = f"{each.name} is added, and starts at the close of {each.base_date}"
                records.append(Alert("info", "index_added", message, each.name))
        elif not core.state.last_closes[row]:
            if each != definitions[row]:
                core.reviews.forget(row)
            definitions[row] = each
        elif each != definitions[row]:
            core.redefined[row] = each
            message = f"{each.name} follows its new definition from the first open after {today}"
            records.append(Alert("info", "index_changed", message, each.name))
    core.catalog.default_exchange()
    core.lay_out(today)
    if core.baseline is not None:
        _refit_windows(core)
    records += _take_compositions(core, book, known)
    core.fit()
    core.place_strays()
    for doubt in lateness.of_hours(core, hours, "push the official closes"):
        records.append(Alert("warning", "came_late", doubt))
    return records


def _row_of(core: Core, rows: dict[str, int], definition: Definition) -> int | None:
    """A retired index's name, with another base date, is a new index."""
    row = rows.get(definition.name)
    if row is None or core.catalog.indices.active[row]:
        return row
    return row if core.catalog.definitions[row].base_date == definition.base_date else None


def _check(core: Core, book: Book, known: dict[str, int]) -> None:
    if not book.definitions:
        raise InputError("the book has no index")
    names = Counter(each.name for each in book.definitions)
    if (twice := names.most_common(1)[0])[1] > 1:
        raise InputError(f"the book has two indices named {twice[0]}")
    indices = core.catalog.indices
    leaving = [indices.definitions[row] for name, row in indices.rows.items() if known.get(name) != row]
    _check_tickers([*book.definitions, *leaving])
    calendars = Calendars(core.load_exchange, book.calendars)
    for each in book.definitions:
        row = known.get(each.name)
        with naming(each.name):
            if row is not None and core.state.last_closes[row]:
                _check_change(core, row, each)
            elif row is None or each != core.catalog.definitions[row]:
                _check_start(core, each, calendars)
    for composition in book.compositions:
        with naming(composition.index):
            if composition.index not in names:
                raise InputError("the book has a composition for it, and no definition")
            composition.checked_amounts()
    for symbol in set().union(*(composition.symbols for composition in book.compositions)):
        if fault := symbol_fault(symbol):
            raise InputError(f"a composition is unusable: {fault}")


def _check_tickers(definitions: list[Definition]) -> None:
    owners: dict[str, str] = {}
    for each in definitions:
        for ticker in filter(None, each.tickers.by_series()):
            if ticker in owners:
                raise InputError(f"{each.name}: the ticker {ticker} is already a series of {owners[ticker]}")
            owners[ticker] = each.name


def _check_change(core: Core, row: int, new: Definition) -> None:
    old = core.catalog.definitions[row]
    for key in _FIXED_ONCE_STARTED:
        if getattr(new, key) != getattr(old, key):
            raise InputError(f"`{key}` cannot change once an index has started; define a new index instead")
    if not core.catalog.indices.active[row] and new.end_date != old.end_date:
        raise InputError(f"it was retired after {old.end_date}; to start it again, give it a new `base_date`")


def _check_start(core: Core, definition: Definition, calendars: Calendars) -> None:
    day, based = definition.base_date, definition.on(definition.base_date)
    window = window_of(Plan(based.calendar, based.session), day, calendars)
    if not window.publishes:
        raise InputError(f"`base_date` is {day}, when the calendar {based.calendar} is shut")
    today = core.state.day
    if day < today or (day == today and (core.baseline is None or window.end_ns <= core.now_ns)):
        raise InputError(f"the close of its `base_date`, {day}, has passed in this book, which is at {today}")


def _refit_windows(core: Core) -> None:
    """Give today's sessions their new hours. One that should be over already closes at once."""
    before = {window.plan: window for window in core.windows}
    core.windows = core.timetable.windows(core.state.day)
    for place, window in enumerate(core.windows):
        old = before.get(window.plan)
        if old is not None and old.next_ns == NEVER:
            core.windows[place] = old
        elif window.end_ns > core.now_ns:
            window.skip_to(core.now_ns + 1)
        elif old is None:
            window.next_ns = NEVER
        else:
            window.next_ns = window.end_ns = (core.now_ns // SECOND + 1) * SECOND


def _take_compositions(core: Core, book: Book, rows: dict[str, int]) -> Iterator[Alert]:
    lists = core.compositions
    lists.keep_pushed()
    for composition in book.compositions:
        name, index, day = composition.index, rows[composition.index], composition.day
        has_passed, latest = tables.has_passed(core, index, day), lists.latest.get(index, date.max)
        if not core.catalog.indices.active[index] or (has_passed and day < latest):
            continue
        members, subject = tables.coded(core, composition, pushed=False), f"{name}: the composition of {day}"
        if has_passed:
            if day > latest or lists.checksums.get(index) not in (None, members.checksum()):
                advice = "`rtcalc restate --composition` applies it"
                yield Alert(
                    "warning", "composition_late", f"{subject} comes after that close; {advice}", name
                )
        elif (pushed := lists.waiting.get(day, {}).get(index)) is None:
            tables.schedule(core, index, day, members)
        elif pushed.checksum() != members.checksum():
            message = f"{subject} differs from the one pushed, which stands; push this one to replace it"
            yield Alert("warning", "composition_pushed", message, name)
