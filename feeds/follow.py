"""Relay the ticks of a CSV file to rtcalc while another program appends to it."""

import asyncio
import csv
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from feeds.relay import BATCH_S, Refused, Source, Trade, log, parser_for, run, seconds_of

_NEEDED = ("timestamp", "symbol", "price")
_BYTES_AT_ONCE = 1 << 18
_LONGEST_LINE = 1 << 16


async def trades_in(path: Path, *, from_end: bool = False) -> Source:
    """It waits for the file to appear, and starts again when the file is replaced or cut short."""
    if not path.exists():
        log.info("waiting for %s", path)
    while True:
        try:
            with path.open("rb", buffering=0) as file:
                log.info("following %s", path)
                tail = _Tail(path, file)
                while from_end and tail.read(skip=True) is not None:
                    pass
                while True:
                    # Asked before the read, so that the last rows of a replaced file are not lost.
                    replaced = tail.is_replaced()
                    if tail.is_cut() or ((trades := tail.read()) is None and replaced):
                        break
                    yield trades or []
                    await asyncio.sleep(BATCH_S if trades is None else 0)
        except FileNotFoundError:
            await asyncio.sleep(BATCH_S)
        except OSError as error:
            raise Refused(f"cannot read {path}: {error.strerror}") from None
        from_end = False


class _Tail:
    """One file, read a whole line at a time: half a price would pass for a price."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self._unfinished = self._last_read = b""
        self._line = 0
        self._columns: list[str] = []
        self._separator = ","

    def is_replaced(self) -> bool:
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(self._file.fileno()))
        except FileNotFoundError:  # Its writer may go on adding to it under another name.
            return False

    def is_cut(self) -> bool:
        """By its bytes, not its size, since it may have grown back already."""
        self._file.seek(-len(self._last_read), os.SEEK_CUR)
        return self._file.read(len(self._last_read)) != self._last_read

    def read(self, *, skip: bool = False) -> list[Trade] | None:
        """None at the end of the file."""
        if not (chunk := self._file.read(_BYTES_AT_ONCE)):
            return None
        fresh = chunk.removeprefix(b"\n") if self._last_read.endswith(b"\r") else chunk
        self._last_read = (self._last_read + chunk)[-256:]
        *lines, self._unfinished = re.split(rb"\r\n?|\n", self._unfinished + fresh)
        if len(self._unfinished) > _LONGEST_LINE:
            raise Refused(f"{self._path}:{self._line + len(lines) + 1} is too long to be a tick")
        return list(self._trades(lines, skip))

    def _trades(self, lines: list[bytes], skip: bool) -> Iterator[Trade]:
        for line in filter(None, map(self._counted, lines)):
            if not self._columns:
                self._take_header(line.decode("utf-8-sig", "replace"))
            elif not skip:
                try:
                    yield self._trade(self._fields(line.decode()))
                except (ValueError, csv.Error) as error:
                    log.warning("skipped %s:%d: %s", self._path, self._line, error)

    def _counted(self, line: bytes) -> bytes:
        self._line += 1
        return line if line.strip() else b""

    def _take_header(self, line: str) -> None:
        self._separator = max(",;\t|", key=line.count)
        self._columns = [name.strip(' "').lower() for name in line.split(self._separator)]
        if missing := [name for name in _NEEDED if name not in self._columns]:
            raise Refused(
                f"{self._path}:{self._line}: the header has no {', '.join(missing)}; "
                f"it must be UTF-8 CSV that starts with the columns {','.join(_NEEDED)}"
            )

    def _fields(self, line: str) -> list[str]:
        return [
            field.strip()
            for field in next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
        ]

    def _trade(self, fields: list[str]) -> Trade:
        if len(fields) != len(self._columns):
            raise ValueError(f"it has {len(fields)} fields, and the header has {len(self._columns)}")
        row = dict(zip(self._columns, fields, strict=True))
        seconds_of(row["timestamp"])  # Checked here, where the line is known.
        optional = (row.get(name, "") for name in ("conditions", "venue", "tape", "kind"))
        return Trade(row["symbol"], float(row["price"]), row["timestamp"], *optional)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="with the columns timestamp, symbol and price"
    )
    parser.add_argument("--from-end", action="store_true", help="skip the rows that are there already")
    flags = parser.parse_args()
    run(trades_in(flags.file, from_end=flags.from_end), flags)


if __name__ == "__main__":
    main()
