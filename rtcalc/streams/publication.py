"""Reading an entry of the all-series stream."""

from collections.abc import Container
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from rtcalc.model.records import STATUSES, Levels, Series
from rtcalc.model.times import MILLISECOND
from rtcalc.streams.entries import Entry, id_order, text_fields
from rtcalc.streams.outputs import LETTERS, Level, entry_time, places_of

_STATUSES = dict(zip(LETTERS.decode(), STATUSES, strict=True))
_TO_CODES = bytes.maketrans(LETTERS, bytes(range(len(STATUSES))))


@lru_cache(maxsize=32)
def _positions(tickers: str) -> dict[str, int]:
    """A book repeats the same few lists all day, and one may have 15,000 tickers."""
    return {ticker: position for position, ticker in enumerate(tickers.split(","))}


class Publication:
    def __init__(self, entry: Entry) -> None:
        fields = text_fields(entry)
        self.id: str = entry[0].decode()
        self.order = id_order(self.id)
        self.timestamp: datetime = entry_time(entry)
        self.day = date.fromisoformat(fields["date"])
        self.positions = _positions(fields["tickers"])
        self.levels = fields["levels"].split(",")
        self.letters = fields["statuses"]

    def level(self, ticker: str) -> Level:
        position = self.positions[ticker]
        text, status = self.levels[position], _STATUSES[self.letters[position]]
        return Level(ticker, self.timestamp, float(text), status, places_of(text))

    def levels_of(self, tickers: Container[str] | None = None) -> list[Level]:
        return [self.level(each) for each in self.positions if tickers is None or each in tickers]

    def record(self, known: dict[tuple[str, ...], Series]) -> Levels:
        """As the engine gave it. `known` keeps the series between calls."""
        if (series := known.get(tickers := tuple(self.positions))) is None:
            series = known[tickers] = Series(tickers, np.array([places_of(text) for text in self.levels]))
        levels = np.fromiter(map(float, self.levels), np.float64, len(self.levels))
        statuses = np.frombuffer(self.letters.encode().translate(_TO_CODES), np.uint8)
        return Levels(self.order[0] * MILLISECOND, series, levels, statuses)
