"""Small invented markets for an index with rules."""

from datetime import date, timedelta

import numpy as np

from rtcalc.engine.engine import Engine
from rtcalc.files.calendars import load_exchange
from rtcalc.files.definitions import load_book
from rtcalc.model.events import Closes, SegmentRow
from rtcalc.model.records import Review
from rtcalc.model.times import NEVER
from tests.engine.harness import Desk, column

# Selected on 2024-02-29, fixed on 03-08, announced on 03-11 and effective on 03-15. Then 05-31, 06-14,
# 06-17 and 06-21.
QUARTERLY = """
currency = "USD"
calendar = "XNYS"
base_date = 2024-03-15
base_level = 1000
tickers = { price = "X" }
rounding.level = 10

[schedule]
months = [3, 6, 9, 12]
selection = { day = "last business day", months = -1 }
fixing = "2nd friday"
announcement = { day = "fixing", weekdays = 1 }
effective = "3rd friday"

[weighting]
by = "equal"
"""

day = date.fromisoformat


def stock(billions=1.0, **fields):
    """A US common stock on Nasdaq with this float cap at a price of 100."""
    plain = {
        "issuer": "",
        "exchange": "XNGS",
        "currency": "USD",
        "security_type": "common",
        "shares": billions * 1e7,
        "free_float": 1,
        "adtv": 1e9,
        **dict.fromkeys(("country", "hq_country", "listing_country"), "US"),
    }
    return {name: str(value) for name, value in (plain | fields).items()}


def book_of(folder, text, extends=None):
    """The index X, which extends a built-in or else QUARTERLY."""
    (folder / "quarterly.toml").write_text(QUARTERLY)
    (folder / "X.toml").write_text(f'extends = "{extends or "quarterly"}"\n{text}', encoding="utf-8")
    return load_book(folder / "X.toml")


class Lab(Desk):
    """Every security closes at 100 on the first day, and stays there unless a test moves it."""

    def __init__(self, book, stocks, first_day="2024-02-01", prices=None):
        self.book, self.records = book, []
        self.engine = Engine.start(book, load_exchange, day(first_day))
        self.refer(stocks)
        self.to(first_day, dict.fromkeys(stocks, 100) | (prices or {}))

    def to(self, text, prices=None):
        return self.close(day(text), prices)

    def change(self, text, **stocks):
        self.refer({s: {k: str(v) for k, v in row.items()} for s, row in stocks.items()}, day(text))
        return self

    def segments(self, text, *rows):
        self.take(self.engine.add_segments(SegmentRow(day(text), *row) for row in rows))
        return self

    def trade(self, last, volumes_on):
        """Every weekday through the last, at 100. `volumes_on(day)` gives the volumes by symbol."""
        today = self.engine.day
        while (today := today + timedelta(days=1)) <= day(last):
            if today.weekday() < 5 and (volumes := volumes_on(today)):
                count = len(volumes)
                amounts = np.array([*volumes.values()], float)
                closes = Closes(today, tuple(volumes), np.arange(count), np.full(count, 100.0), amounts)
                self.take(self.engine.add_closes(closes))
        return self.until(NEVER, skip_idle=True, last_day=day(last))

    def weights(self, effective):
        (review,) = (each for each in self.all(Review) if each.effective == day(effective))
        return dict(zip(review.symbols, review.weights.tolist(), strict=True))

    def chosen(self, effective):
        return set(self.weights(effective))

    def held_weights(self):
        constituents = self.engine.constituents(["X"])
        return dict(zip(column(constituents, "shares"), constituents.weights().tolist(), strict=True))
