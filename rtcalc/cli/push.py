"""`rtcalc push`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.cli.data import with_read_options
from rtcalc.cli.feed import warn_of
from rtcalc.cli.flags import gathering
from rtcalc.files.reading import Reader, ReadOptions, read_compositions
from rtcalc.model.actions import CANCEL, TYPES, Action, from_fields, to_fields
from rtcalc.model.errors import InputError, listed
from rtcalc.model.events import Closes, Composition
from rtcalc.model.records import Receipt
from rtcalc.model.times import parse_day
from rtcalc.streams import commands
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.sending import NoReceipt, Sender


def _text(metavar: str, what: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=what)


def _terms(
    ex_date: Annotated[str, _text("DATE", "The action's ex-date.")] = "",
    ratio: Annotated[str, _text("N|NEW:OLD", "Its ratio.")] = "",
    amount: Annotated[str, _text("N", "Its cash per share.")] = "",
    currency: Annotated[str, _text("CODE", "The currency of the amount, if not the listing's.")] = "",
    price: Annotated[str, _text("N", "Its stated price.")] = "",
    other: Annotated[str, _text("SYMBOL", "The new symbol, child or acquirer.")] = "",
    withholding: Annotated[str, _text("FRACTION", "The tax rate of this dividend alone.")] = "",
    timestamp: Annotated[str, _text("TIME", "The time of a suspension or resumption.")] = "",
    id: Annotated[str, _text("ID", "Its id. The same id with new terms amends it.")] = "",
) -> dict[str, str]:
    return {name: text for name, text in locals().items() if text}


@with_place
@with_read_options
@gathering("terms", _terms)
def push(
    terms: dict[str, str],
    options: ReadOptions,
    place: Place,
    what: Annotated[
        list[str] | None, Argument(metavar="[FILE... | TYPE SYMBOL | cancel ID]", help="Corporate actions.")
    ] = None,
    closes: Annotated[list[str] | None, _text("FILE", "Official closes and FX fixings.")] = None,
    reference: Annotated[list[str] | None, _text("FILE", "Reference data.")] = None,
    composition: Annotated[list[str] | None, _text("FILE", "An index's whole list.")] = None,
    index: Annotated[str | None, _text("NAME", "The composition's index, in a book of several.")] = None,
    effective: Annotated[str | None, _text("DATE", "The date of a composition that has none.")] = None,
    suspend: Annotated[list[str] | None, _text("INDEX", "Stop publishing an index.")] = None,
    resume: Annotated[list[str] | None, _text("INDEX", "Publish it again.")] = None,
    reload: Annotated[bool, Option("--reload", help="Have the worker read its definitions again.")] = False,
    timeout: Annotated[float, Option(min=0, help="Seconds to wait for a receipt.")] = 30,
) -> None:
    """Send corporate actions or data to a live book, and print its receipts. Exits 2 if any is refused."""
    reader = Reader(options)
    orders: list[commands.Command] = [commands.Reload()] if reload else []
    if reference:
        orders.append(commands.SendReference(reader.reference(reference)))
    orders += map(_closes, reader.closes(closes or ()))
    orders += [
        commands.SetPublication(name, on)
        for on in (False, True)
        for name in (resume if on else suspend) or ()
    ]
    actions = _actions(what or [], terms, reader)
    unsent = warn_of(reader)
    if not (orders or actions or composition):
        raise InputError(
            "there is nothing to push; try `rtcalc push split AAPL --ratio 4 --ex-date 2020-08-31`"
        )

    async def send(book: BookReader) -> list[Receipt]:
        names = [each.name for each in await book.indices()] if composition else []
        for source in composition or ():
            day = parse_day(effective) if effective else None
            lists = read_compositions(source, index or _only(names), day, options, names)
            orders.extend(map(_composition, lists))
        entries = [(book.keys.commands, commands.encode(order)) for order in orders]
        pushed = [(book.keys.actions, to_fields(action)) for action in actions]
        return await Sender(book, patience_s=30).ask_all([*entries, *pushed], timeout)

    try:
        receipts = run_on(place, send)
    except NoReceipt as absence:
        print(f"queued: {absence}")
        receipts = []
    for receipt in receipts:
        print(*_lines(receipt), sep="\n")
    if unsent or any(each.status == "refused" for each in receipts):
        sys.exit(2)


def _actions(what: list[str], terms: dict[str, str], reader: Reader) -> list[Action]:
    kind = what[0].lower().replace("-", "_") if what else ""
    if not terms and (kind not in (*TYPES, CANCEL) or Path(what[0]).exists()):
        return [action for action, _ in reader.actions(what)]
    if what == [CANCEL] and "id" in terms:
        return [from_fields(terms | {"type": CANCEL})]
    if len(what) != 2:
        raise InputError("name one action as TYPE SYMBOL with its terms, or as `cancel ID`")
    return [from_fields(terms | {"type": kind, "id" if kind == CANCEL else "symbol": what[1]})]


def _closes(closes: Closes) -> commands.SendCloses:
    symbols = [closes.symbols[code] for code in closes.codes.tolist()]
    volumes = {} if closes.volumes is None else dict(zip(symbols, closes.volumes.tolist(), strict=True))
    return commands.SendCloses(closes.day, dict(zip(symbols, closes.prices.tolist(), strict=True)), volumes)


def _composition(each: Composition) -> commands.SendComposition:
    each.checked_amounts()
    amounts = dict(zip(each.symbols, each.amounts.tolist(), strict=True))
    shares, weights = (amounts, {}) if each.unit == "shares" else ({}, amounts)
    return commands.SendComposition(each.index, each.day, shares, weights)


def _only(names: list[str]) -> str:
    if len(names) != 1:
        raise InputError(
            "say with --index which index the composition is for" + (f": {listed(names)}" * bool(names))
        )
    return names[0]


def _lines(receipt: Receipt) -> Iterator[str]:
    yield f"{receipt.status}: {receipt.id}" + (f": {receipt.reason}" if receipt.reason else "")
    yield from (f"  warning: {warning}" for warning in receipt.warnings)
