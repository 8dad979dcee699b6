"""An entry of the all-series stream, read once for every client."""

from datetime import date, datetime
from functools import lru_cache

from rtcalc.model.records import STATUSES
from rtcalc.streams.entries import Entry, id_order, text_fields
from rtcalc.streams.outputs import Level, entry_time

_STATUSES = {status[0]: status for status in STATUSES}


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
        return Level(ticker, self.timestamp, float(text), status, len(text.partition(".")[2]))
