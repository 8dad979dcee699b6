"""The leader's loop: fetch, calculate, commit, wait."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from rtcalc.files.history import Data
from rtcalc.live import journal
from rtcalc.live.archive.archiving import archive
from rtcalc.live.archive.rebuilding import fresh_starts, rebuild
from rtcalc.live.archive.trimming import trim
from rtcalc.live.chores import Chore, Chores
from rtcalc.live.committing import Committer, Deposed
from rtcalc.live.dayfiles import day_files
from rtcalc.live.genesis import Genesis
from rtcalc.live.inputs import Gap, Inputs, beginning_of, position_after_gap
from rtcalc.live.lease import Lease
from rtcalc.live.machine import Machine, digest_of
from rtcalc.live.monitor import Monitor
from rtcalc.live.pacing import Pacer
from rtcalc.live.restating.adopting import adopt
from rtcalc.live.session import Interrupted, Session
from rtcalc.live.settings import Settings
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert, Receipt
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import last_id
from rtcalc.streams.outputs import entry_time
from rtcalc.streams.server import Server

CHORES: list[Chore] = [day_files, archive, trim]

_LONGEST_WAIT_S = 0.25
_GATHERING_S = 0.005  # While entries keep coming, a short pause makes the reads larger and fewer.
_CHORES_AT_STOP_S = 20.0


class Services(NamedTuple):
    """What the worker lends each of its terms as leader."""

    url: str
    server: Server
    lease: Lease
    monitor: Monitor
    patiently: Callable[[Callable[[], Awaitable[Any]]], Awaitable[Any]]
    is_stopping: Callable[[], bool]


class Leader:
    def __init__(self, settings: Settings, services: Services, leading: asyncio.Event) -> None:
        self._settings, self._keys, self._leading = settings, settings.place.keys, leading
        self._url, self._server, self._lease, self._monitor, self._patiently, self._is_stopping = services
        self._reader = BookReader(self._server, self._keys)
        self.reload_wanted = False
        self.first_commit = self.last_commit = 0

    async def lead(
        self, machine: Machine | None, book: Callable[[], Book | None], alerts: list[Alert], busy_s: float
    ) -> None:
        """Until told to stop. `book` gives None to keep the running definitions. Raises Deposed or Gap."""
        self._monitor.report.role = "leader"
        self._monitor.log.info("leading")
        self._lease.announce()
        self.first_commit = self.last_commit = journal.sequence_of(machine.state.commit) if machine else 0
        chores = Chores(self._url, self._settings, CHORES)
        try:
            with suppress(Interrupted):
                await self._begin(machine, book())
                self._session.emit(alerts)
                # After an accepted loss, the journal no longer leads to this state.
                self._session.busy_s += float("inf") if alerts else busy_s
                await self._loop(chores)
            await self._session.commit(snapshot=True)
            await chores.stop(_CHORES_AT_STOP_S)
        finally:
            await chores.stop()

    async def _begin(self, machine: Machine | None, book: Book | None) -> None:
        settings, keys, report = self._settings, self._keys, self._monitor.report
        committer = Committer(self._server, keys, report.worker, settings.lease_s, settings.ticker_streams)
        genesis = start = None
        # Whoever trims the shared streams must know of this book before it reads them.
        await self._patiently(partial(self._server.call, "SADD", keys.books, keys.name))
        if machine is None and settings.from_archive:
            machine = await self._patiently(partial(rebuild, self._reader, settings))
        if machine is None or machine.state.history_ticks is not None:
            genesis = Genesis(book or settings.load_book(), settings.history)
        elif settings.history != Data(options=settings.history.options):
            self._monitor.log.info(
                "history_not_read", message="only a book's first start reads its data files"
            )
        if machine is None:
            assert genesis is not None
            machine, records = Machine.start(start := genesis.start())
        self._session = session = Session(
            machine, committer, self._monitor, self._patiently, settings.snapshot_after_s, self._is_stopping
        )
        if start is not None:
            session.journal(start)
            session.emit(record for record in records if not isinstance(record, Receipt))
        elif book is not None:
            self._define(lambda: book)
        for skip in await self._patiently(partial(fresh_starts, self._reader, machine)):
            session.do(skip)
        await self._configure()
        await self._patiently(committer.fan_out)
        if (newest := await self._patiently(partial(last_id, self._server, keys.levels))) != "0-0":
            report.last_level = entry_time([newest])
        if genesis is not None:
            await genesis.play_ticks(session)

    async def _configure(self) -> None:
        settings, keys, state = self._settings, self._keys, self._session.machine.state
        named = [keys.tick_stream(name) for name in settings.tick_streams]
        streams = tuple(dict.fromkeys(named or state.feeds or [keys.ticks]))
        clock = settings.clock or state.clock
        if (clock, streams) != (state.clock, tuple(state.feeds)):
            inputs = (*streams, keys.actions, keys.commands)
            positions = {
                key: await self._patiently(partial(beginning_of, self._server, key)) for key in inputs
            }
            self._session.do(journal.Configure(clock, streams, positions))
            if state.commit:
                # Other books learn from the snapshot which streams this one needs.
                await self._session.commit(snapshot=True)

    def _define(self, load: Callable[[], Book]) -> Receipt:
        try:
            if digest_of(book := load()) == self._session.machine.state.book_digest:
                return Receipt("definitions", "duplicate", "the files say what the book already has")
            records = self._session.do(journal.Define(book))
        except InputError as error:
            self._session.emit(
                [Alert("error", "book_refused", f"the definitions stay as they were: {error}")]
            )
            return Receipt("definitions", "refused", str(error))
        warnings = (each.message for each in records if isinstance(each, Alert) and each.severity != "info")
        return Receipt("definitions", "applied", warnings=tuple(warnings))

    async def _loop(self, chores: Chores) -> None:
        session, state = self._session, self._session.machine.state
        while not self._is_stopping():
            session.inputs = inputs = Inputs(self._server, state.positions, list(state.feeds))
            reload = partial(self._define, self._settings.load_book)
            restate = partial(adopt, self._reader, session, self._patiently)
            pacer = Pacer(session, inputs, self._keys.commands, self._settings.grace_s, reload, restate)
            try:
                while not self._is_stopping():
                    if self.reload_wanted:
                        self.reload_wanted = False
                        session.emit([reload()])
                    await self._turn(inputs, pacer, chores)
            except Gap as gap:
                # Only a gap that is there as the term begins is one that a recovery has not mended.
                if not self._settings.accept_gaps or self._leading.is_set():
                    await session.salvage()
                    raise
                position = await self._patiently(partial(position_after_gap, self._server, gap))
                session.do(journal.Skip(gap.stream, position))
                session.emit([Alert("error", "input_lost", str(gap))])
                session.busy_s = float("inf")
            finally:
                self.last_commit = session.committed
                await inputs.close()

    async def _turn(self, inputs: Inputs, pacer: Pacer, chores: Chores) -> None:
        session = self._session
        if not self._lease.held:
            raise Deposed
        began = time.perf_counter()

        async def fetch() -> int:
            await inputs.fetch(now_ns := time.time_ns())
            return now_ns

        now_ns = await self._patiently(fetch)
        if fetched := sum(len(each.entries) for each in inputs.all):
            session.busy_s += min(time.perf_counter() - began, 1e-3 * fetched)
        more = await pacer.turn(now_ns)
        while chores.alerts:
            session.emit([chores.alerts.pop(0)])
        if session.machine.state.commit or not more:
            await session.commit_if_due()
            await session.save_if_due(idle=not more)
            if not more and (session.chores_due or not self._leading.is_set()):
                session.chores_due = False
                chores.wake()
        self._monitor.survey(session.machine, inputs, self._settings.grace_s)
        if not more:
            self._leading.set()
            wait_s = min(pacer.wait_s(), _LONGEST_WAIT_S)
            await (asyncio.sleep(min(wait_s, _GATHERING_S)) if fetched else inputs.wait(wait_s))
