"""The archive's format. A part is a folder that holds a run of commits, and never changes."""

import sys
from collections.abc import Iterator
from datetime import date
from glob import glob
from io import BytesIO
from pathlib import Path

import numpy as np
import polars as pl
from msgspec import DecodeError, Struct, field, json

from rtcalc.live import journal
from rtcalc.live.archive.events import Arrival, End, Event, Lost
from rtcalc.live.journal import sequence_of
from rtcalc.model.conditions import KINDS
from rtcalc.model.errors import InputError
from rtcalc.model.events import Ticks
from rtcalc.model.storing import check_version
from rtcalc.streams.decoding import Heartbeat, Piece
from rtcalc.streams.entries import BEGINNING, Entry, flat
from rtcalc.streams.packing import unpack

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

VERSION = 1
MANIFEST = "part.json"
KIND_NAMES = sorted(KINDS, key=KINDS.__getitem__)
# The fields of the published streams, in their order.
FIELDS = {
    "levels": ("timestamp", "date", "tickers", "levels", "statuses"),
    "closes": ("date", "ticker", "level", "divisor", "revision", "reason"),
}


class Mark(Struct, frozen=True, kw_only=True):
    """A point between two commits."""

    commit: str = ""
    day: date = date.min  # The engine's.
    closed_day: date = date.min  # The last that had ended.
    revision: int = 0
    exact: bool = True  # Lost input makes the state here differ from the book's.
    # The IDs of the last published entries that the archive has.
    copied: dict[str, str] = field(default_factory=lambda: dict.fromkeys(FIELDS, BEGINNING))

    @property
    def sequence(self) -> int:
        return sequence_of(self.commit)


class Manifest(Struct, frozen=True):
    format: int
    before: Mark
    after: Mark
    files: dict[str, int]  # How many there are of ticks, levels and closes.


class Slice(Struct, frozen=True, tag=True):
    """Stands in the journal for a piece of a tick stream, or with no stream for recorded ticks."""

    stream: str
    last_id: str
    count: int
    latest_ns: int
    rows: int | None = None  # The next so many of the tick files.
    # The engine numbers symbols as it meets them, traded or not, and sums in that order.
    new_symbols: tuple[str, ...] = ()
    heartbeat: Heartbeat | None = None


Stored = journal.Operation | Slice | Lost


class Part:
    """Any method raises InputError for a file that is missing or damaged."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        path = folder / MANIFEST
        try:
            text = path.read_bytes()
            check_version(path, json.decode(text)["format"], VERSION)
            manifest = json.decode(text, type=Manifest)
        except (OSError, DecodeError, KeyError, TypeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None
        self.before, self.after, self._files = manifest.before, manifest.after, manifest.files

    def blob(self, name: str) -> bytes:
        """The snapshots `before` and `after`, and the book's `definitions`."""
        path = self.folder / f"{name}.zst"
        try:
            return zstd.decompress(path.read_bytes())
        except (OSError, zstd.ZstdError) as error:
            raise InputError(f"{path} cannot be read: {error}") from None

    def entries(self, stream: str) -> Iterator[Entry]:
        """The levels or closes, as Redis had them."""
        for table in self._tables(stream, "id", *FIELDS[stream]):
            for entry_id, *values in table.iter_rows():
                pairs = zip(FIELDS[stream], values, strict=True)
                fields = flat({name: value for name, value in pairs if value is not None})
                yield [entry_id.encode(), [str(each).encode() for each in fields]]

    def events(self) -> Iterator[Event]:
        what = f"the journal in {self.folder}"
        rows = self._table("journal", "commit", "operations").rows()
        commits: list[tuple[str, list[Stored]]] = [(n, unpack(data, list[Stored], what)) for n, data in rows]
        slices = [each for _, stored in commits for each in stored if isinstance(each, Slice)]
        batches = self._batches(slices)
        for name, stored in commits:
            for each in stored:
                yield _event_of(each, next(batches)) if isinstance(each, Slice) else each
            yield End(name)

    def _batches(self, slices: list[Slice]) -> Iterator[Ticks | None]:
        """One for each slice. No slice spans two files."""
        files = self._ticks([symbol for each in slices for symbol in each.new_symbols])
        symbols: tuple[str, ...] = ()
        left = empty = Ticks.of([], [], [])
        for each in slices:
            symbols += each.new_symbols
            if each.rows is None:
                yield None
                continue
            if each.rows and not len(left):
                left = next(files, empty)
            taken, left = left[: each.rows], left[each.rows :]
            if len(taken) < each.rows or taken.codes.max(initial=-1) >= len(symbols):
                raise InputError(f"the ticks in {self.folder} are not those that its journal lists")
            kinds = taken.kinds if taken.kinds is not None and taken.kinds.any() else None
            yield Ticks(symbols, taken.codes, taken.prices, taken.times_ns, kinds, each.stream or "ticks")

    def _ticks(self, symbols: list[str]) -> Iterator[Ticks]:
        for table in self._tables("ticks", "timestamp", "symbol", "price", "kind"):
            try:
                codes = table["symbol"].cast(pl.Enum(symbols)).to_physical().to_numpy().astype(np.int32)
                kinds = table["kind"].cast(pl.Enum(KIND_NAMES)).to_physical().to_numpy().astype(np.uint8)
                times_ns = table["timestamp"].dt.epoch("ns").to_numpy()
            except pl.exceptions.PolarsError:
                raise InputError(f"the ticks in {self.folder} are not those that its journal lists") from None
            yield Ticks((), codes, table["price"].to_numpy(), times_ns, kinds)

    def _tables(self, kind: str, *columns: str) -> Iterator[pl.DataFrame]:
        return (self._table(numbered(kind, number), *columns) for number in range(self._files.get(kind, 0)))

    def _table(self, name: str, *columns: str) -> pl.DataFrame:
        path = self.folder / f"{name}.parquet"
        try:
            return pl.read_parquet(BytesIO(path.read_bytes())).select(columns)
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise InputError(f"{path} cannot be read: {error}") from None


def compressed(blob: bytes) -> bytes:
    return zstd.compress(blob, options={zstd.CompressionParameter.checksum_flag: 1})


def numbered(kind: str, number: int) -> str:
    return f"{kind}-{number:05d}"


def _event_of(stored: Slice, ticks: Ticks | None) -> Event:
    if not stored.stream:
        return journal.Recorded(ticks)
    piece = Piece(stored.last_id, stored.count, stored.heartbeat or ticks)
    return Arrival(stored.stream, piece, stored.latest_ns)


def parts_in(archive: Path, after: int = 0) -> list[Part]:
    """Those that start after a sequence number, in order."""
    # Old days may be moved away at any moment. Path.glob would then raise, and this passes over them.
    names = glob("????-??-??/" + "[0-9]" * 12, root_dir=archive)  # noqa: PTH207
    folders = {archive / name: int(name[-12:]) for name in names}
    return [Part(each) for each in sorted(folders, key=folders.__getitem__) if folders[each] > after]
