"""A live book's whole state. The leader, a standby and a recovery change it by the same operations."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice
from typing import Self

import numpy as np
from msgspec import Struct

from rtcalc.engine.engine import Engine, Step
from rtcalc.engine.feedclock import FeedClock, Timed
from rtcalc.files.calendars import load_exchange
from rtcalc.files.history import load
from rtcalc.live import journal as op
from rtcalc.live.corrections import Restatement
from rtcalc.live.journal import Operation, Position
from rtcalc.live.settings import Clock
from rtcalc.model import storing
from rtcalc.model.arrays import Ints
from rtcalc.model.definition import Book
from rtcalc.model.events import Closes, Composition, Ticks
from rtcalc.model.records import Record
from rtcalc.model.times import DAWN, NEVER
from rtcalc.streams import commands
from rtcalc.streams.decoding import Decoder, Heartbeat, Piece
from rtcalc.streams.entries import Entry
from rtcalc.streams.packing import pack, unpack


class Feed(Struct):
    """One tick stream's own time."""

    clock: FeedClock
    ended_ns: int | None = None  # The time of a heartbeat that ended the day, until more comes.

    @property
    def passed_ns(self) -> int:
        return max(self.clock.passed_ns, self.ended_ns or DAWN)


class State(Struct, kw_only=True):
    """All but the engine."""

    commit: str = ""
    book_digest: str
    clock: Clock = "wall"
    positions: dict[str, Position] = {}
    feeds: dict[str, Feed] = {}
    history: FeedClock
    history_ticks: int | None = 0  # How many recorded ticks are in. None once all are.
    last_history_day: date
    priced_base_date: date | None  # The earliest base date, if the history has closes for it.
    caught_up: bool = False
    started_ns: int
    first_tick_ns: int = NEVER
    last_tick_ns: int = DAWN
    restatements: list[Restatement] = []  # The first is revision 1.


class _Snapshot(Struct):
    state: State
    engine: bytes


class _StateOnly(Struct):
    state: State


def state_of(snapshot: bytes) -> State:
    """Without the cost of restoring the engine."""
    state: State = unpack(snapshot, _StateOnly, "the book's snapshot").state
    return state


def digest_of(book: Book) -> str:
    return hashlib.sha256(storing.encode(book)).hexdigest()


class Machine:
    def __init__(self, engine: Engine, state: State) -> None:
        self.engine, self.state = engine, state

    @classmethod
    def start(cls, start: op.Start) -> tuple[Self, list[Record]]:
        tables = start.history()
        engine, clock, records = load(start.book, tables)
        # So that the calendars are loaded before the first boundary.
        records += engine.add_ticks(Ticks.of([], [], []))
        base_date = min(each.base_date for each in start.book.definitions)
        state = State(
            book_digest=digest_of(start.book),
            history=clock,
            last_history_day=tables.last_close_day,
            priced_base_date=base_date if any(each.day == base_date for each in tables.closes) else None,
            started_ns=start.started_ns,
        )
        return cls(engine, state), records

    @classmethod
    def restore(cls, data: bytes) -> Self:
        snapshot = unpack(data, _Snapshot, "the book's snapshot")
        return cls(Engine.restore(snapshot.engine, load_exchange), snapshot.state)

    def snapshot(self) -> bytes:
        return pack(_Snapshot(self.state, self.engine.snapshot()))

    def apply(self, operation: Operation, entries: Sequence[Entry] = ()) -> list[Record]:
        """A Read needs its entries. Only a Define raises InputError, and then nothing has changed."""
        state = self.state
        match operation:
            case op.Read(stream=stream):
                pieces = self.decoder(stream, operation.latest_ns).pieces(entries)
                return [record for each in pieces for record in self.read(stream, each, operation.latest_ns)]
            case op.Advance():
                return [record for step in self.advance(operation) for record in step.records]
            case op.Take():
                self._move(operation.stream, operation.entry_id, 1)
                return self._take(operation)
            case op.Define(book=book):
                records = self.engine.define(book)
                state.book_digest = digest_of(book)
                return records
            case op.Recorded(ticks=ticks):
                return self._recorded(ticks)
            case op.Configure():
                self._configure(operation)
            case op.Skip():
                state.positions[operation.stream] = operation.position
            case op.CaughtUp():
                state.caught_up = True
            case op.Restate():
                self.engine = Engine.restore(operation.engine, load_exchange)
                state.restatements.append(operation.restatement)
                return self.engine.todays_adjustments()
            case op.Start():
                raise AssertionError("a book starts once")
        return []

    def decoder(self, stream: str, latest_ns: int) -> Decoder:
        return Decoder(stream, latest_ns, self.engine.exchange_of)

    def read(self, stream: str, piece: Piece, latest_ns: int) -> list[Record]:
        self._move(stream, piece.last_id, piece.count)
        records: list[Record] = [*piece.rejects]
        content, feed = piece.content, self.state.feeds[stream]
        if self.state.clock == "wall":
            return records + self._add(content, None) if isinstance(content, Ticks) else records
        if content is None:
            return records
        passed_ns, feed.ended_ns = feed.clock.passed_ns, None
        feed.clock.known_ns = max(feed.clock.known_ns, self.state.history.time_ns)
        if not isinstance(content, Heartbeat):
            timed, rejects = feed.clock.admit(content, latest_ns)
        elif content.ends_day:
            timed, rejects, feed.ended_ns = [], feed.clock.finish(), content.time_ns
        else:
            timed, rejects = feed.clock.heartbeat(content.time_ns, f"{stream} {piece.last_id}", latest_ns)
        return [*records, *rejects, *self._add_timed(timed, passed_ns)]

    def advance(self, advance: op.Advance) -> Iterator[Step]:
        engine, state = self.engine, self.state
        steps = engine.advance(advance.until_ns, skip_idle=advance.skip_idle, last_day=advance.last_day)
        # A level from before the book had either a worker or a tick would be invented.
        quiet = state.clock == "wall" and not state.caught_up
        for step in islice(steps, advance.steps):
            if quiet:
                engine.skip_levels(state.started_ns, state.first_tick_ns)
            yield step

    def _move(self, stream: str, entry_id: str, count: int) -> None:
        self.state.positions[stream] = Position(entry_id, self.state.positions[stream].ordinal + count)

    def _add(self, ticks: Ticks, arrivals_ns: Ints | None) -> list[Record]:
        state = self.state
        if len(ticks):
            state.last_tick_ns = int(ticks.times_ns[-1])
            if not state.caught_up:
                state.first_tick_ns = min(state.first_tick_ns, int(ticks.times_ns.min()))
        return self.engine.add_ticks(ticks, arrivals_ns)

    def _add_timed(self, timed: list[Timed], passed_ns: int) -> Iterator[Record]:
        for ticks, arrivals_ns in timed:
            # A tick behind a heartbeat is late, whether or not the engine has been advanced since.
            late = arrivals_ns[0] <= passed_ns
            yield from self._add(ticks, np.maximum(arrivals_ns, passed_ns + 1) if late else arrivals_ns)

    def _recorded(self, ticks: Ticks | None) -> list[Record]:
        state = self.state
        if ticks is None:
            state.history_ticks = None
            return [*state.history.finish()]
        state.history_ticks = (state.history_ticks or 0) + len(ticks)
        timed, rejects = state.history.admit(ticks)
        return [*rejects, *self._add_timed(timed, DAWN)]

    def _configure(self, configure: op.Configure) -> None:
        state = self.state
        known_ns = max(state.history.known_ns, self.engine.now_ns)
        state.clock = configure.clock
        state.feeds = {
            key: state.feeds.get(key) or Feed(FeedClock(known_ns)) for key in configure.tick_streams
        }
        state.positions = {key: state.positions.get(key, new) for key, new in configure.positions.items()}

    def _take(self, take: op.Take) -> list[Record]:
        engine = self.engine
        if take.action is not None:
            return engine.add_action(take.action, f"{take.stream} {take.entry_id}")
        match take.command:
            case commands.SendCloses(date=day, closes=closes, volumes=volumes):
                prices = np.array([*closes.values()], np.float64)
                traded = np.array([volumes.get(symbol) for symbol in closes], np.float64) if volumes else None
                return engine.add_closes(Closes(day, tuple(closes), np.arange(len(closes)), prices, traded))
            case commands.SendReference(rows=rows):
                return engine.add_reference(rows)
            case commands.SendComposition(index=index, date=day, shares=shares, weights=weights):
                amounts = np.array([*(shares or weights).values()], np.float64)
                listed = Composition(
                    index, day, tuple(shares or weights), amounts, "shares" if shares else "weight"
                )
                return engine.add_composition(listed)
            case commands.SetPublication(index=index, on=on):
                return engine.set_publishing(index, on)
        return []
