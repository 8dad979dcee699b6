"""Each index with its latest level and the day's change: listed, searched and sorted."""

from datetime import date, datetime
from typing import Literal

from msgspec import Struct, structs
from starlette.exceptions import HTTPException

from rtcalc.model.errors import suggest
from rtcalc.model.times import MILLISECOND, to_datetime
from rtcalc.streams.book import BookReader
from rtcalc.streams.outputs import Close, IndexInfo
from rtcalc.web.tracks import Tracks

SeriesName = Literal["price", "gross", "net"]
SortKey = Literal["ticker", "name", "level", "change", "percent", "status"]


class Quote(Struct):
    """A series' latest level. Once its day has closed, that is the close in its latest revision."""

    ticker: str
    series: str
    status: str = "waiting"
    level: float | None = None
    day: date | None = None
    timestamp: datetime | None = None
    previous_close: float | None = None
    change: float | None = None
    percent: float | None = None
    revision: int = 0


class Index(IndexInfo, frozen=True):
    quotes: list[Quote]


class Row(Struct):
    name: str
    title: str
    currency: str
    places: int
    quote: Quote
    path: list[float]


class Page(Struct):
    total: int
    matches: int
    offset: int
    rows: list[Row]


class Listing:
    """A book's indices and last two closes. They change a few times a day."""

    def __init__(self, indices: list[IndexInfo], last: dict[str, Close], previous: dict[str, Close]) -> None:
        self.indices = {index.name: index for index in indices}
        self.by_ticker = {ticker: index for index in indices for ticker in index.tickers.values()}
        self.last, self.previous = last, previous
        self.words = [
            " ".join([i.name, i.title, i.currency, *i.tickers.values()]).casefold() for i in indices
        ]

    @classmethod
    async def read(cls, book: BookReader) -> "Listing":
        return cls(await book.indices(), await book.last_closes(), await book.last_closes(previous=True))


class Board:
    def __init__(self, listing: Listing, tracks: Tracks) -> None:
        self.listing, self._tracks = listing, tracks

    def find(self, name: str) -> IndexInfo:
        """By its name or one of its tickers."""
        listing = self.listing
        if index := listing.indices.get(name) or listing.by_ticker.get(name):
            return index
        hint = suggest(name[:64], listing.indices) if listing.indices else "no worker has started it"
        raise HTTPException(404, f"the book has no index {name[:64]!r}; {hint}")

    def index(self, info: IndexInfo) -> Index:
        return Index(**structs.asdict(info), quotes=[self.quote(info, series) for series in info.tickers])

    def quote(self, index: IndexInfo, series: str) -> Quote:
        """Of this series, or of the index's first if it has no such one."""
        series = series if series in index.tickers else next(iter(index.tickers))
        quote = Quote(ticker := index.tickers[series], series)
        latest, close = self._tracks.latest(ticker), self.listing.last.get(ticker)
        if close and (latest is None or close.date >= latest.day):
            quote.status, quote.level, quote.day = "close", close.level, close.date
            quote.revision, close = close.revision, self.listing.previous.get(ticker)
        elif latest:
            quote.status, quote.level, quote.day = latest.status, latest.level, latest.day
        if latest and latest.day == quote.day:
            quote.timestamp = to_datetime(latest.time_ms * MILLISECOND)
        # The two closes are read apart, so a day that closes between them is in both.
        if close and close.level and close.date != quote.day and quote.level is not None:
            quote.previous_close = close.level
            quote.change = round(quote.level - close.level, index.places)
            quote.percent = 100 * quote.change / close.level
        return quote

    def page(
        self, search: str, series: str, sort: SortKey, descending: bool, offset: int, limit: int
    ) -> Page:
        found = list(zip(self.listing.indices.values(), self.listing.words, strict=True))
        for word in search.casefold().split():
            found = [each for each in found if word in each[1]]
        keys = [(self._sort_key(index, series, sort), index) for index, _ in found]
        known = sorted((each for each in keys if each[0] is not None), key=lambda each: each[0] or 0)
        ordered = [*(known[::-1] if descending else known), *(each for each in keys if each[0] is None)]
        offset = min(offset, max(0, len(ordered) - 1) // limit * limit)
        rows = [self._row(index, series) for _, index in ordered[offset : offset + limit]]
        return Page(len(self.listing.indices), len(ordered), offset, rows)

    def _sort_key(self, index: IndexInfo, series: str, sort: SortKey) -> str | float | None:
        if sort == "name":
            return (index.title or index.name).casefold()
        if sort == "ticker":
            return index.tickers.get(series) or next(iter(index.tickers.values()))
        figure: str | float | None = getattr(self.quote(index, series), sort)
        return figure

    def _row(self, index: IndexInfo, series: str) -> Row:
        quote = self.quote(index, series)
        path = self._tracks.path(quote.ticker) if quote.timestamp else []
        return Row(index.name, index.title, index.currency, index.places, quote, path)
