"""A worker: it follows its book as a standby, and leads whenever no other worker does."""

import asyncio
import os
import secrets
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, ExitStack
from typing import TypeVar

from rtcalc.live import health
from rtcalc.live.committing import Deposed
from rtcalc.live.follower import Follower
from rtcalc.live.inputs import Gap
from rtcalc.live.journal import sequence_of
from rtcalc.live.leader import Leader, Services
from rtcalc.live.lease import Lease
from rtcalc.live.machine import Machine, digest_of
from rtcalc.live.monitor import Monitor
from rtcalc.live.settings import Settings
from rtcalc.model.definition import Book
from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert
from rtcalc.streams.outputs import Report
from rtcalc.streams.server import Server, Unavailable, retrying

Result = TypeVar("Result")

_STANDBY_POLL_S = 0.1
_FIRST_CONTACT_S = 10.0
_GIVING_UP_S = 5.0  # After a request to stop, how long Redis may still be waited for.


class Stopped(Exception):
    """The worker was told to stop while Redis was away."""


class Worker:
    """`await Worker(settings).run()` lasts until `stop` is called. It raises InputError or Gap."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._keys = settings, settings.place.keys
        self.report = Report(worker=f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}")
        self.leading = asyncio.Event()  # Set while it leads, once the book is committed and up to date.
        self.url = ""
        self._monitor = Monitor(self.report, self._keys.name)
        self._stopped_at: float | None = None
        self._leader: Leader | None = None
        self._book: Book | None = None  # As read at the start, until the first term as leader.
        self._revive: Callable[[], None] = lambda: None

    def stop(self) -> None:
        self._stopped_at = self._stopped_at or time.monotonic()

    def reload(self) -> None:
        """Have the leader read its definition files again."""
        if self._leader is not None:
            self._leader.reload_wanted = True

    async def run(self) -> None:
        settings = self._settings
        self._book = settings.load_book()
        async with AsyncExitStack() as stack:
            self.url = await self._reach_server(stack)
            self._server = await stack.enter_async_context(Server(self.url))
            self._lease = Lease(self.url, self._keys, self.report, settings.lease_s)
            reason = ""
            try:
                if settings.metrics is not None:
                    port = stack.enter_context(
                        health.serving(settings.metrics, self._monitor.registry, self._fault)
                    )
                    self._monitor.log.info("serving_metrics", port=port)
                await self._work()
            except Stopped:
                self._monitor.log.warning("stopped_without_redis")
            except Gap as gap:
                reason = str(gap)
                raise
            finally:
                await self._lease.leave(self._server, reason)
        self._monitor.log.info("stopped")

    async def _reach_server(self, stack: AsyncExitStack) -> str:
        place = self._settings.place
        if not place.redis:
            from rtcalc.streams.embedded import Embedded

            holding = ExitStack()
            stack.push_async_callback(asyncio.to_thread, holding.close)
            self._revive = (await asyncio.to_thread(holding.enter_context, Embedded(place.data))).ensure
        return place.url

    def _fault(self) -> str:
        return "the worker's loop has stalled" if self._lease.is_stalled() else self.report.trouble

    async def _patiently(
        self, attempt: Callable[[], Awaitable[Result]], patience_s: float = float("inf")
    ) -> Result:
        result = await retrying(attempt, patience_s, self._on_break)
        self._lease.pulse()
        if self.report.trouble:
            self.report.trouble = ""
            self._monitor.say("info", "redis_back")
        return result

    async def _on_break(self, error: Unavailable) -> None:
        self._lease.pulse()
        self._monitor.breaks.inc()
        if self.report.trouble != str(error):
            self.report.trouble = str(error)
            self._monitor.say("error", "redis_unavailable", message=str(error))
        if self._stopped_at is not None and time.monotonic() - self._stopped_at > _GIVING_UP_S:
            raise Stopped
        await asyncio.to_thread(self._revive)

    async def _work(self) -> None:
        server, keys, settings = self._server, self._keys, self._settings
        patience_s = _FIRST_CONTACT_S if settings.place.redis else float("inf")
        await self._patiently(lambda: server.call("SISMEMBER", keys.books, keys.name), patience_s)
        self._monitor.log.info("started", worker=self.report.worker, redis=str(server.address))
        follower = Follower(server, keys, accept_gaps=settings.accept_gaps)
        found = self._check_book(await self._patiently(follower.catch_up))
        alerts: list[Alert] = []
        last_commit, last_gap = 0, ""
        while await self._stand_by(follower):
            machine, busy_s = follower.machine, follower.busy_s
            if machine is None and last_commit:
                raise Gap(f"Redis has lost the whole book {keys.name}, which was at commit {last_commit}")
            if machine is not None and (now_at := sequence_of(machine.state.commit)) < last_commit:
                message = (
                    f"Redis went back from commit {last_commit} to {now_at}; those levels are published again"
                )
                alerts.append(Alert("error", "commits_lost", message))
            alerts += [Alert("error", "input_lost", gap) for gap in follower.gaps[:10]]
            if machine is not None and machine.state.book_digest != found:
                self._book = None  # Another worker has redefined the book since these files were read.
            services = Services(
                self.url, server, self._lease, self._monitor, self._patiently, self._is_stopping
            )
            self._leader = leader = Leader(settings, services, self.leading)
            follower.forget()
            try:
                await leader.lead(machine, self._take_book, alerts, busy_s)
            except Deposed as error:
                self._monitor.say("warning", "deposed", message=str(error))
            except Gap as gap:
                # After a failover the journal may have gone back with the inputs. A recovery tells.
                if leader.last_commit <= leader.first_commit + 1 and gap.resume_id == last_gap:
                    raise
                last_gap = gap.resume_id
                self._monitor.say("warning", "recovering", message=str(gap))
            finally:
                self._leader, self._lease.held, self.report.role = None, False, "standby"
                self.leading.clear()
            last_commit, alerts, follower.gaps = leader.last_commit, [], []

    def _take_book(self) -> Book | None:
        """A large book's lists are not kept once the engine has them."""
        book, self._book = self._book, None
        return book

    def _is_stopping(self) -> bool:
        return self._stopped_at is not None

    def _check_book(self, machine: Machine | None) -> str:
        """Refuse now, and not at a takeover, definitions that the running book cannot take."""
        if machine is None or self._book is None:
            return ""
        if machine.state.book_digest != digest_of(self._book):
            try:
                Machine.restore(machine.snapshot()).engine.define(self._book)
            except InputError as error:
                hint = "for a new book, give another --name or --data"
                raise InputError(f"the book {self._keys.name} has started, and {error}; {hint}") from None
        return machine.state.book_digest

    async def _stand_by(self, follower: Follower) -> bool:
        """Keep up with the leader until this worker holds the lease. False when told to stop first."""
        while not self._is_stopping():
            claimed = await self._patiently(lambda: self._lease.claim(self._server))
            self._lease.held = claimed
            machine = await self._patiently(follower.catch_up)
            if claimed:
                return True
            if machine is not None:
                self._monitor.survey(machine)
            if self.report.role != "standby":
                self.report.role = "standby"
                self._monitor.log.info("standing_by")
                self._lease.announce()
            await asyncio.sleep(_STANDBY_POLL_S)
        return False
