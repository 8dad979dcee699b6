"""Thousands of ticks in one field. docs/streams.md gives the layout."""

import struct
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rtcalc.model.errors import InputError
from rtcalc.model.events import INELIGIBLE, Ticks

VERSION = 1
MAX_FRAME_BYTES = 16 << 20
MAX_FRAME_SYMBOLS = 131_072
TICKS_PER_FRAME = 32_768

_MAGIC = b"RTCT"
_HEADER = struct.Struct("<4sHHII")  # Magic, version, flags, ticks, bytes of the symbol table.
_HAS_KINDS = 1
# A table is sent whole while it has no more symbols than this for each tick. A reader that has seen it
# before then looks up no names.
_SYMBOLS_PER_TICK = 2
_packed_tables: dict[int, tuple[tuple[str, ...], bytes]] = {}


def encode(ticks: Ticks) -> bytes:
    if len(ticks.symbols) > _SYMBOLS_PER_TICK * len(ticks):
        used, codes = np.unique(ticks.codes, return_inverse=True)
        symbols = tuple(ticks.symbols[code] for code in used.tolist())
        ticks = Ticks(symbols, codes, ticks.prices, ticks.times_ns, ticks.kinds)
    table = _packed(ticks.symbols)
    flags = 0 if ticks.kinds is None else _HAS_KINDS
    columns = [(ticks.times_ns, "<i8"), (ticks.prices, "<f8"), (ticks.codes, "<u4"), (ticks.kinds, "u1")]
    arrays = [np.ascontiguousarray(column, kind).data for column, kind in columns if column is not None]
    header = _HEADER.pack(_MAGIC, VERSION, flags, len(ticks), len(table))
    return b"".join([header, table, bytes(-len(table) % 8), *arrays])


def encode_all(ticks: Ticks, ticks_per_frame: int = TICKS_PER_FRAME) -> Iterator[bytes]:
    for start in range(0, len(ticks), ticks_per_frame):
        yield encode(ticks[start : start + ticks_per_frame])


def _packed(symbols: tuple[str, ...]) -> bytes:
    if (known := _packed_tables.get(id(symbols))) is None:
        if len(_packed_tables) >= 8:
            _packed_tables.clear()
        # A line break would shift the table. As another control character it gets the symbol refused.
        text = "\n".join(symbol[:100].replace("\n", "\r") for symbol in symbols)
        # Holding the tuple keeps its id from being reused.
        known = _packed_tables[id(symbols)] = symbols, text.encode(errors="backslashreplace")
    return known[1]


def decode(frame: bytes, origin: str = "ticks") -> Ticks:
    """The arrays are views of the frame. Raises InputError."""
    if len(frame) > MAX_FRAME_BYTES:
        raise InputError(f"a frame is at most {MAX_FRAME_BYTES >> 20} MiB")
    if len(frame) < _HEADER.size or frame[:4] != _MAGIC:
        raise InputError("`batch` is not an rtcalc frame")
    _, version, flags, count, table_bytes = _HEADER.unpack_from(frame)
    if version != VERSION or flags & ~_HAS_KINDS:
        raise InputError(f"the frame has format {version}, flags {flags}; this rtcalc reads format {VERSION}")
    start = _HEADER.size + table_bytes + -table_bytes % 8
    if len(frame) != (size := start + count * (20 + flags)):
        raise InputError(f"the frame has {len(frame):,} bytes, and its header says {size:,}")
    symbols = _unpacked(frame[_HEADER.size : _HEADER.size + table_bytes])
    times_ns = np.frombuffer(frame, "<i8", count, start)
    prices = np.frombuffer(frame, "<f8", count, start + 8 * count)
    codes = np.frombuffer(frame, "<u4", count, start + 16 * count)
    kinds = np.frombuffer(frame, "u1", count, start + 20 * count) if flags else None
    if count and codes.max() >= len(symbols):
        raise InputError(f"the frame has the code {codes.max()}, and only {len(symbols)} symbols")
    if count and kinds is not None and kinds.max() > INELIGIBLE:
        raise InputError(f"the frame has the unknown kind {kinds.max()}")
    return Ticks(symbols, codes, prices, times_ns, kinds, origin)


@lru_cache(maxsize=8)
def _unpacked(table: bytes) -> tuple[str, ...]:
    """The same table gives the same tuple, which the engine knows by its identity."""
    if table.count(b"\n") >= MAX_FRAME_SYMBOLS:
        raise InputError(f"a frame has at most {MAX_FRAME_SYMBOLS:,} symbols")
    try:
        return tuple(table.decode().split("\n"))
    except UnicodeDecodeError:
        raise InputError("the frame's symbols are not UTF-8 text") from None
