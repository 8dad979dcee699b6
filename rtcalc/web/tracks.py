"""Every series' latest level and the shape of its day, kept as arrays."""

from datetime import date
from typing import NamedTuple

import numpy as np

from rtcalc.model.arrays import Ints
from rtcalc.model.records import STATUSES
from rtcalc.streams.publication import Publication

POINTS = 96
_FIRST_WIDTH_MS = 50
_STATUSES = {ord(status[0]): status for status in STATUSES}
_TRACK = np.dtype(
    [
        ("day", np.int64),
        ("time_ms", np.int64),
        ("level", np.float64),
        ("letter", np.uint8),
        # The path has one point per `width_ms` since the day's first level, and NaN where none came.
        ("start_ms", np.int64),
        ("width_ms", np.int64),
        ("path", np.float64, POINTS),
    ]
)


class Latest(NamedTuple):
    day: date
    time_ms: int
    level: float
    status: str


class Tracks:
    def __init__(self) -> None:
        self._rows: dict[str, int] = {}
        self._tracks = np.zeros(0, _TRACK)
        self._last_rows: tuple[object, Ints] = None, np.zeros(0, np.intp)

    def add(self, publication: Publication) -> None:
        rows, time_ms, day = self._rows_of(publication), publication.order[0], publication.day.toordinal()
        tracks = self._tracks
        opening = rows[tracks["day"][rows] != day]
        tracks[opening] = day, 0, 0, 0, time_ms, _FIRST_WIDTH_MS, np.nan
        while len(full := rows[self._points(rows, time_ms) >= POINTS]):
            self._halve(full)
        levels = np.array(publication.levels, np.float64)
        tracks["path"][rows, self._points(rows, time_ms)] = tracks["level"][rows] = levels
        tracks["letter"][rows] = np.frombuffer(publication.letters.encode(), np.uint8)
        tracks["time_ms"][rows] = time_ms

    def latest(self, ticker: str) -> Latest | None:
        if (row := self._rows.get(ticker)) is None:
            return None
        day, time_ms, level, letter, *_ = self._tracks[row].item()
        return Latest(date.fromordinal(day), time_ms, level, _STATUSES[letter])

    def path(self, ticker: str) -> list[float]:
        """Levels at even steps through the series' latest day."""
        path = self._tracks["path"][self._rows[ticker]]
        known = np.flatnonzero(~np.isnan(path))
        points: list[float] = (
            np.interp(np.arange(known[0], known[-1] + 1), known, path[known]).round(6).tolist()
        )
        return points

    def _rows_of(self, publication: Publication) -> Ints:
        if self._last_rows[0] is not publication.positions:
            rows = [self._rows.setdefault(ticker, len(self._rows)) for ticker in publication.positions]
            if new := len(self._rows) - len(self._tracks):
                self._tracks = np.concatenate([self._tracks, np.zeros(new, _TRACK)])
            self._last_rows = publication.positions, np.array(rows, np.intp)
        return self._last_rows[1]

    def _points(self, rows: Ints, time_ms: int) -> Ints:
        points: Ints = (time_ms - self._tracks["start_ms"][rows]) // self._tracks["width_ms"][rows]
        return points

    def _halve(self, rows: Ints) -> None:
        paths = self._tracks["path"][rows]
        earlier, later = paths[:, ::2], paths[:, 1::2]
        kept = np.where(np.isnan(later), earlier, later)
        self._tracks["path"][rows] = np.hstack([kept, np.full_like(kept, np.nan)])
        self._tracks["width_ms"][rows] *= 2
