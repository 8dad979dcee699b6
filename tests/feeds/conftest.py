"""A real server, and what a handler has put in its tick stream."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager
from pathlib import Path
from uuid import uuid4

import pytest

import rtcalc
from feeds import relay
from rtcalc.model.conditions import KINDS
from rtcalc.model.times import parse_ns
from rtcalc.streams import frames
from rtcalc.streams.entries import raw_fields
from rtcalc.streams.server import Server

KIND_NAMES = {code: name for name, code in KINDS.items()}


@pytest.fixture
def stream(embedded_url, monkeypatch):
    monkeypatch.setattr(relay, "HEARTBEAT_S", 0.02)
    monkeypatch.setenv("no_proxy", "*")
    return Stream(embedded_url)


class Stream:
    def __init__(self, url):
        self.url, self.prefix = url, uuid4().hex
        self.ticks, self.heartbeats, self.batches = [], [], 0

    async def until(self, condition):
        async with asyncio.timeout(60), Server(self.url) as server:
            while True:
                entries = [
                    raw_fields(each) for each in await server.call("XRANGE", f"{self.prefix}:ticks", "-", "+")
                ]
                batches = [frames.decode(each[b"batch"]) for each in entries if b"batch" in each]
                self.ticks, self.batches = [row for batch in batches for row in _rows(batch)], len(batches)
                self.heartbeats = [
                    parse_ns(each[b"timestamp"].decode()) for each in entries if b"kind" in each
                ]
                if condition():
                    return
                await asyncio.sleep(0.01)

    async def prices(self, count):
        await self.until(lambda: len(self.ticks) >= count)
        return [price for _, price, _, _ in self.ticks]

    async def relay(self, source):
        async with rtcalc.connect(self.url, prefix=self.prefix) as client:
            await relay.relay(client, source)

    @asynccontextmanager
    async def relaying(self, source):
        async with asyncio.TaskGroup() as group:
            task = group.create_task(self.relay(source))
            yield
            task.cancel()

    @asynccontextmanager
    async def program(self, module, *arguments, **variables):
        inherited = {
            name: text for name, text in os.environ.items() if not name.startswith(("APCA", "POLYGON"))
        }
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", module, *arguments, "--redis", self.url, "--prefix", self.prefix),
            cwd=Path(relay.__file__).parent.parent,
            env=inherited | variables,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            yield process
        finally:
            if process.returncode is None:
                process.kill()
            await process.wait()


def _rows(batch):
    kinds = ["trade"] * len(batch) if batch.kinds is None else [KIND_NAMES[code] for code in batch.kinds]
    return zip(
        [batch.symbols[code] for code in batch.codes],
        batch.prices.tolist(),
        batch.times_ns.tolist(),
        kinds,
        strict=True,
    )
