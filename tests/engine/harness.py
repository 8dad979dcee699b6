"""A small book on one engine, driven day by day."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from rtcalc.engine.engine import Engine
from rtcalc.files.calendars import load_exchange
from rtcalc.model.definition import Book, Definition
from rtcalc.model.events import CLOSE, TRADE, Closes, Composition, ReferenceRow, Ticks
from rtcalc.model.records import STATUSES, Alert, Constituents, IndexCloses, Levels, Reject
from rtcalc.model.times import NEVER, to_ns

MON, TUE, WED, THU, FRI = (date(2024, 6, day) for day in range(3, 8))
NEW_YORK = "America/New_York"


def at(day, clock, zone=NEW_YORK):
    return to_ns(datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=ZoneInfo(zone)))


def index(name="X", **keys):
    """Its tickers are NAME, NAME_G and NAME_N."""
    table = {
        "name": name,
        "currency": "USD",
        "calendar": "XNYS",
        "base_date": MON,
        "base_level": 1000,
        "tickers": {"price": name, "gross": f"{name}_G", "net": f"{name}_N"},
        "rounding": {"level": 10},
        "withholding": {"default": 0.3},
    }
    return msgspec.convert(table | keys, Definition)


def members(name, day, unit="shares", **amounts):
    return Composition(name, day, tuple(amounts), np.array([*amounts.values()], float), unit)


def ticks(*rows):
    """Each row is (time, symbol, price), with "close" or a kind's code after it if it is no plain trade."""
    kinds = [TRADE if len(row) == 3 else CLOSE if row[3] == "close" else row[3] for row in rows]
    return Ticks.of([row[1] for row in rows], [row[2] for row in rows], [row[0] for row in rows], kinds)


class Desk:
    def __init__(self, book):
        self.book = book
        self.engine = Engine.start(book, load_exchange)
        self.records = []

    @classmethod
    def plain(cls, *definitions, reference=None, closes=None, shares=None, **book):
        """Each index holds 100 A at 100 and 200 B at 50 from Monday's close, so its divisor is 20."""
        definitions = definitions or (index(),)
        lists = tuple(members(each.name, MON, **(shares or {"A": 100, "B": 200})) for each in definitions)
        desk = cls(Book(definitions, lists, **book))
        desk.refer(reference or {})
        return desk.close(MON, closes or {"A": 100, "B": 50})

    def take(self, records):
        self.records += records
        return records[-1] if records else None

    def refer(self, reference, day=None):
        return self.take(self.engine.add_reference(ReferenceRow(s, day, row) for s, row in reference.items()))

    def push(self, *actions):
        """Returns the last receipt."""
        return [self.take(self.engine.add_action(action)) for action in actions][-1]

    def tick(self, *rows):
        self.take(self.engine.add_ticks(ticks(*rows)))
        return self

    def until(self, time_ns, **options):
        for step in self.engine.advance(time_ns, **options):
            self.records += step.records
        return self

    def close(self, day, prices=None):
        self.take(self.engine.add_closes(Closes.of(day, prices or {})))
        return self.until(NEVER, skip_idle=True, last_day=day)

    def restart(self):
        self.engine = Engine.restore(self.engine.snapshot(), load_exchange)
        return self

    def all(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    def closes(self, field="levels"):
        return {
            (record.day, ticker): value
            for record in self.all(IndexCloses)
            for ticker, value in zip(record.series.tickers, getattr(record, field).tolist(), strict=True)
        }

    def closed(self, day, ticker="X"):
        return self.closes()[day, ticker]

    def divisor(self, day, ticker="X"):
        return self.closes("divisors")[day, ticker]

    def levels(self, ticker="X"):
        """By time: the level and its status."""
        return {
            record.time_ns: (float(record.levels[place]), STATUSES[record.statuses[place]])
            for record in self.all(Levels)
            if ticker in record.series.tickers
            for place in [record.series.tickers.index(ticker)]
        }

    def level(self, time_ns, ticker="X"):
        return self.until(time_ns).levels(ticker)[time_ns][0]

    def holdings(self, name="X", field="shares"):
        return column(self.engine.constituents([name]), field)

    def listed(self, day, basis, field, name="X"):
        lists = [each for each in self.all(Constituents) if (each.day, each.basis) == (day, basis)]
        return [found for each in lists if (found := column(each, field, name))][-1]

    def alerts(self, code):
        return [alert.message for alert in self.all(Alert) if alert.code == code]

    def rejects(self):
        return [f"{reject.where}: {reject.reason}" for reject in self.all(Reject)]


def column(constituents, field, name=None):
    rows = zip(constituents.indices, constituents.symbols, getattr(constituents, field).tolist(), strict=True)
    return {
        constituents.symbol_names[symbol]: value
        for row, symbol, value in rows
        if name in (None, constituents.index_names[row])
    }
