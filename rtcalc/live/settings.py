"""All that a worker can be told."""

from collections.abc import Callable
from typing import Literal

from msgspec import Struct, field

from rtcalc.files.history import Data
from rtcalc.model.definition import Book
from rtcalc.streams.locating import Place

Clock = Literal["wall", "feed"]


class Settings(Struct, frozen=True, kw_only=True):
    load_book: Callable[[], Book]  # Called at the start, and at each reload.
    place: Place = field(default_factory=Place)
    history: Data = field(default_factory=Data)  # For the first start.
    # Where these two are left out, the book keeps what it has: at first the wall clock and the usual stream.
    clock: Clock | None = None
    tick_streams: tuple[str, ...] = ()
    grace_s: float = 0.25
    ticker_streams: bool = True
    day_files: bool = True
    archive: bool = True  # Without it, nothing is trimmed.
    keep_days: int = 10  # Of levels and records in Redis.
    keep_ticks_s: float = 15  # At the least, so that books that start together all find the same ticks.
    from_archive: bool = False  # Where Redis does not have the book.
    accept_gaps: bool = False
    metrics: tuple[str, int] | None = None  # The host and port of /metrics and /healthz.
    lease_s: float = 2.5
    snapshot_after_s: float = 1.5  # Of calculation that a recovery would have to do again.
