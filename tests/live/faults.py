"""Seeded faults on real processes, against an undisturbed run: python -m tests.live.faults [COUNT] [SEED]."""

import asyncio
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from datetime import UTC, date, datetime
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec import structs

import rtcalc
from rtcalc.live.inputs import facts_request
from rtcalc.live.journal import Position
from rtcalc.model.times import DAY, to_ns
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.server import Server, retrying
from tests.live.harness import TICKERS, command, published, random_ticks, write_book
from tests.proxy import Proxy
from tests.servers import PATIENCE_S, Process

FAULTS = ("kill_leader", "kill_standby", "pause_leader", "restart_server", "cut_connections", "lose_reply")
DAYS, TICKS_PER_FAULT = 4, 2000
ACTIONS = (
    rtcalc.Dividend("AAA", ex_date=date(2024, 6, 5), amount=0.5),
    rtcalc.SpecialDividend("BBB", ex_date=date(2024, 6, 6), amount=1),
)


async def eventually(condition):
    async with asyncio.timeout(2 * PATIENCE_S):
        while not (found := await condition()):
            await asyncio.sleep(0.01)
    return found


class Run:
    """A server, two workers, a producer and a subscriber. All but the server go through the proxy."""

    def __init__(self, folder, server, proxy, interval):
        self.folder, self.server, self.proxy = folder, server, proxy
        self.place = Place(redis=proxy.url, data=folder / "data")
        self.book = BookReader(Server(server.url), self.place.keys)
        self.workers, self.takeovers_s = {}, []
        write_book(folder, session=f"interval = {interval}")

    def start_worker(self):
        arguments = "run", self.folder / "book", "--closes", self.folder / "closes.csv", "--clock", "feed"
        with (self.folder / "workers.log").open("a") as log:
            worker = subprocess.Popen(command(self.place, *arguments), stderr=log)
        self.workers[worker.pid] = worker

    async def leader(self, other_than=None):
        async def find():
            for worker in self.workers.values():
                assert worker.poll() is None, (self.folder / "workers.log").read_text()[-3000:]
            status = await retrying(self.book.status)
            pid = status.leader and status.leader.role == "leader" and pid_of(status.leader)
            return pid != other_than and self.workers.get(pid)

        return await eventually(find)

    async def settled(self):
        """Wait until both workers are there, and give the leader."""

        async def both():
            status = await retrying(self.book.status)
            standbys = [each for each in status.standbys if each.role == "standby"]
            return status.leader and {pid_of(each) for each in (status.leader, *standbys)} >= set(
                self.workers
            )

        await self.leader()
        await eventually(both)
        return await self.leader()

    def kill(self, worker):
        worker.kill()
        self.workers.pop(worker.pid).wait()
        self.start_worker()

    async def kill_leader(self, leader):
        began = time.monotonic()
        self.kill(leader)
        await self.leader()
        self.takeovers_s.append(time.monotonic() - began)

    async def kill_standby(self, leader):
        self.kill(next(worker for worker in self.workers.values() if worker is not leader))

    async def pause_leader(self, leader):
        leader.send_signal(signal.SIGSTOP)
        await self.leader(other_than=leader.pid)
        leader.send_signal(signal.SIGCONT)

    async def restart_server(self, _):
        self.server.kill()
        await asyncio.to_thread(self.server.start)

    async def cut_connections(self, _):
        self.proxy.cut()

    async def lose_reply(self, _):
        self.proxy.lose_reply_to(b"One commit")

    async def play(self, faults, parts, seed):
        chance, ticks = random.Random(seed), random_ticks(seed, TICKS_PER_FAULT * parts, DAYS)
        async with rtcalc.connect(self.proxy.url) as client:
            await self.leader()
            await eventually(lambda: client.closes("DEMO"))  # So that the notices have one order.
            for action in ACTIONS:
                assert (await client.push(action)).status == "scheduled"
            heard = []
            listening = asyncio.create_task(listen(client, heard))
            for number in range(parts):
                leader = await self.settled() if faults else None
                sending = asyncio.create_task(
                    send(client, ticks[number * TICKS_PER_FAULT :][:TICKS_PER_FAULT])
                )
                if faults:
                    await asyncio.sleep(chance.uniform(0, 0.1))  # Where in the work the fault falls.
                    await getattr(self, faults[number])(leader)
                await sending
            await client.heartbeat(int(ticks.times_ns[-1]) + DAY // 8, end_of_day=True)

            async def finished():
                return [each[3] for each in heard].count("close") == DAYS * len(TICKERS)

            await eventually(finished)
            listening.cancel()
        direct, keys = structs.replace(self.place, redis=self.server.url), self.place.keys
        assert sorted(heard) == published(direct), "the subscriber had a gap or a repeat"
        added = await self.book.server.pipeline([facts_request(keys.ticks, Position())])
        notices = [fields for _, fields in self.server.client.xrange(keys.notices)]
        return {
            "frames": added[0][:1],
            "levels": published(direct),
            "publications": self.server.client.xrange(keys.levels),
            "closes": [fields for _, fields in self.server.client.xrange(keys.closes)],
            "notices": [{k: v for k, v in each.items() if k != "entry"} for each in notices],
        }


def pid_of(report):
    return int(report.worker.rsplit("-", 2)[1])


async def listen(client, heard):
    async for level in client.subscribe(*TICKERS, since=datetime(2024, 1, 1, tzinfo=UTC)):
        heard.append((to_ns(level.timestamp), level.ticker, level.level, level.status))


async def send(client, ticks):
    for start in range(0, len(ticks), 100):
        part = ticks[start : start + 100]
        await client.publish_ticks(part.symbols, part.prices, part.times_ns, codes=part.codes)
        await asyncio.sleep(0.005)


async def outputs(folder, faults, parts, seed):
    # With `everysec`, a server whose disk is busy replies before it writes, and a kill then loses ticks.
    with Process(folder / "server", "appendonly yes", "appendfsync no") as server:
        async with Proxy(server.port) as proxy:
            run = Run(folder, server, proxy, interval=max(5, 600 // parts))
            try:
                for _ in range(2 if faults else 1):
                    run.start_worker()
                return await run.play(faults, parts, seed), run.takeovers_s
            finally:
                await run.book.server.close()
                for worker in run.workers.values():
                    worker.kill()
                    worker.wait()


async def compare(folder, count, seed):
    """Every kind of fault comes equally often, in a seeded order. Returns a summary."""
    faults = [FAULTS[number % len(FAULTS)] for number in range(count)]
    random.Random(seed).shuffle(faults)
    calm, _ = await outputs(folder / "calm", [], count, seed)
    rough, takeovers_s = await outputs(folder / "rough", faults, count, seed)
    for name in calm:
        pairs = zip_longest(rough[name], calm[name])
        assert rough[name] == calm[name], f"the {name} differ: {next(p for p in pairs if p[0] != p[1])}"
    return {
        "faults": dict(Counter(faults)),
        "levels": len(calm["levels"]),
        "slowest_takeover_s": max(takeovers_s),
    }


if __name__ == "__main__":
    count, seed = [*map(int, sys.argv[1:]), *(200, 1)[len(sys.argv) - 1 :]]
    with TemporaryDirectory() as work:
        print("The outputs are identical:", asyncio.run(compare(Path(work), count, seed)))
