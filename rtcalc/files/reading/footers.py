"""Rows that hold no data: empty ones, comments, a header again, and a footer."""

import re

import polars as pl

from rtcalc.files.reading.grid import FAULT, LINE, clean
from rtcalc.files.reading.notes import Report

_MOST_ROWS = 60
_VALUE = re.compile(r"\W*[A-Z]{0,3}\W*[0-9][0-9\WTZeE]*|[0-9]+\W[A-Za-z]{3}\W[0-9]+")
_TOTAL = re.compile(r"(?:Grand |Sub)?[Tt]otals?(?: [a-z]+| Holdings| Portfolio)?|Summe|Gesamt|.*:")
_LABEL = re.compile(r"(?i)[*©]|(?:source|notes?):|(?:generated|exported|downloaded|copyright)\b")
_RULE = re.compile(r"[-=*_`]{3,}")
_ROW_COUNT = re.compile(r"(?i)\(?[0-9,]+ (rows?|records?)\b.*")


def without_filler(frame: pl.DataFrame, header: list[str], report: Report) -> pl.DataFrame:
    """Only rows that start suspiciously are looked at in full."""
    if (first := frame["0"]).dtype != pl.String:
        return frame
    # Spaces and # sort before the dollar sign, and the other kinds of padding after the tilde.
    is_suspect = ((first < "$") | (first > "~") | (first == header[0])).fill_null(True)
    if not is_suspect.any():
        return frame
    suspects = frame.filter(is_suspect)
    cells = [
        pl.col(str(at)).cast(pl.String).fill_null("").str.strip_chars(' \t\xa0\ufeff"')
        for at in range(len(header))
    ]
    reasons = {
        "empty": pl.all_horizontal(cell == "" for cell in cells),
        "a comment": cells[0].str.contains(r"^#(\s|$)")
        | (cells[0].str.starts_with("#") & pl.all_horizontal(True, *(cell == "" for cell in cells[1:]))),
        "the header again": pl.all_horizontal(cell == name for cell, name in zip(cells, header, strict=True)),
    }
    for reason, test in reasons.items():
        lines = suspects.filter(test)[LINE]
        report.skip(reason, len(lines))
        frame = frame.filter(~pl.col(LINE).is_in(lines.implode())) if len(lines) else frame
    return frame


def without_footer(frame: pl.DataFrame, mark: str, report: Report) -> pl.DataFrame:
    """When in doubt a row stays, and is then reported as a bad one."""
    tail = frame.tail(_MOST_ROWS).drop(LINE, FAULT, strict=False)
    kept, footer = frame.height, 0
    for count, row in enumerate(reversed(tail.rows()), 1):
        filled = [cell for cell in map(clean, row) if cell]
        if filled and not _is_note(filled, mark):
            # A legal notice may end in a bare code. It goes if what is above it is a note.
            if len(filled) > 1:
                break
        elif filled:
            kept, footer = frame.height - count, count
            if _TOTAL.fullmatch(filled[0]) and filled[0][-1] != ":":
                break
    report.skip("a footer", footer)
    return frame.head(kept)


def _is_note(filled: list[str], mark: str) -> bool:
    first = filled[0]
    if _TOTAL.fullmatch(first) or _ROW_COUNT.fullmatch(first) or (mark and re.fullmatch(mark, first)):
        return True
    words = len(re.findall(r"[^\W\d_]{2,}", first))
    if len(filled) == 1:
        return (words >= (4 if first.isupper() else 2) and " " in first) or bool(_RULE.fullmatch(first))
    # A company's name may be as long as a sentence, but it has a symbol or a number beside it.
    has_data = any(_VALUE.fullmatch(cell) or (cell.isupper() and " " not in cell) for cell in filled)
    return bool(_LABEL.match(first)) or (words >= 3 and not has_data)
