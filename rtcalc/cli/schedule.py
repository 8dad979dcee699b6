"""`rtcalc schedule`."""

import sys
from typing import Annotated

from typer import Option

from rtcalc.cli.data import Books
from rtcalc.cli.rows import RowFormat, print_rows
from rtcalc.files.calendars import load_exchange
from rtcalc.files.definitions import load_book
from rtcalc.model.calendars import Calendars
from rtcalc.model.errors import InputError, listed, naming
from rtcalc.model.times import parse_day
from rtcalc.rules.schedule import Almanac

_COLUMNS = ("index", "kind", "selection", "fixing", "announcement", "effective")


def schedule(
    books: Books,
    first: Annotated[str, Option("--from", metavar="DATE", help="The first effective date to list.")],
    last: Annotated[str, Option("--to", metavar="DATE", help="The last effective date to list.")],
    row_format: Annotated[RowFormat, Option("--format", help="How to print them.")] = "table",
) -> None:
    """List the reviews that are effective from one date through another."""
    with naming("--from"):
        first_day = parse_day(first)
    with naming("--to"):
        last_day = parse_day(last)
    if last_day < first_day:
        raise InputError(f"--to, {last_day}, is before --from, {first_day}")
    book = load_book(books)
    calendars = Calendars(load_exchange, book.calendars)
    almanac, rows, unknown = Almanac(calendars), [], set()
    for definition in book.definitions:
        if definition.rules is None:
            print(f"{definition.name} has no schedule: its compositions are supplied", file=sys.stderr)
            continue
        with naming(definition.name):
            reviews = list(
                almanac.between(definition, first_day, min(last_day, definition.end_date or last_day))
            )
        rows += [[definition.name, *(str(getattr(each, key)) for key in _COLUMNS[1:])] for each in reviews]
        names = (definition.calendar, *definition.rules.schedule.open_on)
        unknown |= {n for n in names for each in reviews if not calendars.knows_holidays(n, each.effective)}
    if unknown:
        message = f"the holidays of {listed(sorted(unknown))} are not known for all of these dates"
        print(f"warning: {message}; there, every weekday counts as open", file=sys.stderr)
    print_rows(_COLUMNS, rows, row_format)
