"""Reference data and revenue segments."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl

from rtcalc.files.reading import cells, moments
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import LINE, as_text, clean, trimmed
from rtcalc.files.reading.layout import folded, usual_names
from rtcalc.files.reading.numbers import is_blank, look_numeric
from rtcalc.files.reading.options import Source
from rtcalc.files.reading.stamps import mapped
from rtcalc.files.reading.table import CELL, Table, tables
from rtcalc.model.arrays import Flags
from rtcalc.model.conditions import venue_of
from rtcalc.model.errors import listed
from rtcalc.model.events import ReferenceRow, SegmentRow
from rtcalc.model.limits import symbol_fault

# The columns that rtcalc reads are found however their names are written.
_NUMBERS = ("shares", "free_float", "adtv", "semiconductor_revenue", "genomics_score")
_TEXTS = (
    *("issuer", "exchange", "currency", "country", "listing_country", "hq_country", "security_type"),
    *("universes", "bics", "rbics", "industry", "hierarchy", "data_center"),
)
_STANDARD = {folded(name): name for name in (*_NUMBERS, *_TEXTS)} | {"ccy": "currency", "mic": "exchange"}
# These serve where no column has the standard name.
_OTHER_NAMES = {
    f"{word}currency": "currency" for word in ("trading", "quote", "price", "listing", "local")
} | {"currencycode": "currency", "crncy": "currency"}
_SCALED = re.compile(r"(?i)[(\[].*(000|thousand|illion|\b(k|m|mm|mn|bn)\b)")


def read_reference(sources: Sequence[Source], context: Context) -> list[ReferenceRow]:
    found = []
    for table in tables(sources, "reference", context):
        if (rows := table.whole(cells=True)) is None:
            continue
        symbols = [table.spell(cell) for cell in as_text(rows["symbol"])]
        days: list[date | None] = [None] * rows.height
        faults = {cells.BAD_SYMBOL: np.array([symbol_fault(symbol) is not None for symbol in symbols])}
        if "date" in rows:
            read = moments.days_of(table, rows, lambda rows=rows: rows["symbol"])  # type: ignore[misc]
            days, faults[moments.BAD_DATE] = (
                read.to_list(),
                (read.is_null() & ~is_blank(rows["date"])).to_numpy(),
            )
        fields = _fields(table, rows, faults)
        table.report.facts["columns"] = ", ".join(["symbol", *(["date"] if "date" in rows else []), *fields])
        own = [
            ReferenceRow(symbols[at], days[at], {name: column[at] for name, column in fields.items()})
            for at in np.arange(rows.height)[table.sift(rows, faults)].tolist()
        ]
        table.report.symbols.update(row.symbol for row in own)
        _warn_of_conflicts(table, own)
        found += own
    for row in sorted(found, key=lambda row: row.day or date.min):
        context.exchanges[row.symbol] = row.fields.get("exchange") or context.exchanges.get(row.symbol, "")
    return found


def _warn_of_conflicts(table: Table, rows: list[ReferenceRow]) -> None:
    """Most often the dates are in a column that was not recognised, and later facts would count too early."""
    latest = {(row.symbol, row.day): row.fields for row in rows}
    if symbols := sorted({row.symbol for row in rows if row.fields != latest[row.symbol, row.day]}):
        advice = "" if any(row.day for row in rows) else "; if the rows are dated, name that column `date`"
        message = f"{listed(symbols)}: rows for one day differ, and the last counts{advice}"
        table.report.warn("conflicting_rows", message)


def _columns(table: Table, rows: pl.DataFrame) -> dict[str, pl.Series]:
    """The columns that a layout names, if it names any. Otherwise all but the symbol and the date."""
    if mapped_roles := [
        role for role in table.layout.columns if role not in ("symbol", "date") and role in rows
    ]:
        return {role: rows[role] for role in mapped_roles}
    header, columns = table.shape.header, {}
    keys = {
        header[places[0]]
        for role, places in table.layout.roles("reference", header).items()
        if role in usual_names("reference")
    }
    for written in (name for name in header if name and name not in keys and not name.startswith("json ")):
        # A column in thousands or millions is not the one that rtcalc reads.
        name = written if _SCALED.search(written) else _STANDARD.get(folded(written), written)
        if name in columns:
            raise table.report.error(f"two columns are named {name}; remove or rename one")
        columns[name] = rows[CELL + written]
        if name == "free_float" and "%" in written:
            columns[name] = trimmed(columns[name]).str.replace(r"([0-9])$", "${1}%")
    for written in list(columns):
        if standard := _OTHER_NAMES.get(folded(written)):
            columns.setdefault(standard, columns[written])
    return columns


def _fields(table: Table, rows: pl.DataFrame, faults: dict[str, Flags]) -> dict[str, list[str]]:
    columns = {name: as_text(column) for name, column in _columns(table, rows).items()}
    numeric = [
        name for name in columns if name in _NUMBERS or (name not in _TEXTS and look_numeric(columns[name]))
    ]
    table.numbers.settle((columns[name] for name in numeric), counts=True)
    fields = {}
    for name, column in columns.items():
        texts = mapped(column, lambda distinct: map(clean, distinct), pl.String).fill_null("")
        if name in numeric:
            plain, blank = table.numbers.texts(column, percent=True), is_blank(column)
            if name in _NUMBERS:
                faults[f"`{name}` is not a number"] = (plain.is_null() & ~blank).to_numpy()
            decimals = mapped(plain, lambda distinct: map(_without_exponent, distinct), pl.String)
            texts = decimals.fill_null(texts).set(blank, "")
        elif name == "exchange":
            texts = texts.replace({cell: _mic(cell, table) for cell in texts.unique()})
        elif name in ("bics", "rbics"):
            texts = texts.str.replace(r"^([0-9]+)[.,]0$", "${1}")
        fields[name] = texts.to_list()
    return fields


def _mic(exchange: str, table: Table) -> str:
    """For a US venue's name, or its letter in a vendor's layout. A segment's own MIC stays."""
    is_name = len(exchange) > 3 and not exchange.upper().startswith("X")
    is_letter = len(exchange) == 1 and "exchange" in table.layout.columns
    return (
        venue_of(exchange) if (is_name or is_letter) and venue_of(exchange) != exchange.upper() else exchange
    )


def _without_exponent(number: str) -> str:
    return f"{Decimal(number):f}" if "e" in number.lower() else number.removeprefix("+")


def read_segments(sources: Sequence[Source], context: Context) -> list[SegmentRow]:
    found: list[SegmentRow] = []
    for table in tables(sources, "segments", context):
        if (rows := table.whole()) is not None:
            found += _segments(table, rows)
    return found


def _segments(table: Table, rows: pl.DataFrame) -> list[SegmentRow]:
    days = moments.days_of(table, rows, lambda: rows["issuer"])
    issuers, industries = ([clean(cell) for cell in as_text(rows[role])] for role in ("issuer", "industry"))
    faults = {
        moments.BAD_DATE: days.is_null().to_numpy(),
        "the issuer or the industry is empty": np.array(
            [not all(each) for each in zip(issuers, industries, strict=True)]
        ),
    }
    written = {
        role: rows[role] if role in rows else rows[LINE].clear(rows.height)
        for role in ("revenue", "market_share")
    }
    table.numbers.settle(written.values(), counts=True)
    numbers = []
    for role, column in written.items():
        values = table.numbers.floats(column, percent=role == "market_share").fill_nan(None)
        faults[f"`{role}` is not a number"] = (
            ~values.is_finite().fill_null(False) & ~is_blank(column)
        ).to_numpy()
        numbers.append(values)
    segments = [SegmentRow(*row) for row in zip(days, issuers, industries, *numbers, strict=True)]
    return [segments[at] for at in np.arange(rows.height)[table.sift(rows, faults)]]
