"""What a worker publishes, as fields of entries and as the values that readers get."""

from datetime import date, datetime
from typing import Literal

import numpy as np
from msgspec import Struct

from rtcalc.model.definition import Definition
from rtcalc.model.records import STATUSES, Levels, Series
from rtcalc.model.times import MILLISECOND, to_datetime
from rtcalc.streams.entries import Entry, id_order, text_fields

# The all-series stream gives a status by its first letter.
LETTERS = "".join(status[0] for status in STATUSES).encode()
_TO_LETTERS = bytes.maketrans(bytes(range(len(STATUSES))), LETTERS)


class Level(Struct, frozen=True):
    """One published level. The status is `live`, `stale` or `close`."""

    ticker: str
    timestamp: datetime
    level: float
    status: str
    places: int = 2

    @property
    def text(self) -> str:
        """The level as it was published."""
        return f"{self.level:.{self.places}f}"


class Close(Struct, frozen=True):
    """One day's close. Its revision is 0 until it is restated."""

    ticker: str
    date: date
    level: float
    divisor: float
    revision: int = 0


class Notice(Struct, frozen=True):
    """An entry of the notices or the rejects. The type is `receipt`, `alert`, `adjustment`, `review`, ..."""

    id: str
    timestamp: datetime
    type: str
    fields: dict[str, str]


class IndexInfo(Struct, frozen=True):
    name: str
    title: str
    currency: str
    calendar: str
    base_date: date
    base_level: float
    tickers: dict[str, str]  # By series: price, gross or net.
    places: int

    @classmethod
    def of(cls, index: Definition) -> "IndexInfo":
        named = zip(("price", "gross", "net"), index.tickers.by_series(), strict=True)
        tickers = {series: ticker for series, ticker in named if ticker}
        facts = index.name, index.title, index.currency, index.calendar, index.base_date, index.base_level
        return cls(*facts, tickers, index.rounding.level)


class Report(Struct, kw_only=True):
    """What a worker says of itself, twice a second. Lists are cut short; their counts are not."""

    worker: str
    role: Literal["starting", "standby", "leader"] = "starting"
    reported_ms: int = 0  # By the server's clock.
    clock: str = ""
    day: date | None = None
    time: datetime | None = None  # The engine's.
    commit: int = 0
    lag_s: float = 0  # How long the oldest unread entry, or an overdue level, has waited.
    unread: dict[str, int] = {}  # Entries, by stream.
    last_tick: datetime | None = None
    last_level: datetime | None = None
    stale_series: list[str] = []
    stale_series_count: int = 0
    stale_members: list[str] = []
    stale_members_count: int = 0
    held_ticks: int = 0
    pending_actions: int = 0
    suspended: list[str] = []
    trouble: str = ""


class Status(Struct, frozen=True):
    name: str
    started: bool  # Whether the book has ever been committed to.
    leader: Report | None
    standbys: list[Report]
    stopped_by: str = ""  # Why the last worker gave up, if it did.


class SeriesText:
    """Formats the levels of one set of series."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.tickers = ",".join(series.tickers).encode()
        self._template = ",".join(f"%.{places}f" for places in series.places.tolist()).encode()

    def levels(self, levels: list[float]) -> bytes:
        return self._template % tuple(levels)


def status_letters(record: Levels) -> bytes:
    return record.statuses.astype(np.uint8).tobytes().translate(_TO_LETTERS)


def places_of(text: str) -> int:
    return len(text.partition(".")[2])


def entry_time(entry: Entry) -> datetime:
    return to_datetime(id_order(entry[0])[0] * MILLISECOND)


def level_of(ticker: str, entry: Entry) -> Level:
    """From a ticker's own stream."""
    fields = text_fields(entry)
    return Level(
        ticker, entry_time(entry), float(fields["level"]), fields["status"], places_of(fields["level"])
    )


def close_of(ticker: str, packed: bytes) -> Close:
    """From a value of the hashes of closes."""
    day, level, divisor, revision = packed.decode().split(",")
    return Close(ticker, date.fromisoformat(day), float(level), float(divisor), int(revision))


def notice_of(entry: Entry) -> Notice:
    fields = text_fields(entry)
    return Notice(entry[0].decode(), entry_time(entry), fields.pop("type", "reject"), fields)
