"""The journal with its ticks filled in, and a machine that runs on it."""

from collections.abc import AsyncIterator, Iterator
from datetime import date

from msgspec import Struct

from rtcalc.live import journal
from rtcalc.live.journal import Operation, Position
from rtcalc.live.machine import Machine
from rtcalc.live.rereading import commits_after, entries_of
from rtcalc.model.records import Record
from rtcalc.streams.book import BookReader
from rtcalc.streams.decoding import Piece


class Arrival(Struct, frozen=True):
    """Some of the entries that a Read stands for."""

    stream: str
    piece: Piece
    latest_ns: int


class Lost(Struct, frozen=True, tag=True):
    """Entries that the book had read, and that left their stream before they were archived."""

    stream: str
    position: Position
    count: int

    def __str__(self) -> str:
        return f"{self.stream} lost {self.count:,} entries up to {self.position.id} before they were archived"


class Begin(Struct, frozen=True):
    """What follows, up to an End, is one commit."""

    day: date
    has_ticks: bool


class End(Struct, frozen=True):
    commit: str


Event = Operation | Arrival | Lost | Begin | End


class Player:
    """Without a machine, the first operation must be the book's Start."""

    def __init__(self, snapshot: bytes = b"") -> None:
        self._machine = Machine.restore(snapshot) if snapshot else None

    @property
    def machine(self) -> Machine:
        assert self._machine is not None
        return self._machine

    @property
    def commit(self) -> str:
        return "" if self._machine is None else self._machine.state.commit

    @property
    def day(self) -> date:
        return date.min if self._machine is None else self._machine.engine.day

    def play(self, event: Event) -> Iterator[Record]:
        """While a record is in hand, `day` is the day that gave it."""
        match event:
            case Begin():
                pass
            case End():
                self.machine.state.commit = event.commit
            case Arrival():
                yield from self.machine.read(event.stream, event.piece, event.latest_ns)
            case Lost():
                self.machine.state.positions[event.stream] = event.position
            case journal.Start():
                self._machine, records = Machine.start(event)
                yield from records
            case journal.Advance():
                for step in self.machine.advance(event):
                    yield from step.records
            case _:
                yield from self.machine.apply(event)

    def run(self, event: Event) -> None:
        for _ in self.play(event):
            pass


async def from_redis(book: BookReader, player: Player, last: int) -> AsyncIterator[Event]:
    """The commits after the player's, up to a sequence number. Play each before the next. Raises Gap."""
    async for commit in commits_after(book.server, book.keys.journal, player.commit, last):
        ticking = (journal.Read, journal.Recorded)
        yield Begin(commit.day, any(isinstance(each, ticking) for each in commit.operations))
        for operation in commit.operations:
            if isinstance(operation, journal.Read):
                async for event in _arrivals(book, player.machine, operation):
                    yield event
            else:
                yield operation
        yield End(commit.name)


async def _arrivals(book: BookReader, machine: Machine, read: journal.Read) -> AsyncIterator[Arrival | Lost]:
    key, left = read.stream, read.count
    async for entries in entries_of(book.server, read, machine.state.positions[key].id):
        for piece in machine.decoder(key, read.latest_ns).pieces(entries):
            yield Arrival(key, piece, read.latest_ns)
        left -= len(entries)
    if left > 0:
        yield Lost(key, Position(read.last_id, machine.state.positions[key].ordinal + left), left)
