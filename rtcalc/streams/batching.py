"""From the lists and arrays that a caller has to a batch of ticks."""

import time
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from rtcalc.model.arrays import Ints
from rtcalc.model.conditions import classify
from rtcalc.model.errors import InputError
from rtcalc.model.events import Ticks
from rtcalc.model.limits import MAX_SYMBOLS
from rtcalc.model.times import MILLISECOND, SECOND, parse_ns, to_ns


class Batcher:
    """It keeps one symbol table from call to call, so that the worker seldom has to look a name up."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._table: tuple[str, ...] = ()

    def batch(self, symbols: Any, prices: Any, timestamps: Any, kinds: Ints | None, codes: Any) -> Ticks:
        if isinstance(symbols, str):
            raise InputError("give a list of symbols, even for one tick")
        table, codes = self._coded(symbols) if codes is None else _given(symbols, codes)
        try:
            prices = np.asarray(prices, np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"prices must be numbers: {error}") from None
        times_ns = times_of(time.time_ns() if timestamps is None else timestamps)
        if not times_ns.ndim:
            times_ns = np.full(len(codes), times_ns)
        for name, column in (("prices", prices), ("timestamps", times_ns), ("kinds", kinds)):
            if column is not None and column.shape != codes.shape:
                raise InputError(f"there are {len(codes):,} symbols and {column.size:,} {name}")
        return Ticks(table, codes, prices, times_ns, kinds)

    def _coded(self, symbols: Any) -> tuple[tuple[str, ...], Ints]:
        names = symbols.tolist() if isinstance(symbols, np.ndarray) else list(symbols)
        try:
            return self._table, np.fromiter(map(self._codes.__getitem__, names), np.uint32, len(names))
        except KeyError:
            _check_names(names)
        kept = self._table if len(self._table) < MAX_SYMBOLS else ()
        self._table = tuple(dict.fromkeys((*kept, *names)))
        self._codes = {name: code for code, name in enumerate(self._table)}
        return self._coded(names)


def _given(symbols: Any, codes: Any) -> tuple[tuple[str, ...], Ints]:
    table, codes = tuple(symbols), np.asarray(codes)
    if len(codes) and (codes.dtype.kind not in "iu" or codes.min() < 0 or codes.max() >= len(table)):
        raise InputError(f"codes must be whole numbers from 0 to {len(table) - 1}")
    return table, codes


def _check_names(names: list[Any]) -> None:
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"a symbol is text, not {name!r}")


def kinds_of(**columns: Iterable[str] | None) -> Ints | None:
    """Each tick's kind, from columns named as the parameters of `classify`."""
    given = {name: list(column) for name, column in columns.items() if column is not None}
    if len({len(column) for column in given.values()}) > 1:
        raise InputError("kinds, conditions, venues and tapes must each have one text per tick")
    rows = (dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True))
    return np.array([classify(**row).kind for row in rows], np.uint8) if given else None


def times_of(timestamps: Any) -> Ints:
    """Nanoseconds from datetimes with a zone, datetime64 in UTC, ISO 8601, or epoch s, ms, µs or ns."""
    values = np.asarray(timestamps)
    if values.dtype.kind == "M":
        return values.astype("datetime64[ns]").view(np.int64)
    if values.dtype.kind in "iu":
        return epoch_ns(values.astype(np.int64))
    each = [
        to_ns(one) if isinstance(one, datetime) else parse_ns(str(one)) for one in values.ravel().tolist()
    ]
    return np.array(each, np.int64).reshape(values.shape)


def epoch_ns(numbers: Ints) -> Ints:
    """`times.epoch_unit` for an array. A number too large for its unit gives -1, which no reader takes."""
    if not numbers.size or numbers.min() >= 10**17:
        return numbers
    units = np.select([numbers < 10**11, numbers < 10**14, numbers < 10**17], [SECOND, MILLISECOND, 1000], 1)
    return np.where((numbers >= 0) & (numbers <= (2**63 - 1) // units), numbers * units, -1)
