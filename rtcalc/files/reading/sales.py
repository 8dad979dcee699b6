"""The kind of each tick in a file, from its sale conditions and its venue."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import as_text, clean
from rtcalc.files.reading.merge import Rows
from rtcalc.files.reading.table import Table
from rtcalc.model.arrays import Flags, Ints
from rtcalc.model.conditions import KINDS, Scheme, kind_named, listing_of, sale_of, scheme_of, venue_of
from rtcalc.model.errors import InputError, listed
from rtcalc.model.events import CLOSE, INELIGIBLE, TRADE

_ROLES = ("kind", "conditions", "correction", "venue", "tape", "listing")
_NONE = 255  # As a kind or a venue.
_BY_CONDITIONS, _MOST_IDLE = "its sale conditions", 0.95
_GUESSED = "the listing venue was taken from the largest closing prints:"
_DOUBTED = "the largest closing print was not taken as the official close of"


class Sales:
    """Closing prints keep their venue, since which is official is known only when all files are read."""

    def __init__(self, context: Context, names: Sequence[str]) -> None:
        self._context, self._names = context, names
        self._venues = [""]
        self._printed: dict[
            int, Counter[int]
        ] = {}  # For each symbol, the size of each venue's closing prints.
        self._stated: dict[int, str] = {}  # The listing venue that a symbol's rows state.
        self._unknown: Counter[str] = Counter()
        self._schemes: dict[str, Scheme] = {}

    def mark(self, table: Table, rows: pl.DataFrame, ticks: Rows) -> dict[str, Flags]:
        """Set the ticks' kinds and venues, and return the faults."""
        if not (roles := [role for role in _ROLES if role in rows]) or roles == ["venue"]:
            return {}
        cells = pl.DataFrame([as_text(rows[role]).fill_null("") for role in roles])
        distinct = cells.group_by(roles, maintain_order=True).len("count")
        places = cells.join(distinct.with_row_index(), roles, "left", maintain_order="left")[
            "index"
        ].to_numpy()
        sorts = [{role: clean(row.get(role)) for role in _ROLES} for row in distinct.iter_rows(named=True)]
        scheme = self._scheme(table, [each["conditions"] for each in sorts])
        judged = [
            self._judge(table, each, scheme, count)
            for each, count in zip(sorts, distinct["count"], strict=True)
        ]
        ticks["kind"], ticks["venue"] = np.array(judged, np.uint8).take(places, axis=0).T
        prints = np.flatnonzero((ticks["venue"] > 0) & (ticks["code"] >= 0))
        sizes = (
            table.numbers.floats(rows["size"].gather(prints)).fill_null(0)
            if "size" in rows
            else [0] * len(prints)
        )
        for code, venue, place, size in zip(
            ticks["code"][prints].tolist(),
            ticks["venue"][prints].tolist(),
            places[prints],
            sizes,
            strict=True,
        ):
            self._printed.setdefault(code, Counter())[venue] += size
            if stated := venue_of(sorts[place]["listing"]) or listing_of(sorts[place]["tape"]):
                self._stated[code] = stated
        return {f"the kind is none of {listed(KINDS)}": ticks["kind"] == _NONE}

    def _scheme(self, table: Table, conditions: list[str]) -> Scheme:
        """A column of numbers with any of Polygon's among them is all Polygon's."""
        if table.layout.conditions:
            return table.layout.conditions
        numbered = sum(scheme_of(each) == "polygon" for each in conditions if each.strip("[]"))
        if numbered or any(each.strip("0123456789[]") for each in conditions):
            lettered = sum(any(letter.isalpha() or letter == "@" for letter in each) for each in conditions)
            self._schemes.setdefault(table.report.name, "polygon" if numbered > lettered else "letters")
        return self._schemes.get(table.report.name, "letters")

    def _judge(self, table: Table, cells: dict[str, str], scheme: Scheme, count: int) -> tuple[int, int]:
        try:
            named = kind_named(cells["kind"])
        except InputError:
            return _NONE, 0
        sale = sale_of(cells["conditions"], scheme, cells["correction"], cells["tape"])
        self._unknown.update(dict.fromkeys(sale.unknown, count))
        if named != TRADE and not sale.cancelled:
            return named, 0
        if sale.kind == INELIGIBLE and not sale.closes:
            table.report.idle["cancelled" if sale.cancelled else _BY_CONDITIONS] += count
        if not sale.closes or sale.kind == CLOSE:
            return sale.kind, 0
        if not (venue := venue_of(cells["venue"].removesuffix(".0"))):
            return CLOSE, 0
        if venue not in self._venues and len(self._venues) < _NONE:
            self._venues.append(venue)
        return sale.kind, self._venues.index(venue) if venue in self._venues else 0

    def report(self, table: Table) -> None:
        # Odd lots are well over half of US trades, so only a file with next to no others is suspect.
        if (idle := table.report.idle[_BY_CONDITIONS]) > _MOST_IDLE * table.report.rows:
            effect = f"{idle:,} of its {table.report.rows:,} trades set no price, by US sale conditions"
            table.report.warn("conditions", f"{effect}; if they are another market's, rename that column")
        if self._unknown:
            counts = listed((f"{code} ({count:,})" for code, count in self._unknown.most_common()), most=20)
            table.report.warn(
                "unknown_condition", f"unknown codes, which were given no effect, with their rows: {counts}"
            )
            self._unknown.clear()

    def listing_venues(self) -> Ints:
        """For each symbol, the number of the venue whose closing print is official."""
        venues = np.full(len(self._names), _NONE, np.uint8)
        doubts: dict[str, list[str]] = {_GUESSED: [], _DOUBTED: []}
        for code, printed in self._printed.items():
            sizes = {self._venues[venue]: size for venue, size in printed.most_common()}
            symbol, largest = self._names[code], next(iter(sizes))
            listing = self._listing(code, sizes)
            if not listing and sizes[largest]:
                listing = largest
                doubts[_GUESSED].append(f"{symbol} on {listing}")
            if listing in sizes:
                venues[code] = self._venues.index(listing)
            if sizes.get(listing, -1) < sizes[largest]:
                doubts[_DOUBTED].append(f"{symbol} (listed on {listing or 'none'}, not on {largest})")
        for doubt, symbols in doubts.items():
            if symbols:
                advice = "the `exchange` column of --reference settles it"
                self._context.notes.warn("listing_venue", f"{doubt} {listed(symbols)}; {advice}")
        return venues

    def _listing(self, code: int, sizes: dict[str, int]) -> str:
        """By the reference data or the tape, or else the index's calendar if that venue printed a close."""
        symbol, stated = self._names[code], self._stated.get(code, "")
        own = venue_of(self._context.exchanges.get(symbol, ""))
        # Many write XNYS for any US share, to get its calendar. The tape knows better.
        known = (stated or own) if own in ("", "XNYS") else own
        usual = sizes.keys() & map(venue_of, self._context.calendars_of(symbol))
        return known or min(usual, default="")
