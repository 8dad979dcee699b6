"""`rtcalc check`."""

from collections.abc import Iterator

from rtcalc.cli.data import Books, with_data
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data, History
from rtcalc.files.readiness import Readiness
from rtcalc.files.reading import Report
from rtcalc.model.currencies import is_pair
from rtcalc.model.definition import Definition
from rtcalc.model.errors import InputError, listed

_FACTS = ("format", "encoding", "layout", "columns", "symbol", "date", "date order", "decimal mark", "zone")
_MORE_FACTS = ("bars", "prices", "range")


@with_data
def check(books: Books, inputs: Data) -> None:
    """Validate a book, show what was understood of each data file, and say what is missing.

    It exits 2 when prices were given and the book cannot be calculated from them.
    """
    book = load_book(books, inputs.options)
    readiness = Readiness(book, History(book, inputs))
    for definition in book.definitions:
        print(_index(definition, readiness))
    known = {symbol for each in book.compositions for symbol in each.symbols}
    if any(each.rules for each in book.definitions):
        known |= readiness.symbols_in("reference")
    for report in readiness.reports:
        print(f"\n{report.name} ({report.kind})")
        print("\n".join(f"  {label:<14}{text}" for label, text in _account(report, known)))
    missing = readiness.missing()
    print()
    for line in _findings(readiness, missing):
        print(line)
    if missing and (inputs.ticks or inputs.closes):
        raise InputError(f"the book cannot be calculated from this data. Missing: {missing[0]}")
    if inputs.options.strict and (first := readiness.first_reject):
        raise InputError(f"{first.where}: {first.reason}")
    print("The definitions are valid." if missing else "Nothing is missing to start.")


def _index(definition: Definition, readiness: Readiness) -> str:
    tickers = ", ".join(filter(None, definition.tickers.by_series()))
    members = (
        "chosen by rules" if definition.rules else f"{len(readiness.members(definition)):,} in its lists"
    )
    return (
        f"{definition.name} ({tickers}): {definition.currency}, {definition.calendar}, "
        f"{definition.base_level:g} on {definition.base_date}; members {members}"
    )


def _account(report: Report, known: set[str]) -> Iterator[tuple[str, str]]:
    yield from ((name, report.facts[name]) for name in (*_FACTS, *_MORE_FACTS) if name in report.facts)
    yield "rows", f"{report.rows:,}"
    groups = {
        "matched": report.symbols & known,
        "rates": {symbol for symbol in report.symbols if is_pair(symbol)} - known,
        "not in book": {symbol for symbol in report.symbols - known if not is_pair(symbol)},
    }
    for label, symbols in groups.items():
        if symbols or (label == "matched" and report.symbols):
            yield label, f"{len(symbols):,}: {listed(sorted(symbols))}" if symbols else "0"
    for label, counts in (
        ("set no price", report.idle),
        ("skipped", report.skipped),
        ("rejected", report.rejected),
    ):
        yield from ((label, f"{count:,}: {reason}") for reason, count in counts.most_common(10))
    if first := report.first_reject:
        yield "first reject", f"{first.where}: {first.text}"


def _findings(readiness: Readiness, missing: list[str]) -> Iterator[str]:
    yield from (f"warning: {alert.message}" for alert in readiness.warnings)
    yield from (f"warning: {doubt}" for doubt in readiness.assumed_currencies())
    members = {symbol for each in readiness.book.compositions for symbol in each.symbols}
    if (ticking := readiness.symbols_in("ticks")) and (silent := sorted(members - ticking)):
        yield f"warning: members with no ticks: {listed(silent, most=20)}"
    if first := readiness.first_reject:
        yield f"warning: rejected inputs: {readiness.rejects:,}. The first is {first.where}: {first.reason}"
    yield from (f"missing: {line}" for line in missing)
