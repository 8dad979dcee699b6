"""Cells in rows and columns, whatever format they came in, before anything is known of their meaning."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import polars as pl

from rtcalc.files.reading.layout import Layout
from rtcalc.files.reading.notes import Report

LINE = "#line"
FAULT = "#fault"  # Why a row is no row of this table. Only a chunk with such rows has the column.
CHUNK_ROWS = 250_000


class Grid(Protocol):
    top: list[list[str]]  # The first rows, as text. Among them is the header, if there is one.
    separator: str  # Empty for a format that has none.

    def chunks(self, first_row: int, width: int, report: Report) -> Iterator[pl.DataFrame]:
        """The rows from that one of `top` on. Columns are named by position, and LINE numbers the rows."""


@dataclass
class Shape:
    """Where a grid's table is, and the layout that explains it."""

    grid: Grid
    layout: Layout
    header: list[str]
    first_row: int  # Of the data, in `grid.top`.
    title: list[list[str]] = field(default_factory=list)
    # Where symbols have columns of their own: for each, the positions and names of its columns.
    by_symbol: dict[str, dict[int, str]] = field(default_factory=dict)


def numbered(frame: pl.DataFrame, first: int) -> pl.DataFrame:
    lines = pl.int_range(first, first + frame.height, dtype=pl.Int64, eager=True)
    return frame.hstack([lines.alias(LINE)])


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as a CSV file would hold them."""
    if cells.dtype == pl.String:
        return cells
    if isinstance(cells.dtype, pl.List | pl.Array):
        return ("[" + cells.cast(pl.List(pl.String)).list.join(",") + "]").alias(cells.name)
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Time:
        return cells.dt.to_string("%H:%M:%S%.f")
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Duration, pl.Binary):
        texts = (
            None if cell is None else cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
            for cell in cells
        )
        return pl.Series(cells.name, texts, pl.String)
    return cells.cast(pl.String)


_PADDING = " \t\r\n\xa0\u202f\u3000\u200b\ufeff"
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'('*[=+\-@\t\r].*|0[0-9]+)""", re.DOTALL)


def clean(cell: str | None) -> str:
    """A cell without its padding, or the marks that keep a spreadsheet from changing it."""
    cell = (cell or "").strip(_PADDING)
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ")
    if cell[:1] in ("=", "'") and (kept := _KEPT_AS_TEXT.fullmatch(cell)):
        return kept[1] or kept[2] or ""
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def trimmed(cells: pl.Series) -> pl.Series:
    return as_text(cells).str.strip_chars(_PADDING + '"').str.strip_prefix('="').str.strip_prefix("'")
