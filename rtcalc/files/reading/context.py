"""What the options, the book and the reference data tell about the symbols in a file."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path

from rtcalc.files.calendars import load_exchange
from rtcalc.files.reading import delimited
from rtcalc.files.reading.decoding import Text
from rtcalc.files.reading.layout import chosen, folded
from rtcalc.files.reading.notes import Notes, Report
from rtcalc.files.reading.options import ReadOptions, names_in
from rtcalc.model.calendars import ROUND_THE_CLOCK, Calendars
from rtcalc.model.currencies import is_pair
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError

_MAP_HEADER = re.compile(r"from|old.*|source|vendor.*|file.*|raw.*|symbol|ticker")


class Context:
    def __init__(self, options: ReadOptions, book: Book | None) -> None:
        self.options, self.book = options, book
        self.notes = Notes(options.strict)
        self.reports: list[Report] = []
        self.layouts = [chosen(name) for name in names_in(options.layout)]
        self.symbol_map = _symbol_map(options)
        self.exchanges: dict[str, str] = {}  # From reference data. Blank where it gives none.
        self.calendars = Calendars(load_exchange, book.calendars if book else {})

    @cached_property
    def _member_calendars(self) -> dict[str, set[str]]:
        calendars = {each.name: each.calendar for each in self.book.definitions} if self.book else {}
        members: dict[str, set[str]] = {}
        for each in self.book.compositions if self.book else ():
            members.setdefault(calendars.get(each.index, ""), set()).update(each.symbols)
        return members

    @cached_property
    def _book_calendars(self) -> set[str]:
        return {each.calendar for each in self.book.definitions} if self.book else set()

    def knows(self, symbol: str) -> bool:
        return symbol in self.exchanges or any(symbol in each for each in self._member_calendars.values())

    def calendars_of(self, symbol: str) -> set[str]:
        """Its own exchange, or else those of the indices that hold it, or else those of the book."""
        if exchange := self.exchanges.get(symbol):
            return {exchange}
        if is_pair(symbol):
            return set()
        holders = {name for name, members in self._member_calendars.items() if symbol in members}
        return holders or self._book_calendars

    def zones_of(self, symbols: Iterable[str]) -> list[str | None]:
        known: dict[frozenset[str], str | None] = {}
        groups = [frozenset(self.calendars_of(symbol)) for symbol in symbols]
        for group in set(groups):
            zones = {self._zone(name) for name in group}
            known[group] = zones.pop() if len(zones) == 1 else None
        return [known[group] for group in groups]

    def _zone(self, calendar: str) -> str | None:
        try:
            return None if calendar in ROUND_THE_CLOCK else self.calendars.zone(calendar)
        except InputError:
            return None


def _symbol_map(options: ReadOptions) -> dict[str, str]:
    if isinstance(options.symbol_map, Mapping):
        return dict(options.symbol_map)
    symbols: dict[str, str] = {}
    for entry in names_in(options.symbol_map):
        if Path(entry).is_file():
            pairs = _pairs_in(Path(entry), options.encoding)
        elif all((parts := entry.rpartition("="))[::2]):
            pairs = [(parts[0].strip(), parts[2].strip())]
        else:
            raise InputError(f"--symbol-map {entry} is neither a file nor FROM=TO")
        for old, new in pairs:
            if symbols.setdefault(old, new) != new:
                raise InputError(f"--symbol-map gives {old} as both {symbols[old]} and {new}")
    return symbols


def _pairs_in(path: Path, encoding: str | None) -> list[tuple[str, str]]:
    with path.open("rb") as stream:
        text = Text(stream, encoding)
        grid = next(delimited.readings(text), None)
        rows = grid.split(text.start(path.stat().st_size).split("\n")) if grid else iter([["", "?"]])
        pairs = []
        for line, cells in enumerate(rows, 1):
            if not any(cells) or (
                line == 1 and cells[0] != cells[0].upper() and _MAP_HEADER.fullmatch(folded(cells[0]))
            ):
                continue
            if len(cells) < 2 or not all(cells[:2]):
                raise InputError(
                    f"{path}:{line}: a row of a symbol map is the file's symbol, then the book's"
                )
            pairs.append((cells[0], cells[1]))
    return pairs
