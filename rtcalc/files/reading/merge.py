"""Putting any number of ticks in order of time, through a temporary file, in bounded memory."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcalc.model.arrays import Flags, Ints
from rtcalc.model.errors import InputError

# `venue` is not zero for a closing print that is the official close if that venue lists the security.
TICK = np.dtype(
    [("time_ns", "i8"), ("price", "f8"), ("code", "i4"), ("kind", "u1"), ("venue", "u1")], align=True
)
Rows = NDArray[np.void]

RUN_ROWS = 500_000
BATCH_ROWS = 131_072
BLOCK_ROWS = 1024
_IN_MEMORY_BYTES = 16_000_000


def _is_sorted(times_ns: Ints) -> bool:
    return bool((times_ns[1:] >= times_ns[:-1]).all())


def _joined(parts: list[Rows]) -> Rows:
    # As bytes, since numpy copies records field by field.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(TICK)


def _sorted(rows: Rows) -> Rows:
    return rows if _is_sorted(rows["time_ns"]) else rows.take(rows["time_ns"].argsort(kind="stable"))


def chosen(rows: Rows, which: Flags | slice) -> Rows:
    return rows[which] if isinstance(which, slice) else rows.compress(which)


class Sorter:
    """Takes ticks in any order, and gives them back by time. Equal times keep their order.

    Ticks are written in sorted runs, and each run is read back in blocks. Blocks are loaded in order of their
    first tick, so whatever comes before the next block's first tick is complete. One block per run is held.
    """

    def __init__(self) -> None:
        self.count = 0
        self._file: Any = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (see `close`)
        self._waiting: list[Rows] = []
        self._in_order, self._last_ns = True, 0
        self._starts: list[Ints] = []  # Of each block, in rows.
        self._firsts_ns: list[Ints] = []

    def close(self) -> None:
        self._file.close()

    def add(self, rows: Rows) -> None:
        if not len(rows):
            return
        if self._in_order and rows["time_ns"][0] >= self._last_ns and _is_sorted(rows["time_ns"]):
            self._last_ns = rows["time_ns"][-1]
            self._write(rows)
            return
        self._in_order = False
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) >= RUN_ROWS:
            self._flush()

    def _flush(self) -> None:
        if self._waiting:
            rows, self._waiting = _joined(self._waiting), []
            self._write(_sorted(rows))

    def _write(self, run: Rows) -> None:
        self._starts.append(np.arange(self.count, self.count + len(run), BLOCK_ROWS))
        self._firsts_ns.append(run["time_ns"][::BLOCK_ROWS].copy())
        try:
            self._file.write(run.view(np.uint8).data)
        except OSError as error:
            raise InputError(
                f"ticks are put in order in {gettempdir()}: {error.strerror}; set TMPDIR"
            ) from None
        self.count += len(run)

    def _read(self, start: int, end: int) -> Rows:
        self._file.seek(start * TICK.itemsize)
        return np.frombuffer(self._file.read((end - start) * TICK.itemsize), TICK)

    def batches(self) -> Iterator[Rows]:
        self._flush()
        if self._in_order:
            yield from (self._read(start, start + BATCH_ROWS) for start in range(0, self.count, BATCH_ROWS))
            return
        starts, firsts_ns = np.concatenate(self._starts), np.concatenate(self._firsts_ns)
        ends, order = np.append(starts[1:], self.count), firsts_ns.argsort(kind="stable")
        held: dict[int, Rows] = {}
        step = BATCH_ROWS // BLOCK_ROWS
        for first in range(0, len(order), step):
            held |= {
                block: self._read(starts[block], ends[block])
                for block in order[first : first + step].tolist()
            }
            following = int(order[first + step]) if first + step < len(order) else None
            ready = []
            for block in sorted(held):
                rows = held.pop(block)
                cut = len(rows)
                if following is not None:
                    cut = rows["time_ns"].searchsorted(
                        firsts_ns[following], "right" if block < following else "left"
                    )
                ready.append(rows[:cut])
                if cut < len(rows):
                    held[block] = rows[cut:]
            yield _sorted(_joined(ready))
