"""What a reader gives, as plain values that a test can compare."""

from datetime import date

import numpy as np

from rtcalc.files.reading import Reader, ReadOptions, read_compositions
from rtcalc.model.actions import to_fields
from rtcalc.model.conditions import KINDS
from rtcalc.model.definition import Book, Definition, Tickers
from rtcalc.model.events import Composition
from rtcalc.model.records import Alert, Reject
from rtcalc.model.times import format_ns

_KINDS = {code: (name,) if code else () for name, code in KINDS.items()}
BASE_DATE = date(2024, 5, 31)


def book_on(calendar, *symbols):
    definition = Definition(
        name="demo",
        currency="USD",
        calendar=calendar,
        base_date=BASE_DATE,
        base_level=100,
        tickers=Tickers(price="DEMO"),
    )
    return Book((definition,), (Composition("demo", BASE_DATE, symbols, np.ones(len(symbols)), "shares"),))


def saved(name, content):
    with open(name, "wb") as file:  # noqa: PTH123
        file.write(content.encode() if isinstance(content, str) else content)
    return name


class Read:
    """`rows` are tuples, or for actions a line of their terms."""

    def __init__(self, kind, *sources, book=None, reference=(), closes=(), **options):
        self.reader = reader = Reader(ReadOptions(**options), book)
        reader.reference(reference)
        reader.closes(closes)
        self.rows = list(getattr(self, f"_{kind}")(sources))
        notes = [note for part in iter(reader.take_notes, []) for note in part]
        self.rejects = {note.where: note.reason for note in notes if isinstance(note, Reject)}
        self.warnings = {note.code: note.message for note in notes if isinstance(note, Alert)}

    def _ticks(self, sources):
        for batch in self.reader.ticks(sources):
            kinds = [0] * len(batch) if batch.kinds is None else batch.kinds.tolist()
            for time_ns, code, price, kind in zip(
                batch.times_ns.tolist(), batch.codes, batch.prices.tolist(), kinds, strict=True
            ):
                yield format_ns(time_ns), batch.symbols[code], price, *_KINDS[kind]

    def _closes(self, sources):
        for day in self.reader.closes(sources):
            for code, price in zip(day.codes, day.prices.tolist(), strict=True):
                yield str(day.day), day.symbols[code], price

    def _actions(self, sources):
        for action, _ in self.reader.actions(sources):
            yield " ".join(text for name, text in to_fields(action).items() if name != "id")

    def _reference(self, sources):
        return ((row.symbol, row.day and str(row.day), row.fields) for row in self.reader.reference(sources))

    def _segments(self, sources):
        return (
            (str(row.day), row.issuer, row.industry, row.revenue, row.market_share)
            for row in self.reader.segments(sources)
        )

    def _composition(self, sources):
        for each in read_compositions(*sources, "demo", BASE_DATE, self.reader.options):
            yield from (
                (str(each.day), *pair) for pair in zip(each.symbols, each.amounts.tolist(), strict=True)
            )
