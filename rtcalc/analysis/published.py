"""What a replay or a live book has published, as the tables of docs/output-files.md."""

from datetime import date
from pathlib import Path
from typing import NamedTuple, Protocol

import polars as pl

from rtcalc.files.output.manifest import IndexFacts, read_manifest
from rtcalc.files.output.reading import read_table
from rtcalc.model.definition import SERIES
from rtcalc.model.errors import InputError, suggest


class Published(Protocol):
    """Rows come in the order in which they were published. Both ends of a range of days are included."""

    indices: list[IndexFacts]

    def closes(self, tickers: list[str]) -> pl.DataFrame:
        """The latest revision of each close."""

    def first_closes(self, tickers: list[str], first: date, last: date) -> pl.DataFrame:
        """Closes as they were first published, which is what the lists and adjustments go with."""

    def adjustments(self, index: str, first: date, last: date) -> pl.DataFrame: ...

    def lists(self, index: str, first: date, last: date) -> pl.DataFrame:
        """The constituents with the basis `close` or `holiday`."""

    def how_to_get_lists(self, first: date, last: date) -> str:
        """The end of a message that says that some are missing."""


class Replayed:
    """A replay's output, or one day of a worker's."""

    def __init__(self, folder: Path) -> None:
        manifest = read_manifest(folder)
        self.indices = manifest.indices
        self._folders = [(folder, manifest.format)]

    def closes(self, tickers: list[str]) -> pl.DataFrame:
        return read_table(self._folders, "closes", pl.col("ticker").is_in(tickers))

    def first_closes(self, tickers: list[str], first: date, last: date) -> pl.DataFrame:
        return self.closes(tickers).filter(pl.col("date").is_between(first, last))

    def adjustments(self, index: str, first: date, last: date) -> pl.DataFrame:
        return read_table(self._folders, "adjustments", _within(index, first, last))

    def lists(self, index: str, first: date, last: date) -> pl.DataFrame:
        wanted = _within(index, first, last) & pl.col("basis").is_in(["close", "holiday"])
        names = ("constituents", "holiday_constituents")
        return pl.concat(read_table(self._folders, name, wanted) for name in names)

    def how_to_get_lists(self, first: date, last: date) -> str:
        return f"replay again with --constituents {first}..{last}"


def _within(index: str, first: date, last: date) -> pl.Expr:
    return (pl.col("index") == index) & pl.col("date").is_between(first, last)


class Index(NamedTuple):
    """The versions of one index's definition, earliest first."""

    versions: list[IndexFacts]

    def on(self, day: date) -> IndexFacts:
        return next((each for each in reversed(self.versions) if each.start <= day), self.versions[0])

    def tickers(self, series: str) -> list[str]:
        """Every ticker that a series has had."""
        return list(dict.fromkeys(filter(None, (getattr(each.tickers, series) for each in self.versions))))

    def series(self) -> list[str]:
        return [series for series in SERIES if self.tickers(series)]


def find(published: Published, name: str) -> tuple[Index, str]:
    """The index and series that a ticker names. An index's own name means its first series."""
    known: dict[str, tuple[str, str]] = {}
    for facts in published.indices:
        for series, ticker in zip(SERIES, facts.tickers.by_series(), strict=True):
            if ticker:
                known[ticker] = facts.name, series
                known.setdefault(facts.name, known[ticker])
    if name not in known:
        raise InputError(f"there is no ticker {name!r}; {suggest(name, known)}")
    index, series = known[name]
    return Index([each for each in published.indices if each.name == index]), series
