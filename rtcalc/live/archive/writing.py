"""Writing one part, a file at a time, so that memory does not depend on the size of the day."""

import os
from collections import Counter
from datetime import date
from io import BytesIO
from pathlib import Path

import numpy as np
import polars as pl
from msgspec import json, structs

from rtcalc.live import journal
from rtcalc.live.archive import parts
from rtcalc.live.archive.events import Arrival, Begin, End, Event
from rtcalc.live.archive.parts import Manifest, Mark, Slice, Stored
from rtcalc.model.arrays import Ints
from rtcalc.model.events import Ticks
from rtcalc.streams.decoding import Heartbeat
from rtcalc.streams.packing import pack

TICKS_PER_FILE = 500_000
TICK_FILES_PER_PART = 32
_SLICES_PER_FILE = 20_000
_BYTES_PER_FILE = 16 << 20
_SYMBOLS_PER_PART = 500_000


class PartWriter:
    """Fills a folder that no reader looks in. Raises OSError."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: Counter[str] = Counter()
        self._commits: list[tuple[str, date, bytes]] = []
        self._stored: list[Stored] = []
        self._journal_bytes = 0
        self._has_ticks = False
        self.first_day = self._day = date.min

        self._symbols: dict[str, int] = {}
        self._table: tuple[tuple[str, ...], Ints] = (), np.empty(0, np.int32)
        self._ticks: list[Ticks] = []
        self._tick_count = 0
        self._entries: list[dict[str, str]] = []
        self._entry_bytes = 0

    def has_room_for(self, commit: Begin) -> bool:
        """Ticks are kept by day. Only days with none, as in a history of closes, share a part."""
        if not self._commits:
            return True
        if commit.day != self._day and (self._has_ticks or commit.has_ticks):
            return False
        return (
            self._files["ticks"] < TICK_FILES_PER_PART
            and self._journal_bytes < _BYTES_PER_FILE
            and len(self._symbols) < _SYMBOLS_PER_PART
        )

    def add(self, event: Event) -> None:
        match event:
            case Begin():
                self.first_day = self.first_day if self._commits else event.day
                self._day, self._has_ticks = event.day, self._has_ticks or event.has_ticks
            case End():
                self._commits.append((event.commit, self._day, data := pack(self._stored)))
                self._stored, self._journal_bytes = [], self._journal_bytes + len(data)
            case Arrival(piece=piece):
                self._slice(Slice(event.stream, piece.last_id, piece.count, event.latest_ns), piece.content)
            case journal.Recorded():
                self._slice(Slice("", "", 0, 0), event.ticks)
            case _:
                self._stored.append(event)

    def _slice(self, stored: Slice, content: Ticks | Heartbeat | None) -> None:
        if not isinstance(content, Ticks):
            self._stored.append(structs.replace(stored, heartbeat=content))
            return
        symbols, new = self._symbols, list[str]()
        if content.symbols is not self._table[0]:
            new = [symbol for symbol in dict.fromkeys(content.symbols) if symbol not in symbols]
            symbols.update({symbol: code for code, symbol in enumerate(new, len(symbols))})
            self._table = content.symbols, np.fromiter(map(symbols.__getitem__, content.symbols), np.int32)
        self._stored.append(structs.replace(stored, rows=len(content), new_symbols=tuple(new)))
        if len(content):
            self._ticks.append(structs.replace(content, symbols=(), codes=self._table[1][content.codes]))
            self._tick_count += len(content)
        if self._tick_count >= TICKS_PER_FILE or len(self._ticks) >= _SLICES_PER_FILE:
            self._flush_ticks()

    def _flush_ticks(self) -> None:
        batches, self._ticks, self._tick_count = self._ticks, [], 0
        if not batches:
            return
        kinds = [np.zeros(len(each), np.uint8) if each.kinds is None else each.kinds for each in batches]
        times_ns = np.concatenate([each.times_ns for each in batches])
        columns = {
            "timestamp": pl.Series(times_ns).cast(pl.Datetime("ns", "UTC")),
            "symbol": pl.Series([*self._symbols]).gather(np.concatenate([each.codes for each in batches])),
            "price": np.concatenate([each.prices for each in batches]),
            "kind": pl.Series(parts.KIND_NAMES).gather(np.concatenate(kinds)),
        }
        self._write_next("ticks", pl.DataFrame(columns))

    def copy(self, stream: str, fields: dict[str, str]) -> None:
        """Take a published entry with its `id`. Call `flush` after a stream's last."""
        self._entries.append(fields)
        self._entry_bytes += sum(map(len, fields.values())) + 500
        if self._entry_bytes >= _BYTES_PER_FILE:
            self.flush(stream)

    def flush(self, stream: str) -> None:
        entries, self._entries, self._entry_bytes = self._entries, [], 0
        if entries:
            columns = {name: [each.get(name) for each in entries] for name in ("id", *parts.FIELDS[stream])}
            self._write_next(stream, pl.DataFrame(columns, dict.fromkeys(columns, pl.String)))

    def add_blob(self, name: str, blob: bytes) -> None:
        self._save(f"{name}.zst", parts.compressed(blob))

    def close(self, before: Mark, after: Mark) -> None:
        self._flush_ticks()
        self._write("journal", pl.DataFrame(self._commits, ["commit", "day", "operations"], orient="row"))
        manifest = Manifest(parts.VERSION, before, after, dict(self._files))
        self._save(parts.MANIFEST, json.format(json.encode(manifest)) + b"\n")
        sync_folder(self._folder)

    def _write_next(self, kind: str, table: pl.DataFrame) -> None:
        self._write(parts.numbered(kind, self._files[kind]), table)
        self._files[kind] += 1

    def _write(self, name: str, table: pl.DataFrame) -> None:
        buffer, metadata = BytesIO(), {"rtcalc_archive_format": str(parts.VERSION)}
        table.write_parquet(buffer, statistics=False, metadata=metadata)
        self._save(f"{name}.parquet", buffer.getvalue())

    def _save(self, name: str, data: bytes) -> None:
        with (self._folder / name).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make a folder's list of names survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
