"""`rtcalc review`."""

import json
import sys
from typing import Annotated, NamedTuple

from msgspec import structs, to_builtins
from typer import Option

from rtcalc.cli.data import Books, with_data
from rtcalc.cli.rows import RowFormat, print_rows
from rtcalc.engine.audit import Audit
from rtcalc.files.audits import audit_reviews
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.model.errors import InputError, naming, suggest
from rtcalc.model.rules import ReviewDates
from rtcalc.model.times import parse_day

_WARNINGS_SHOWN = 20


class _Line(NamedTuple):
    symbol: str
    change: str
    current: float
    uncapped: float
    target: float


@with_data
def review(
    books: Books,
    inputs: Data,
    day: Annotated[
        str, Option("--date", metavar="DATE", help="Show the first review effective on or after it.")
    ],
    why: Annotated[
        list[str] | None, Option(metavar="SYMBOL", help="Say why it is in or out. May repeat.")
    ] = None,
    index: Annotated[str | None, Option(metavar="NAME", help="Only this index of the book.")] = None,
    row_format: Annotated[RowFormat, Option("--format", help="How to print it.")] = "table",
) -> None:
    """Show who joins and leaves at a review, the weights before and after capping, and the turnover."""
    with naming("--date"):
        wanted = parse_day(day)
    book = load_book(books, inputs.options)
    if index is not None:
        if not (chosen := tuple(each for each in book.definitions if each.name == index)):
            names = (each.name for each in book.definitions)
            raise InputError(f"the book has no index {index!r}; {suggest(index, names)}")
        book = structs.replace(book, definitions=chosen)
    reviews, warnings = audit_reviews(book, inputs, wanted)
    warnings = list(dict.fromkeys(warnings))[:_WARNINGS_SHOWN]
    for dates, audit in reviews:
        if audit.is_indicative(dates):
            warnings.append(
                f"{audit.index} is indicative: the data ends on {audit.fixed_on}, before the fixing"
            )
    for message in warnings:
        print(f"warning: {message}", file=sys.stderr)

    if why:
        reasons = [(audit.index, symbol, audit.why(symbol)) for _, audit in reviews for symbol in why]
        if row_format == "table":
            print("\n".join(f"{name}: {reason}" for name, _, reason in reasons))
        else:
            print_rows(("index", "symbol", "reason"), reasons, row_format)
    elif row_format == "json":
        print(json.dumps([_document(*each) for each in reviews], indent=2))
    elif row_format == "csv":
        rows = [(audit.effective, audit.index, *line) for _, audit in reviews for line in _lines(audit)]
        print_rows(("effective", "index", *_Line._fields), rows, "csv")
    else:
        for each in reviews:
            _print_table(*each)


def _lines(audit: Audit) -> list[_Line]:
    """The largest target first, and those that leave last."""
    current, target = audit.current, audit.target
    lines = (
        _Line(
            symbol,
            "joins" if symbol not in current else "stays" if symbol in target else "leaves",
            *(weights.get(symbol, 0.0) for weights in (current, audit.uncapped, target)),
        )
        for symbol in current | target
    )
    return sorted(lines, key=lambda line: (-round(line.target, 12), -line.uncapped, line.symbol))


def _document(dates: ReviewDates, audit: Audit) -> dict[str, object]:
    return {
        "index": audit.index,
        **to_builtins(dates),
        "indicative": audit.is_indicative(dates),
        "turnover": audit.turnover(),
        "constituents": [line._asdict() | {"labels": audit.labels_of(line.symbol)} for line in _lines(audit)],
    }


def _print_table(dates: ReviewDates, audit: Audit) -> None:
    lines = _lines(audit)
    joins, leaves = (sum(line.change == change for line in lines) for change in ("joins", "leaves"))
    print(f"{audit.index}: {dates.kind}, effective after the close of {dates.effective}")
    print(f"Selection {dates.selection}, fixing {dates.fixing}, announcement {dates.announcement}")
    print(f"{len(audit.target)} constituents. Joining: {joins}. Leaving: {leaves}.", end=" ")
    print(f"Turnover: {audit.turnover():.2%}\n")
    rows = [
        (*line[:2], *(f"{weight:.4%}" for weight in line[2:]), *audit.labels_of(line.symbol).values())
        for line in lines
    ]
    print_rows((*_Line._fields, *audit.labels), rows, "table")
    print()
