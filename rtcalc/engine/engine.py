"""The calculation as a state machine. It reads no clock, file or socket."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple, Self

import numpy as np
from msgspec import structs

from rtcalc.engine import days, defining, halts, publishing, receipts, snapshot, staleness, tables, ticks
from rtcalc.engine.audit import Audit
from rtcalc.engine.catalog import Catalog
from rtcalc.engine.core import Core
from rtcalc.engine.marks import latest_constituents
from rtcalc.engine.opening import open_day
from rtcalc.engine.reviewing import rehearse
from rtcalc.engine.state import State
from rtcalc.engine.survey import merged_segments
from rtcalc.engine.tape import Tape
from rtcalc.model.actions import CANCEL, Action, checked
from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.calendars import ExchangeLoader
from rtcalc.model.definition import Book, Definition
from rtcalc.model.errors import InputError, suggest
from rtcalc.model.events import Closes, Composition, ReferenceRow, SegmentRow, Ticks
from rtcalc.model.records import Adjustments, Alert, Constituents, HeldTick, Receipt, Record, Upcoming
from rtcalc.model.rules import ReviewDates
from rtcalc.model.times import NEVER, ONE_DAY


class Step(NamedTuple):
    """All that happened at one instant. The engine can be snapshotted between two steps."""

    time_ns: int
    records: list[Record]


class Engine:
    """The same calls in the same order give the same records, however ticks are cut into batches.

    Inputs may come ahead of their time. Bad ones come back as records. Each `add_` method but `add_ticks`
    returns a list that ends with a Receipt. Do not change an array after handing it in.
    """

    def __init__(self, core: Core) -> None:
        self._core = core

    @classmethod
    def start(cls, book: Book, load_exchange: ExchangeLoader, first_day: date | None = None) -> Self:
        """A new engine. Its first day is the earliest base date, or `first_day` if that is earlier."""
        first_day = min([first_day or date.max, *(each.base_date for each in book.definitions)])
        core = Core(Catalog(), State(first_day - ONE_DAY), Tape(book.market.jump_limit))
        core.attach(load_exchange)
        defining.define(core, book)
        return cls(core)

    @classmethod
    def restore(cls, data: bytes, load_exchange: ExchangeLoader) -> Self:
        core = snapshot.decode(data)
        core.attach(load_exchange)
        return cls(core)

    def snapshot(self) -> bytes:
        return snapshot.encode(self._core)

    def add_ticks(self, batch: Ticks, arrivals_ns: Ints | None = None) -> list[Record]:
        """A tick counts toward the first level still to come that is at or after its timestamp.

        With `arrivals_ns`, from a FeedClock, it is the first at or after its arrival. The first call, even
        with no ticks, tells the engine to keep each exchange's hours.
        """
        return ticks.add(self._core, batch, arrivals_ns)

    def add_action(self, action: Action, origin: str = "action") -> list[Record]:
        return receipts.add_action(self._core, action, origin)

    def add_closes(self, closes: Closes) -> list[Record]:
        return tables.add_closes(self._core, closes)

    def add_reference(self, rows: Iterable[ReferenceRow]) -> list[Record]:
        return tables.add_reference(self._core, rows)

    def add_segments(self, rows: Iterable[SegmentRow]) -> list[Record]:
        self._core.segments = merged_segments([*self._core.segments, *rows], self.day)
        return [Receipt("segments", "applied")]

    def add_composition(self, composition: Composition) -> list[Record]:
        return tables.add_composition(self._core, composition)

    def define(self, book: Book) -> list[Record]:
        """Add, change and retire indices to match a book. After an InputError nothing has changed."""
        return defining.define(self._core, book)

    def set_publishing(self, index: str, on: bool) -> list[Record]:
        """Suspend or resume an index's levels and closes. Its holdings and divisors are kept up meanwhile."""
        core, subject = self._core, f"publication of {index}"
        if index not in (rows := core.catalog.indices.rows):
            return tables.refusal(subject, f"the book has no index {index!r}; {suggest(index, rows)}")
        if on != (index in core.muted):
            return [Receipt(subject, "duplicate")]
        core.muted ^= {index}
        word = "resumed" if on else "suspended"
        alert = Alert("info" if on else "warning", f"publication_{word}", f"the {subject} is {word}", index)
        return [alert, Receipt(subject, "applied")]

    def advance(self, until_ns: int, *, skip_idle: bool = False, last_day: date = date.max) -> Iterator[Step]:
        """Do all that is due up to and including a time, but nothing on a day after `last_day`.

        With `skip_idle`, a session that is over by then and has no ticks on its day gives its close and no
        levels. Add the ticks before advancing past them. A caller may stop after any step, and call again.
        """
        core = self._core
        if core.state.day > last_day:
            return
        while True:
            if skip_idle:
                self._skip_idle(until_ns)
            time_ns = core.next_ns()
            if time_ns > until_ns or time_ns == NEVER:
                break
            sessions = any(window.next_ns < NEVER for window in core.windows)
            turns = not sessions and core.roll.time_ns <= time_ns
            if turns and core.roll.day > last_day:
                return
            core.now_ns = max(core.now_ns, time_ns)
            records = ticks.apply_due(core, time_ns)
            records += days.turn(core) if turns else publishing.publish(core, time_ns)
            records += halts.apply_due(core, min(time_ns, core.next_ns()))
            yield Step(core.now_ns, records)
        if until_ns < NEVER:
            core.now_ns = max(core.now_ns, until_ns)

    def skip_levels(self, until_ns: int, first_tick_ns: int) -> None:
        """Publish no level of today before both a time and the first tick. Closes still come."""
        for window in self._core.windows:
            window.skip_unobserved(until_ns, first_tick_ns)

    def _skip_idle(self, until_ns: int) -> None:
        inbox = self._core.inbox
        for window in self._core.windows:
            if not window.idle and inbox.last_due_ns < window.day_start_ns and window.end_ns <= until_ns:
                window.idle = not inbox.has_due(window.day_start_ns, window.day_end_ns)
                if window.idle:
                    window.skip_to(window.end_ns)

    @property
    def now_ns(self) -> int:
        return self._core.now_ns

    @property
    def day(self) -> date:
        """The day that is open. It lasts past its closes, until the next one opens."""
        return self._core.state.day

    @property
    def tick_day(self) -> date:
        """The latest trading day that the ticks so far belong to, once the engine has advanced past them."""
        core = self._core
        if core.tape.early:
            return core.next_day
        return core.baseline.day if core.baseline and days.is_eve(core) else self.day

    def next_ns(self) -> int:
        """When `advance` next has something to do; NEVER when every index is retired."""
        return self._core.next_ns()

    def definitions(self) -> list[Definition]:
        """The indices that are not retired, as they read today."""
        indices = self._core.catalog.indices
        return [indices.definitions[row] for row in indices.rows.values()]

    def exchange_of(self, symbol: str) -> str:
        """A security's exchange as the reference data gives it, else its index's calendar, else blank."""
        catalog = self._core.catalog
        if (column := catalog.symbols.codes.get(symbol)) is None:
            return ""
        return catalog.exchanges[self._core.state.securities.exchanges[column] or catalog.homes[column]]

    def suspended(self) -> list[str]:
        """The indices whose publication is suspended."""
        return sorted(self._core.muted)

    def action(self, action_id: str) -> Action | None:
        """The terms that an id has now, whether it is pending or applied."""
        return self._core.docket.get(action_id)

    def divisors(self, index: str) -> Floats:
        """Those in force now: price, gross and net."""
        return np.array(self._core.state.divisors[self._core.catalog.indices.rows[index]])

    def pending_actions(self) -> int:
        return sum(map(len, self._core.docket.pending.values()))

    def stale_members(self) -> list[str]:
        """The constituents that have not traded for two minutes of their exchange's session."""
        return staleness.stale_members(self._core)

    def next_review(self, index: str) -> ReviewDates | None:
        """The first review that is effective today or later. None for an index with no rules."""
        core = self._core
        definition = core.catalog.definitions[core.catalog.indices.rows[index]]
        return next(core.almanac.between(definition, self.day, date.max), None) if definition.rules else None

    def held_ticks(self) -> list[HeldTick]:
        symbols, tape = self._core.catalog.symbols, self._core.tape
        return [HeldTick(symbols[c], *trade, float(tape.prices[c])) for c, trade in tape.held.items()]

    def upcoming(self, until: date = date.max) -> list[Upcoming]:
        """The actions still to come, in the order in which they will apply."""
        core = self._core
        actions, holdings, codes = (
            core.docket.upcoming(until),
            core.state.holdings,
            core.catalog.symbols.codes,
        )
        holders = holdings.holders_of({codes[action.symbol] for action in actions})
        names = core.catalog.indices.names
        return [
            Upcoming(action, [names[index] for index in holders[codes[action.symbol]]]) for action in actions
        ]

    def constituents(self, indices: Iterable[str] | None = None) -> Constituents:
        """The holdings of some indices, or of all, at the latest prices, or at today's close once made."""
        core = self._core
        rows = core.catalog.indices.rows
        chosen = np.zeros(len(core.catalog.indices), bool)
        chosen[[rows[name] for name in (rows if indices is None else indices) if name in rows]] = True
        return latest_constituents(core, chosen)

    def next_open(self) -> list[Constituents]:
        """The lists that each index will next open with, on what is known now. It changes nothing."""
        twin = self._twin()
        lists: list[Constituents] = []
        waiting = set(np.flatnonzero(twin._core.catalog.indices.active & (twin._core.state.last_closes > 0)))
        # An index whose calendar is shut tomorrow opens some days later.
        for step in twin.advance(NEVER, skip_idle=True, last_day=self.day + 14 * ONE_DAY):
            for record in step.records:
                if isinstance(record, Constituents) and record.basis == "open" and record.day <= self.day:
                    lists.append(record)
                    waiting -= set(np.unique(record.indices))
            if not waiting:
                break
        return lists

    def todays_adjustments(self) -> list[Record]:
        """Those of the open, to replace any given out before. None once an index has closed with those."""
        core = self._core
        if core.baseline is None or core.closed().any():
            return []
        return [structs.replace(days.reopening(core).adjustments, replaces=True)]

    def preview(self, action: Action) -> Adjustments:
        """What an action alone would do if it went ex at the latest prices. Raises InputError."""
        if (action := checked(action)).type == CANCEL:
            raise InputError("a cancellation has no preview")
        core = self._twin()._core
        core.columns_of((action.symbol, action.other or action.symbol))
        dated = structs.replace(action, ex_date=core.next_day)
        opening = open_day(core.catalog, days.closing_state(core), core.next_day, [], [dated])
        if opening.refused:
            raise InputError(opening.refused[action.id])
        return opening.adjustments

    def audit(self, index: str, effective: date) -> Audit:
        """The working of a review that is still to be selected. It fills in as the engine advances."""
        return self._core.audits.setdefault((index, effective), Audit(index, effective))

    def rehearse(self, index: str, dates: ReviewDates) -> None:
        """Fill in a review's `audit` ahead of its dates, from the latest data. Raises InputError."""
        core = self._twin()._core
        core.audits.update(self._core.audits)
        rehearse(core, core.catalog.indices.rows[index], dates)

    def _twin(self) -> "Engine":
        return Engine.restore(self.snapshot(), self._core.load_exchange)
