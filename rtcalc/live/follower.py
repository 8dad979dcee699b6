"""Rebuilding a book's state from its snapshot, its journal and the ticks that the journal points to."""

import asyncio
import time

from msgspec import structs

from rtcalc.engine.engine import Engine
from rtcalc.live import journal
from rtcalc.live.inputs import Gap
from rtcalc.live.journal import Commit, Position, sequence_of
from rtcalc.live.machine import Machine
from rtcalc.live.rereading import commit_in, commits_after, entries_of
from rtcalc.model.errors import InputError
from rtcalc.streams.keys import Keys
from rtcalc.streams.server import Server

# Further behind than this many commits, a snapshot is the quicker way.
_LONG_STRETCH = 200


class Follower:
    """It only reads. A standby, a recovery, and anything that wants a recent engine all use it."""

    def __init__(self, server: Server, keys: Keys, *, accept_gaps: bool = False) -> None:
        self._server, self._keys, self._accept_gaps = server, keys, accept_gaps
        self.machine: Machine | None = None
        self.busy_s = 0.0  # Spent on the journal since the snapshot.
        self.gaps: list[str] = []  # Those that were accepted.
        self._turn = asyncio.Lock()
        # What is left of a commit that a break interrupted.
        self._unfinished: Commit | None = None

    async def engine(self) -> Engine:
        """The engine as of the latest commit. Do not change it. Raises InputError, Unavailable or Gap."""
        if (machine := await self.catch_up()) is None:
            raise InputError(f"no worker has started the book {self._keys.name} on this server")
        return machine.engine

    async def catch_up(self) -> Machine | None:
        """None for a book that has not started."""
        async with self._turn:
            try:
                return await self._follow()
            except Gap:
                # The journal may have been trimmed or rolled back under us. A fresh start tells.
                self.forget()
                try:
                    return await self._follow()
                except Gap:
                    self.forget()
                    raise

    def forget(self) -> None:
        self.machine, self._unfinished, self.busy_s = None, None, 0.0

    async def _follow(self) -> Machine | None:
        server, keys = self._server, self._keys
        head = await commit_in(server, keys.head)
        if self.machine is not None and self._commit != head:
            saved = await commit_in(server, keys.snapshot)
            if sequence_of(saved) > sequence_of(self._commit) + _LONG_STRETCH:
                self.forget()
        if self.machine is None and (data := await server.call("HGET", keys.snapshot, "data")):
            self.machine = Machine.restore(data)
        if self._unfinished is not None:
            await self._apply(self._unfinished)
        async for commit in commits_after(server, keys.journal, self._commit, sequence_of(head)):
            await self._apply(commit)
        if self._commit != head and head != await commit_in(server, keys.head):
            return await self._follow()
        if self._commit != head:
            raise Gap(f"{keys.head} is at commit {sequence_of(head)}, and the snapshot at {self._commit}")
        return self.machine

    @property
    def _commit(self) -> str:
        return "" if self.machine is None else self.machine.state.commit

    async def _apply(self, commit: Commit) -> None:
        self._unfinished, began = commit, time.perf_counter()
        while commit.operations:
            operation = commit.operations[0]
            if isinstance(operation, journal.Start):
                self.machine, _ = Machine.start(operation)
            elif isinstance(operation, journal.Read):
                await self._read(commit, operation)
            else:
                assert self.machine is not None
                self.machine.apply(operation)
            del commit.operations[0]
        assert self.machine is not None
        self.machine.state.commit, self._unfinished = commit.name, None
        self.busy_s += time.perf_counter() - began

    async def _read(self, commit: Commit, read: journal.Read) -> None:
        assert self.machine is not None
        key, positions = read.stream, self.machine.state.positions
        async for entries in entries_of(self._server, read, positions[key].id):
            self.machine.apply(read, entries)
            read = commit.operations[0] = structs.replace(read, count=read.count - len(entries))
        if read.count or positions[key].id != read.last_id:
            message = (
                f"{key} has lost {read.count:,} entries up to {read.last_id}, which went into commit "
                f"{sequence_of(commit.name)} and are in no snapshot"
            )
            # Ticks that a newer snapshot covers are not lost: they were trimmed while this was behind.
            saved = await commit_in(self._server, self._keys.snapshot)
            if not self._accept_gaps or sequence_of(saved) >= sequence_of(commit.name):
                raise Gap(message)
            self.gaps.append(message)
            positions[key] = Position(read.last_id, positions[key].ordinal + read.count)
