"""The entries of a tick stream as batches. Any bytes give ticks, a heartbeat or a reject."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter

import numpy as np
from msgspec import Struct, field

from rtcalc.model.arrays import Ints
from rtcalc.model.conditions import classify
from rtcalc.model.errors import InputError
from rtcalc.model.events import CLOSE, TRADE, Ticks
from rtcalc.model.limits import MAX_FIELD_LENGTH, MAX_PRICE, MAX_REJECTS_PER_BATCH, are_symbols, symbol_fault
from rtcalc.model.records import Reject
from rtcalc.model.times import MILLISECOND, format_ns, parse_ns
from rtcalc.streams import frames
from rtcalc.streams.batching import epoch_ns
from rtcalc.streams.entries import Entry, checked_fields, excerpt, id_order

# Runs shorter than this are not worth the arrays.
_SHORTEST_RUN = 8
_SALE_FIELDS = ("kind", "conditions", "correction", "venue", "exchange", "tape", "listing")
_KNOWN = {name.encode() for name in ("symbol", "price", "timestamp", "size", *_SALE_FIELDS)}
_EPOCHS = re.compile(rb"(?:[0-9]{1,19},)*+")
_UTC_TIMES = re.compile(
    rb"(?:2[01][0-9]{2}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?Z,)*+"
)


class Heartbeat(Struct, frozen=True):
    time_ns: int
    ends_day: bool


class Piece(Struct):
    """What some entries in a row hold."""

    last_id: str
    count: int
    content: Ticks | Heartbeat | None = None
    rejects: list[Reject] = field(default_factory=list)
    unknown_codes: set[str] = field(default_factory=set)


class Decoder:
    """Times after `latest_ns` are refused. `listing_of` gives a symbol's listing venue."""

    def __init__(self, stream: str, latest_ns: int, listing_of: Callable[[str], str]) -> None:
        self._stream, self._latest_ns, self._listing_of = stream, latest_ns, listing_of

    def pieces(self, entries: Sequence[Entry]) -> Iterator[Piece]:
        loose: list[Entry] = []
        for width, group in groupby(entries, lambda entry: len(entry[1])):
            run = list(group)
            if width >= 4 and len(run) >= _SHORTEST_RUN and (whole := self._run(run, width)):
                yield from self._one_by_one(loose)
                loose = []
                yield whole
            else:
                loose += run
        yield from self._one_by_one(loose)

    def _origin(self, first: bytes, last: bytes) -> str:
        return f"{self._stream} {first.decode()}" + (f" to {last.decode()}" if last != first else "")

    def _run(self, run: list[Entry], width: int) -> Piece | None:
        """Sound single ticks that all have the same fields, read by column. None for any other run."""
        cells = list(chain.from_iterable(map(itemgetter(1), run)))
        names = cells[:width:2]
        columns = {name: cells[2 * place + 1 :: width] for place, name in enumerate(names)}
        if cells[::2] != names * len(run) or len(columns) < len(names) or not columns.keys() <= _KNOWN:
            return None
        piece = Piece(run[-1][0].decode(), len(run))
        try:
            for column in (column for name, column in columns.items() if name != b"symbol"):
                if not b"".join(column).isascii() or max(map(len, column)) > MAX_FIELD_LENGTH:
                    return None
            prices = np.fromiter(map(float, columns[b"price"]), np.float64, len(run))
            times_ns = _times(columns[b"timestamp"]) if b"timestamp" in columns else _entry_times(run)
            table = {name: code for code, name in enumerate(dict.fromkeys(columns[b"symbol"]))}
            symbols = tuple(map(str.strip, map(bytes.decode, table)))
            codes = np.fromiter(map(table.__getitem__, columns[b"symbol"]), np.intp, len(run))
            kinds = self._kinds(columns, piece)
        except (ValueError, KeyError, OverflowError):
            return None
        sound = prices.min() > 0 and prices.max() < MAX_PRICE and are_symbols(symbols)
        sound = sound and max(map(len, table)) <= MAX_FIELD_LENGTH
        if not sound or times_ns.min() < 0 or times_ns.max() > self._latest_ns:
            return None
        piece.content = Ticks(symbols, codes, prices, times_ns, kinds, self._origin(run[0][0], run[-1][0]))
        return piece

    def _kinds(self, columns: dict[bytes, list[bytes]], piece: Piece) -> Ints | None:
        names = [name for name in _SALE_FIELDS if name.encode() in columns]
        if not names:
            return None
        if {"venue", "exchange"} & set(names):
            names.append("symbol")
        rows = list(zip(*(columns[name.encode()] for name in names), strict=True))
        kinds = {
            row: self._kind(dict(zip(names, map(bytes.decode, row), strict=True)), piece) for row in set(rows)
        }
        if set(kinds.values()) == {TRADE}:
            return None
        return np.fromiter(map(kinds.__getitem__, rows), np.uint8, len(rows))

    def _kind(self, fields: dict[str, str], piece: Piece) -> int:
        kind, conditions, correction, venue, exchange, tape, listing = (
            fields.get(n, "") for n in _SALE_FIELDS
        )
        verdict = classify(kind, conditions, correction, venue := venue or exchange, tape, listing)
        if (
            venue
            and not listing
            and verdict.kind != CLOSE
            and tape.strip().upper() not in ("A", "C", "1", "3")
        ):
            listing = self._listing_of(fields["symbol"].strip())
            verdict = classify(kind, conditions, correction, venue, tape, listing)
        piece.unknown_codes.update(verdict.unknown)
        return verdict.kind

    def _one_by_one(self, entries: list[Entry]) -> Iterator[Piece]:
        piece, rows, first = Piece("", 0), list[tuple[str, float, int, int]](), b""

        def finished() -> Piece:
            if rows:
                symbols, prices, times_ns, kinds = zip(*rows, strict=True)
                origin = self._origin(first, piece.last_id.encode())
                piece.content = Ticks.of(symbols, prices, times_ns, kinds if any(kinds) else None, origin)
            return piece

        for entry in entries:
            try:
                content = self._entry(entry, piece)
            except InputError as error:
                piece.rejects.append(Reject(self._origin(entry[0], entry[0]), str(error), excerpt(entry)))
                content = None
            if isinstance(content, Piece):
                if piece.count:
                    yield finished()
                    piece, rows = Piece("", 0), []
                yield content
                continue
            if content is not None:
                first = first if rows else entry[0]
                rows.append(content)
            piece.last_id, piece.count = entry[0].decode(), piece.count + 1
        if piece.count:
            yield finished()

    def _entry(self, entry: Entry, piece: Piece) -> Piece | tuple[str, float, int, int]:
        """A frame or heartbeat as a piece of its own, or else one tick."""
        if entry[1][0] == b"batch":
            if len(entry[1]) > 2:
                raise InputError("an entry with `batch` has no other field")
            return self._frame(entry)
        fields = checked_fields(entry)
        stamp = fields.get("timestamp", "").strip()
        time_ns = parse_ns(stamp) if stamp else id_order(entry[0])[0] * MILLISECOND
        if time_ns > self._latest_ns:
            raise InputError(self._too_late())
        if fields.get("kind", "").strip().lower() == "heartbeat":
            return Piece(entry[0].decode(), 1, Heartbeat(time_ns, fields.get("end") == "day"))
        for name in ("symbol", "price"):
            if name not in fields:
                raise InputError(f"a tick needs `{name}`")
        if fault := symbol_fault(symbol := fields["symbol"].strip()):
            raise InputError(fault)
        try:
            price = float(fields["price"])
        except ValueError:
            raise InputError(f"the price {fields['price'][:40]!r} is not a number") from None
        if not 0 < price < MAX_PRICE:
            raise InputError(
                f"the price must be a finite number above zero and below {MAX_PRICE:g}, not {price}"
            )
        return symbol, price, time_ns, self._kind(fields, piece)

    def _frame(self, entry: Entry) -> Piece:
        ticks = frames.decode(entry[1][1], origin := self._origin(entry[0], entry[0]))
        rejects = []
        if len(ticks) and (ticks.times_ns.min() < 0 or ticks.times_ns.max() > self._latest_ns):
            timely = (ticks.times_ns >= 0) & (ticks.times_ns <= self._latest_ns)
            bad, ticks = ticks[~timely], ticks[timely]
            for row in range(min(len(bad), MAX_REJECTS_PER_BATCH)):
                reason = self._too_late() if bad.times_ns[row] > 0 else "its time is not a time after 1970"
                text = f"{bad.symbols[bad.codes[row]][:80]!a} {bad.prices[row]} at {bad.times_ns[row]} ns"
                rejects.append(Reject(origin, reason, text))
            if rest := len(bad) - len(rejects):
                rejects.append(Reject(origin, f"{rest:,} more have an impossible time"))
        return Piece(entry[0].decode(), 1, ticks, rejects)

    def _too_late(self) -> str:
        return f"its time is too far ahead; nothing after {format_ns(self._latest_ns)} is taken yet"


def _times(texts: list[bytes]) -> Ints:
    joined = b",".join(texts) + b","
    if joined.count(b",") == len(texts):
        if _EPOCHS.fullmatch(joined):
            return epoch_ns(np.fromiter(map(int, texts), np.int64, len(texts)))
        if _UTC_TIMES.fullmatch(joined):
            return np.array(joined.decode().split("Z,")[:-1], "datetime64[ns]").view(np.int64)
    return np.fromiter((parse_ns(text.decode()) for text in texts), np.int64, len(texts))


def _entry_times(run: list[Entry]) -> Ints:
    times_ns = (int(entry[0].partition(b"-")[0]) * MILLISECOND for entry in run)
    return np.fromiter(times_ns, np.int64, len(run))
