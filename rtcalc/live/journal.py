"""The journal: every call that was made on the engine, in order, and the snapshots that shorten it."""

from datetime import date
from typing import Self

from msgspec import Struct, structs

from rtcalc.files.history import Tables
from rtcalc.live.corrections import Restatement
from rtcalc.live.settings import Clock
from rtcalc.model.actions import Action
from rtcalc.model.definition import Book
from rtcalc.model.events import Closes, ReferenceRow, SegmentRow, Ticks
from rtcalc.streams.commands import Command
from rtcalc.streams.entries import BEGINNING, Entry, raw_fields
from rtcalc.streams.packing import unpack


class Position(Struct, frozen=True):
    """The last entry taken from a stream, and how many had been added to the stream by then."""

    id: str = BEGINNING
    ordinal: int = 0


class _Operation(Struct, frozen=True, tag=True):
    pass


class Start(_Operation, frozen=True):
    """A new book, with all of its history but the ticks."""

    book: Book
    first_day: date | None
    started_ns: int
    reference: list[ReferenceRow]
    segments: list[SegmentRow]
    # Days of closes mostly share their symbols, so each has none, and the number of its table.
    tables: list[tuple[str, ...]]
    closes: list[tuple[int, Closes]]
    actions: list[tuple[Action, str]]

    @classmethod
    def of(cls, book: Book, history: Tables, started_ns: int) -> Self:
        first_day, reference, segments, closes, actions = history
        tables = {id(each.symbols): each.symbols for each in closes}
        numbers = {key: number for number, key in enumerate(tables)}
        rows = [(numbers[id(each.symbols)], structs.replace(each, symbols=())) for each in closes]
        return cls(book, first_day, started_ns, reference, segments, [*tables.values()], rows, actions)

    def history(self) -> Tables:
        closes = [structs.replace(each, symbols=self.tables[table]) for table, each in self.closes]
        return Tables(self.first_day, self.reference, self.segments, closes, self.actions)


class Configure(_Operation, frozen=True):
    """The clock, and the streams to read. A position counts only for a stream that is new to the book."""

    clock: Clock
    tick_streams: tuple[str, ...]
    positions: dict[str, Position]


class Define(_Operation, frozen=True):
    book: Book


class Recorded(_Operation, frozen=True):
    """Ticks from the history. None marks its end."""

    ticks: Ticks | None


class Read(_Operation, frozen=True):
    """The next entries of a tick stream, which stay there."""

    stream: str
    last_id: str
    count: int
    latest_ns: int


class Take(_Operation, frozen=True):
    """The next entry of the actions or the commands. It has neither when it could not be read."""

    stream: str
    entry_id: str
    action: Action | None = None
    command: Command | None = None


class Skip(_Operation, frozen=True):
    """An operator has accepted that entries were lost."""

    stream: str
    position: Position


class Advance(_Operation, frozen=True):
    """`Engine.advance`. With `steps`, it was stopped after so many."""

    until_ns: int
    skip_idle: bool
    last_day: date = date.max
    steps: int | None = None


class CaughtUp(_Operation, frozen=True):
    """The first start has reached the present."""


class Restate(_Operation, frozen=True):
    """The engine gives way to one that has had the corrections all along."""

    restatement: Restatement
    engine: bytes


Operation = Start | Configure | Define | Recorded | Read | Take | Skip | Advance | CaughtUp | Restate


class Commit(Struct, frozen=True):
    """One entry of the journal. A name is "<sequence>:<worker>", so two histories never share one."""

    name: str
    previous: str
    day: date  # The engine's, afterwards. A commit never goes on past a day's last close.
    operations: list[Operation]


def sequence_of(commit: str) -> int:
    return int(commit.partition(":")[0] or 0)


def commit_of(entry: Entry) -> Commit:
    commit: Commit = unpack(raw_fields(entry)[b"commit"], Commit, f"the journal's entry {entry[0].decode()}")
    return commit


def append(operations: list[Operation], new: Operation) -> None:
    """Reads in a row become one, since how ticks are cut into batches changes nothing."""
    old = operations[-1] if operations else None
    if (
        isinstance(old, Read)
        and isinstance(new, Read)
        and (old.stream, old.latest_ns) == (new.stream, new.latest_ns)
    ):
        operations[-1] = structs.replace(new, count=old.count + new.count)
    else:
        operations.append(new)
