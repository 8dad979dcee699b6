"""Running history up to a review, to see how that review was worked out."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from msgspec import structs

from rtcalc.engine.audit import Audit
from rtcalc.files.calendars import load_exchange
from rtcalc.files.history import Data, History
from rtcalc.files.reading import Reader
from rtcalc.model.calendars import Calendars
from rtcalc.model.definition import Book, Definition
from rtcalc.model.errors import InputError, naming
from rtcalc.model.records import Alert, Reject
from rtcalc.model.rules import ReviewDates
from rtcalc.rules.schedule import Almanac


class Audited(NamedTuple):
    reviews: list[tuple[ReviewDates, Audit]]
    warnings: list[str]


def audit_reviews(book: Book, data: Data, day: date) -> Audited:
    """For each index with rules, the first review effective on or after a day. Raises InputError."""
    if not (ruled := [each for each in book.definitions if each.rules]):
        raise InputError("no index here has rules to review; their compositions are supplied")
    if not (closes := Reader(data.options, book).closes(data.closes)):
        raise InputError("a review needs prices; give --closes")
    almanac = Almanac(Calendars(load_exchange, book.calendars))
    targets = {each.name: _target(almanac, each, day, closes[0].day) for each in ruled}
    based = tuple(_based(almanac, each, targets[each.name], closes[0].day) for each in ruled)
    warnings = [
        f"{new.name} is worked out from {new.base_date}, not from its base date, {old.base_date}"
        for old, new in zip(ruled, based, strict=True)
        if new is not old
    ]
    history = History(structs.replace(book, definitions=based, compositions=()), data)
    audits = {name: history.engine.audit(name, dates.effective) for name, dates in targets.items()}
    warnings += _run(history, targets, data.options.strict)
    for name, audit in audits.items():
        if audit.fixed_on is None:
            with naming(name):
                history.engine.rehearse(name, targets[name])
    return Audited([(targets[name], audit) for name, audit in audits.items()], warnings)


def _target(almanac: Almanac, definition: Definition, day: date, first_close: date) -> ReviewDates:
    dates = next(almanac.between(definition, day, definition.end_date or date.max), None)
    if dates is None:
        raise InputError(f"{definition.name} has no review on or after {day}")
    if dates.effective < first_close:
        raise InputError(
            f"{definition.name}: the closes start on {first_close}, after the review of {dates.effective}"
        )
    return dates


def _based(almanac: Almanac, definition: Definition, target: ReviewDates, first_close: date) -> Definition:
    """Where the data or the review does not allow the base date, the first reconstitution that they do."""
    first = almanac.first(definition)
    starts_by_then = first_close <= first.selection and first.effective <= target.effective
    if starts_by_then or first_close <= definition.base_date <= target.effective:
        return definition
    reviews = almanac.between(definition, first_close, target.effective)
    whole = (each for each in reviews if each.kind == "reconstitution" and each.selection >= first_close)
    return structs.replace(definition, base_date=next(whole, target).effective)


def _run(history: History, targets: dict[str, ReviewDates], strict: bool) -> Iterator[str]:
    """Yields warnings. A failed review spoils those after it, so it is an error."""
    last_day, rejects = max(dates.effective for dates in targets.values()), []
    for step in history.steps():
        if (today := history.engine.day) > last_day:
            break
        for record in step.records:
            if isinstance(record, Reject):
                rejects.append(f"{record.where}: {record.reason}")
            elif isinstance(record, Alert) and record.severity != "info":
                if record.code == "review_failed" and today <= targets[record.index].effective:
                    raise InputError(record.message)
                yield record.message
        if strict and rejects:
            raise InputError(rejects[0])
    if rejects:
        yield f"rejected inputs: {len(rejects):,}. The first is {rejects[0]}"
