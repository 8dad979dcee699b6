"""One term as leader: operations go to the machine and the journal alike, and commit with their outputs."""

import time
from collections.abc import Awaitable, Callable, Iterable
from datetime import timedelta

from msgspec import structs

from rtcalc.live import journal
from rtcalc.live.committing import Committer
from rtcalc.live.inputs import Inputs
from rtcalc.live.journal import Advance, Commit, Operation, sequence_of
from rtcalc.live.machine import Machine
from rtcalc.live.monitor import Monitor
from rtcalc.live.outbox import Outbox
from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert, Constituents, DayEnd, Levels, Receipt, Record, Reject
from rtcalc.model.times import SECOND
from rtcalc.streams.decoding import Piece

_LEVELS_PER_COMMIT = 10_000
_BYTES_PER_COMMIT = 4 << 20
_OPERATIONS_PER_COMMIT = 1000
_COMMIT_EVERY_S = 0.5
_NOTES_PER_DAY = 20_000  # Rejects and alerts in the day's files.
# Years of constituent lists would fill Redis. A replay gives those of the history.
_LISTS_OF_HISTORY = timedelta(days=10)


class Interrupted(Exception):
    """The worker was told to stop in the middle of a long stretch of work."""


class Session:
    def __init__(
        self,
        machine: Machine,
        committer: Committer,
        monitor: Monitor,
        patiently: Callable[[Callable[[], Awaitable[None]]], Awaitable[None]],
        snapshot_after_s: float,
        is_stopping: Callable[[], bool],
    ) -> None:
        self._is_stopping = is_stopping
        self.machine, self.monitor = machine, monitor
        self.inputs: Inputs | None = None
        self.outbox = Outbox()
        self.busy_s = 0.0  # What a recovery would have to spend again.
        self.committed = sequence_of(machine.state.commit)
        self.day_ended = False  # Since the last snapshot.
        self.chores_due = False
        self._committer, self._patiently, self._snapshot_after_s = committer, patiently, snapshot_after_s
        self._operations: list[Operation] = []
        self._definitions = machine.engine.definitions() if machine.state.commit else []
        self._committed_at = time.monotonic()
        self._snapshot_s = 0.0
        self._notes = 0
        self._unknown_codes: set[str] = set()

    def journal(self, operation: Operation) -> None:
        journal.append(self._operations, operation)

    def do(self, operation: Operation, entry: str = "") -> list[Record]:
        began = time.perf_counter()
        records = self.machine.apply(operation)
        self.journal(operation)
        self.emit(records, entry)
        self.busy_s += time.perf_counter() - began
        return records

    def read(self, stream: str, piece: Piece, latest_ns: int) -> None:
        self.emit(self.machine.read(stream, piece, latest_ns))
        self.journal(journal.Read(stream, piece.last_id, piece.count, latest_ns))
        self.monitor.count_piece(piece)
        for code in sorted(piece.unknown_codes - self._unknown_codes)[
            : max(0, 100 - len(self._unknown_codes))
        ]:
            self._unknown_codes.add(code)
            message = f"{stream} has the unknown {code[:40]}, which has no effect"
            self.emit([Alert("warning", "unknown_condition", message)])

    async def advance(self, advance: Advance, *, always: bool = False) -> None:
        """Unless `always`, the engine's time is left alone when nothing is due, to keep the journal short."""
        while always or self.machine.engine.next_ns() <= advance.until_ns:
            began, steps, full = time.perf_counter(), 0, False
            for step in self.machine.advance(advance):
                self.emit(step.records)
                steps += 1
                if full := self._is_full():
                    break
            if steps or always:
                self.journal(structs.replace(advance, steps=steps) if full else advance)
            self.busy_s += time.perf_counter() - began
            if not full:
                return
            await self.commit()
            await self.save_if_due()
            if self._is_stopping():
                raise Interrupted

    def emit(self, records: Iterable[Record], entry: str = "") -> None:
        """With an `entry`, the last record is the receipt for that input."""
        records, state, day = list(records), self.machine.state, self.machine.engine.day
        for record in records:
            if isinstance(record, Alert) and record.code == "no_base" and not state.commit:
                errors = (each for each in records if isinstance(each, Alert) and each.severity == "error")
                raise InputError(next(errors).message)
            self.outbox.add(record, day, entry if record is records[-1] else "")
            self.monitor.note(record)
            if isinstance(record, DayEnd):
                self.day_ended, self.chores_due, self._notes = True, True, 0
            if self._keeps(record):
                self.outbox.keep(record, day)

    def _keeps(self, record: Record) -> bool:
        if isinstance(record, Reject | Alert):
            self._notes += 1
            return self._notes <= _NOTES_PER_DAY
        if isinstance(record, Constituents):
            return record.day + _LISTS_OF_HISTORY >= self.machine.state.last_history_day
        return not isinstance(record, Levels | Receipt)

    def _is_full(self) -> bool:
        outbox = self.outbox
        # Nothing is committed before the first close, so a book with no base price leaves no trace.
        if not self.machine.state.commit and not outbox.parts["closes"]:
            return False
        large = outbox.levels >= _LEVELS_PER_COMMIT or outbox.size >= _BYTES_PER_COMMIT
        return large or "ended" in outbox.parts or len(self._operations) >= _OPERATIONS_PER_COMMIT

    async def salvage(self) -> None:
        """Save a state whose ticks have gone from their stream, since the journal can no longer rebuild it.

        After a failover, ticks that were read and never committed are better forgotten with the stream's.
        """
        inputs, self.inputs = self.inputs, None
        if self.committed and inputs is not None and not (self._operations and inputs.has_met_break):
            await self.commit(snapshot=True)

    async def commit_if_full(self) -> None:
        if self._is_full():
            await self.commit()

    async def commit_if_due(self) -> None:
        """Outputs go at once, but for rejects, so that a flood of them makes few commits."""
        urgent = any(part for name, part in self.outbox.parts.items() if name not in ("rejects", "records"))
        waited = time.monotonic() - self._committed_at >= _COMMIT_EVERY_S
        if urgent or (self._operations and (waited or not self.machine.state.commit)):
            await self.commit()

    async def save_if_due(self, *, idle: bool = False) -> None:
        """A snapshot follows a commit and is no part of it, so that it never holds up a level."""
        due_s = max(self._snapshot_after_s, 4 * self._snapshot_s)
        if self.machine.state.clock == "wall" and self._level_is_near():
            due_s *= 2
        if self.busy_s > due_s or (idle and self.day_ended):
            began = time.perf_counter()
            await self.commit(snapshot=True)
            self._snapshot_s = min(time.perf_counter() - began, self._snapshot_after_s)

    def _level_is_near(self) -> bool:
        left_s = (self.machine.engine.next_ns() - time.time_ns()) / SECOND
        return left_s < self._snapshot_s

    async def commit(self, *, snapshot: bool = False) -> None:
        if not (self._operations or self.outbox or snapshot):
            return
        state, engine, outbox = self.machine.state, self.machine.engine, self.outbox
        sequence = sequence_of(state.commit) + 1
        commit = Commit(
            f"{sequence}:{self.monitor.report.worker}", state.commit, engine.day, self._operations
        )
        state.commit = commit.name
        if any(not isinstance(each, journal.Read) for each in self._operations):
            self._list_indices(f"{engine.day} {sequence:012d}")
        if snapshot:
            outbox.set_snapshot(self.machine.snapshot(), engine.day, state.positions)
            self.busy_s, self.day_ended = 0.0, False

        async def attempt() -> None:
            if self.inputs is not None:
                await self.inputs.check_after_break()
            await self._committer.commit(commit, outbox, awaited=state.clock == "wall" and state.caught_up)

        began = time.perf_counter()
        await self._patiently(attempt)
        self._operations, self.outbox, self._committed_at = [], Outbox(), time.monotonic()
        self.committed = sequence
        if self.inputs is not None:
            self.inputs.settle()
        self.monitor.committed(outbox, time.perf_counter() - began)

    def _list_indices(self, when: str) -> None:
        if (definitions := self.machine.engine.definitions()) != self._definitions:
            known = {each.name: each for each in self._definitions}
            changed = [each for each in definitions if known.get(each.name) != each]
            self.outbox.set_indices(definitions, changed, when)
            self._definitions = definitions
