"""CSV with any usual separator. Polars parses what is regular, and the csv module takes the odd lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from rtcalc.files.reading.decoding import Text
from rtcalc.files.reading.grid import FAULT, LINE, clean, numbered
from rtcalc.files.reading.notes import Report
from rtcalc.model.arrays import Flags

SEPARATORS = {"\t": "tabs", "|": "pipes", ";": "semicolons", ",": "commas", " ": "spaces"}
_TOP_LINES, _TOP_BYTES = 100, 500_000
_LONGEST_CELL_LINES = 50


def readings(text: Text) -> Iterator["Delimited"]:
    """The file as split by each separator, the most regular first."""
    lines = text.start(_TOP_BYTES).split("\n", _TOP_LINES)[:_TOP_LINES]
    sample = re.sub(r'"[^"\n]*"', "", "\n".join(lines[:30]))

    def regularity(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample.split("\n") if separator in line)
        return max(counts.values()) if separator != " " else 0

    for separator in sorted((each for each in SEPARATORS if each in sample), key=regularity, reverse=True):
        yield Delimited(text, lines, separator)


class Delimited:
    def __init__(self, text: Text, lines: list[str], separator: str) -> None:
        self._text, self.separator = text, separator
        self.top: list[list[str]] = []
        # Columns to parse as numbers at once, in those middle blocks where all their cells are numbers.
        self.numbers: dict[str, type[pl.DataType]] = {}
        self._starts = [0]  # How many lines come before each row of `top`.
        rows = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):
            for row in rows:
                self.top.append([clean(cell) for cell in row])
                self._starts.append(rows.line_num)

    def split(self, lines: list[str]) -> Iterator[list[str]]:
        return ([clean(cell) for cell in self._cells(line)] for line in lines)

    def chunks(self, first_row: int, width: int, report: Report) -> Iterator[pl.DataFrame]:
        report.facts.setdefault("format", f"text with {SEPARATORS[self.separator]}")
        frames = self._frames(first_row, width, report)
        if (frame := next(frames, None)) is None:
            return
        yield frame
        # In a long file, the next block is parsed while the caller works on this one.
        frame = next(frames, None)
        with ThreadPoolExecutor(1) as pool:
            while frame is not None:
                following = pool.submit(next, frames, None)
                yield frame
                frame = following.result()

    def _frames(self, first_row: int, width: int, report: Report) -> Iterator[pl.DataFrame]:
        skip, line, rest = self._starts[first_row], 1, b""
        for number, (block, last) in enumerate(self._text.blocks(report)):
            while skip and block:
                block, skip, line = block.partition(b"\n")[2], skip - 1, line + 1
            block, rest = (rest + block, b"") if last else _before_open_quote(rest + block)
            if not block:
                continue
            if self.separator == " ":
                block = re.sub(rb"(?m)^ +| +$|(?<= ) +", b"", block)
            if b'"' in block:  # Only in quotes can a comma turn out to be the decimal mark.
                self.numbers = {}
            frame = (
                self._regular(block, width, self.numbers) if self.numbers and number and not last else None
            )
            if frame is None or any(frame[name].null_count() for name in self.numbers):
                frame = self._regular(block, width, {})
            if frame is None:
                yield self._irregular(block, width, line, last, report)
                line += block.count(b"\n")
            else:
                frame, line = numbered(frame, line), line + frame.height
                yield frame

    def _regular(
        self, block: bytes, width: int, numbers: dict[str, type[pl.DataType]]
    ) -> pl.DataFrame | None:
        """None unless each line is one row of the full width."""
        schema = {name: numbers.get(name, pl.String) for name in map(str, range(width))}
        quoted = b'"' in block
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=self.separator,
                schema=schema,
                quote_char='"' if quoted else None,
                truncate_ragged_lines=False,
            )
        except pl.exceptions.PolarsError:
            return None
        codes = np.frombuffer(block, np.uint8)
        separators = np.count_nonzero(codes == ord(self.separator))
        if quoted:
            if frame.height != np.count_nonzero(codes == ord("\n")) + (block[-1:] != b"\n"):
                return None
            inside = frame.select(pl.all().str.count_matches(self.separator, literal=True).sum())
            separators -= sum(inside.row(0))
        return frame if separators == frame.height * (width - 1) else None

    def _irregular(self, block: bytes, width: int, first: int, last: bool, report: Report) -> pl.DataFrame:
        lines = pl.Series(block.decode().removesuffix("\n").split("\n"), dtype=pl.String)
        mark = re.escape(self.separator) if self.separator == "|" else self.separator
        cell = f'(?:[^"{mark}]*|"(?:[^"]|"")*")'
        fits = lines.str.contains(f"^{cell}(?:{mark}{cell})*$")
        fits &= lines.str.replace_all('"[^"]*"', "").str.count_matches(mark) == width - 1
        rows, plain = self._odd_rows(lines, np.flatnonzero(~fits.to_numpy()).tolist(), width)
        plain &= fits.to_numpy()
        schema = {str(column): pl.String for column in range(width)}
        frame = (
            self._regular(lines.filter(plain).str.join("\n")[0].encode(), width, {}) if plain.any() else None
        )
        if frame is None or frame.height != plain.sum():
            frame = pl.DataFrame(schema=schema)
            rows |= {place: self._cells(lines[place]) for place in np.flatnonzero(plain).tolist()}
            plain[:] = False
        frame = frame.with_columns(pl.Series(LINE, np.flatnonzero(plain) + first))

        # People leave out empty cells at the end of a row. Where the last column is always filled, a short
        # row has instead lost a cell, and the others may have moved.
        always_full = frame.height > len(rows) and not frame[:, width - 1].null_count()
        cut_off = len(lines) - 1 if last and block[-1:] != b"\n" and frame.height > len(rows) else -1
        padded = []
        for place, cells in rows.items():
            fault = None
            if any(cells[width:]):
                fault = "it has more cells than the header"
            elif 0 < len(cells) < width and any(cells) and (always_full or place == cut_off):
                fault = None if report.kind == "actions" else "it has fewer cells than the header"
            padded.append([*(cell or None for cell in [*cells, *[""] * width][:width]), place + first, fault])
        odd = pl.DataFrame(padded, {**schema, LINE: pl.Int64, FAULT: pl.String}, orient="row")
        return pl.concat([frame, odd], how="diagonal").sort(LINE)

    def _odd_rows(
        self, lines: pl.Series, places: list[int], width: int
    ) -> tuple[dict[int, list[str]], Flags]:
        """The cells of the rows that start at these lines, and which lines are no part of those rows."""
        rows, free = {}, np.ones(len(lines), bool)
        for place, line in zip(places, lines.gather(places), strict=True):
            if not free[place]:
                continue
            parts = [line]
            if line.count('"') % 2:
                parts = self._quoted_lines(lines.slice(place, _LONGEST_CELL_LINES).to_list(), width)
            free[place : place + len(parts)] = False
            rows[place] = self._cells("\n".join(parts))
        return rows, free

    def _quoted_lines(self, lines: list[str], width: int) -> list[str]:
        """The lines of a row with a line break in a cell. A stray quote must not swallow the rows below."""
        for count, line in enumerate(islice(lines, 1, None), 2):
            if line.count(self.separator) == lines[0].count(self.separator) == width - 1:
                break
            if line.count('"') % 2:
                return lines[:count] if len(self._cells("\n".join(lines[:count]))) <= width else lines[:1]
        return lines[:1]

    def _cells(self, row: str) -> list[str]:
        try:
            cells = next(csv.reader([row], delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error:
            cells = row.split(self.separator)
        return [cell if cell.strip() else "" for cell in cells]


def _before_open_quote(block: bytes) -> tuple[bytes, bytes]:
    """Keep back the last lines of a block, if a quoted cell may run on into the next."""
    if b'"' in block and block.count(b'"') % 2:
        tail = block.rsplit(b"\n", _LONGEST_CELL_LINES)[1:]
        for count, line in enumerate(reversed(tail), 1):
            if line.count(b'"') % 2:
                rest = b"\n".join(tail[-count:])
                return block[: -len(rest)], rest
    return block, b""
