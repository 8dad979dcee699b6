"""`rtcalc restate`."""

import sys
from typing import Annotated

from typer import Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.cli.data import with_data
from rtcalc.cli.feed import warn_of
from rtcalc.cli.rows import RowFormat, print_rows
from rtcalc.cli.verify import persistently
from rtcalc.files.history import Data
from rtcalc.files.reading import Reader, read_compositions
from rtcalc.live.archive.progress import folder_of
from rtcalc.live.corrections import Corrections
from rtcalc.live.inputs import Gap
from rtcalc.live.restating.adopting import OUT_OF_DATE
from rtcalc.live.restating.policy import rulings
from rtcalc.live.restating.proposing import Change, Outcome, propose
from rtcalc.model.definition import Definition
from rtcalc.model.errors import InputError
from rtcalc.streams import commands
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.packing import pack
from rtcalc.streams.sending import NoReceipt, Sender

_COLUMNS = ("index", "ticker", "date", "old", "new", "difference_bp", "policy")
_LONGEST_REASON = 500
_PATIENCE_S = 120
_LATER = "No published close changes, but a review or a close to come may"


@with_place
@with_data
def restate(
    inputs: Data,
    place: Place,
    composition: Annotated[
        list[str] | None, Option(metavar="INDEX=FILE", help="An index's corrected lists. May repeat.")
    ] = None,
    apply: Annotated[bool, Option("--apply", help="Publish the closes, and correct the live book.")] = False,
    reason: Annotated[str, Option(metavar="TEXT", help="Published with each new close.")] = "",
    row_format: Annotated[RowFormat, Option("--format")] = "table",
) -> None:
    """Show what corrected closes, actions or reference data do to the published closes."""
    if apply and not 0 < len(reason := " ".join(reason.split())) <= _LONGEST_REASON:
        raise InputError(f"--apply needs a --reason, of at most {_LONGEST_REASON} characters")
    names = [each.name for each in run_on(place, BookReader.indices)] if composition else []
    corrections = _read(inputs, composition or [], names)

    async def job(book: BookReader) -> tuple[Outcome, list[Definition], str]:
        outcome = await propose(book, folder_of(place), corrections, reason)
        definitions = {each.name: each for _, each in await book.definitions()}
        if not outcome.matters:
            result = "No published close changes, so there is nothing to restate."
        elif apply:
            result = await _publish(book, outcome)
        else:
            effect = f"{len(outcome.changes):,} closes would change" if outcome.changes else _LATER
            result = f"{effect}. To restate, add --apply --reason TEXT."
        return outcome, [*definitions.values()], result

    outcome, definitions, result = run_on(place, persistently(job))
    _show(outcome, definitions, row_format)
    for message in dict.fromkeys(outcome.errors):
        print(f"warning: in the corrected days, {message}", file=sys.stderr)
    print(result, file=sys.stdout if row_format == "table" else sys.stderr)


def _read(inputs: Data, compositions: list[str], book: list[str]) -> Corrections:
    if inputs.ticks:
        raise InputError("intraday levels are never restated; give the corrected prices with --closes")
    if not (inputs.closes or inputs.actions or inputs.reference or inputs.segments or compositions):
        raise InputError("give the corrections with --closes, --actions, --reference or --composition")
    reader, named = Reader(inputs.options), [text.partition("=") for text in compositions]
    if not all(index and path for index, _, path in named):
        raise InputError("--composition takes INDEX=FILE")
    corrections = Corrections(
        reference=reader.reference(inputs.reference),
        segments=reader.segments(inputs.segments),
        closes=reader.closes(inputs.closes),
        actions=[action for action, _ in reader.actions(inputs.actions)],
        compositions=[
            c for index, _, path in named for c in read_compositions(path, index, None, inputs.options, book)
        ],
    )
    if warn_of(reader):
        raise InputError("nothing is restated while a row of the corrections cannot be read")
    return corrections


async def _publish(book: BookReader, outcome: Outcome) -> str:
    status = await book.status()
    if not (status.leader or status.standbys):
        raise InputError(f"no worker is running the book {status.name}; start one, and restate again")
    command = commands.encode(commands.Restate(pack(outcome.proposal)))
    try:
        receipt = await Sender(book, _PATIENCE_S).ask(book.keys.commands, command, _PATIENCE_S)
    except NoReceipt as absence:
        raise InputError(f"{absence}. Run this again without --apply to see if it was published") from None
    if receipt.status == "refused":
        raise (Gap if receipt.reason == OUT_OF_DATE else InputError)(receipt.reason)
    return f"Published {len(outcome.changes):,} closes as {receipt.reason}. The live book is corrected."


def _show(outcome: Outcome, definitions: list[Definition], row_format: RowFormat) -> None:
    indices = {ticker: each.name for each in definitions for ticker in each.tickers.by_series()}
    policies = {each.name: list(rulings(outcome, each)) for each in definitions}
    rows = [
        (index := indices[each.new.ticker], *_cells(each, row_format), "; ".join(policies[index]))
        for each in outcome.changes
    ]
    if row_format != "table":
        print_rows(_COLUMNS, rows, row_format)
    elif rows:
        print_rows(_COLUMNS[:-1], [row[:-1] for row in rows], row_format)
        lines = (f"Policy of {index} on a {ruling}." for index, said in policies.items() for ruling in said)
        print("", *lines, sep="\n")


def _cells(change: Change, row_format: RowFormat) -> list[object]:
    old, new, size_bp = change.old and change.old.level, change.new.level, change.basis_points
    numbers: list[object] = [old, new, None if size_bp is None else round(size_bp, 2)]
    if row_format != "json":
        forms = (f".{change.places}f", f".{change.places}f", "+.2f")
        numbers = ["" if n is None else format(n, form) for n, form in zip(numbers, forms, strict=True)]
    return [change.new.ticker, str(change.new.date), *numbers]
