"""JSON and JSON Lines as rows of text."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import polars as pl
from msgspec import DecodeError, json

from rtcalc.files.reading.decoding import Text
from rtcalc.files.reading.grid import LINE
from rtcalc.files.reading.notes import Report

Record = dict[str, str | None]

# Columns for what a document says by where it puts a record: the key of its list, and that key as a symbol.
LIST_KEY, SYMBOL_KEY = "json list", "json symbol"
_INHERITED = ("symbol", "ticker", "adjusted")
_NEXT_PAGE = ("next_page_token", "next_url")
# Numbers stay as they were written.
_decode = json.Decoder(float_hook=str).decode


class Documents:
    separator = ""

    def __init__(self, text: Text, report: Report) -> None:
        self._text = text
        lines = [line for line in text.start(200_000).split("\n") if line.strip()]
        parsed = [record for line in lines[:100] for record in _records_in(line) or ()]
        self._by_line = len(lines) > 1 and any(line[0] == "{" and _records_in(line) for line in lines[:3])
        report.facts["format"] = "JSON Lines" if self._by_line else "JSON"
        if not self._by_line:
            report.unit = "record"
            parsed = self._records = _document(text.whole(report), report)
        # A key that first appears further down is added to this header when it does.
        self.top = [list(dict.fromkeys(chain.from_iterable(parsed)))]

    def chunks(self, first_row: int, width: int, report: Report) -> Iterator[pl.DataFrame]:
        if not self._by_line:
            yield self._frame(self._records, list(range(1, len(self._records) + 1)))
            return
        number = 0
        for block, _ in self._text.blocks(report):
            records: list[Record] = []
            numbers: list[int] = []
            bad = []
            for line in block.decode().removesuffix("\n").split("\n"):
                number += 1
                if (found := _records_in(line)) is not None:
                    records += found
                    numbers += [number] * len(found)
                elif line.strip():
                    bad.append((number, line))
            report.reject("it is not a JSON record", bad)
            yield self._frame(records, numbers)

    def _frame(self, records: list[Record], numbers: list[int]) -> pl.DataFrame:
        header = self.top[0]
        header += [key for key in dict.fromkeys(chain.from_iterable(records)) if key not in header]
        cells = (
            pl.Series(str(place), [record.get(key) for record in records], pl.String)
            for place, key in enumerate(header)
        )
        return pl.DataFrame([*cells, pl.Series(LINE, numbers, pl.Int64)])


def _records_in(line: str) -> list[Record] | None:
    try:
        value = _decode(line)
        return (
            list(_walk(value, "", {})) or [_flat(value)] if isinstance(value, dict | list) and value else None
        )
    except (DecodeError, RecursionError, AttributeError):
        return None


def _document(data: bytes, report: Report) -> list[Record]:
    try:
        value = _decode(data)
        records = list(_walk(value, "", {}) if (table := _by_column(value)) is None else map(_flat, table))
    except (DecodeError, RecursionError) as error:
        raise report.error(f"this is not valid JSON: {error}") from None
    if not isinstance(value, dict):
        return records
    if any(value.get(key) for key in _NEXT_PAGE):
        report.warn("more_pages", "it is one page of a longer reply; give the other pages too")
    is_record = len(value) > 1 and not any(each in ([], {}) for each in value.values())
    return records or ([_flat(value)] if is_record else [])


def _by_column(value: Any) -> list[dict[str, Any]] | None:
    """The rows of a table in the shapes that pandas writes, other than a list of records."""
    if not isinstance(value, dict) or len(value) < 2:
        return None
    if isinstance(names := value.get("columns"), list) and isinstance(rows := value.get("data"), list):
        labels = value.get("index") or range(len(rows))
        cells = ([label, *row] for label, row in zip(labels, rows, strict=False) if isinstance(row, list))
        return [dict(zip(["", *map(str, names)], row, strict=False)) for row in cells]
    if not all(isinstance(each, dict | list) for each in value.values()):
        return None
    columns: dict[str, dict[Any, Any]] = {
        name: each if isinstance(each, dict) else dict(enumerate(each)) for name, each in value.items()
    }
    if any(isinstance(cell, dict | list) for each in columns.values() for cell in each.values()):
        return None
    if all(name[:1].isdigit() for name in columns):
        return [{"": label, **row} for label, row in columns.items()]
    labels = dict.fromkeys(chain.from_iterable(columns.values()))
    return [{"": label} | {name: each.get(label) for name, each in columns.items()} for label in labels]


def _walk(value: Any, key: str, inherited: Record) -> Iterator[Record]:
    """The records of every list of objects in a document."""
    if isinstance(value, dict):
        inherited = inherited | {name: _cell(value[name]) for name in _INHERITED if name in value}
        for name, each in value.items():
            if isinstance(each, dict | list):
                yield from _walk(each, name, inherited)
    elif isinstance(value, list) and any(isinstance(each, dict) for each in value):
        place: Record = {LIST_KEY: key} if key else {}
        if key and key == key.upper():
            place[SYMBOL_KEY] = key
        for each in value:
            yield inherited | place | _flat(each if isinstance(each, dict) else {"": each})


def _flat(record: Any, prefix: str = "") -> Record:
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value if type(value) is str else _cell(value)
    return flat


def _cell(value: object) -> str | None:
    if isinstance(value, list):
        return f"[{','.join(map(str, value))}]"
    return None if value is None else str(value)
