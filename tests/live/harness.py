"""A small book, and workers in this process or their own."""

import asyncio
import inspect
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import redis

import rtcalc
from rtcalc.live.inputs import Gap
from rtcalc.model.events import Ticks
from rtcalc.model.times import SECOND, format_ns, parse_ns
from tests.servers import PATIENCE_S, plain_client

TICKERS = ("DEMO", "DEMOT")
OPEN_NS = parse_ns("2024-06-04T13:30:00Z")


def write_book(folder, base_date="2024-06-03", calendar="XNYS", session="interval = 600", name="demo"):
    """AAA at 100 and BBB at 50, ten shares of each, at a level of 1000. Returns the book's folder."""
    (book := folder / "book").mkdir(parents=True, exist_ok=True)
    (book / f"{name}.toml").write_text(
        f'currency = "USD"\ncalendar = "{calendar}"\nbase_date = {base_date}\nbase_level = 1000\n'
        f'tickers = {{ price = "{name.upper()}", gross = "{name.upper()}T" }}\ncomposition = "{name}.csv"\n'
        f"[session]\n{session}\n"
    )
    (book / f"{name}.csv").write_text(f"date,symbol,shares\n{base_date},AAA,10\n{base_date},BBB,10\n")
    if not (closes := folder / "closes.csv").exists():
        closes.write_text(f"date,symbol,close\n{base_date},AAA,100\n{base_date},BBB,50\n")
    return book


def write_wall_book(folder, interval=0.2):
    """The same, open at every hour, with its base close some days ago."""
    base_date = datetime.now(UTC).date() - timedelta(days=3)
    return write_book(folder, base_date, "24/7", f"interval = {interval}")


def settings_of(folder, place, clock="feed", **more):
    from rtcalc.files.definitions import load_book
    from rtcalc.files.history import Data
    from rtcalc.live.settings import Settings

    book = folder / "book" if (folder / "book").exists() else write_book(folder)
    more = {"history": Data(closes=[str(folder / "closes.csv")]), "day_files": False} | more
    return Settings(load_book=partial(load_book, book), place=place, clock=clock, **more)


def random_ticks(seed, count, days=2):
    """A walk of AAA and BBB through the sessions from 2024-06-04 on."""
    random = np.random.default_rng(seed)
    seconds = np.sort(random.integers(0, 23_400, count) + 86_400 * random.integers(0, days, count))
    codes = random.integers(0, 2, count)
    prices = np.round(np.array([100, 50])[codes] * np.exp(random.normal(0, 3e-4, count).cumsum()), 2)
    return Ticks(("AAA", "BBB"), codes, prices, OPEN_NS + seconds * SECOND)


def write_ticks(path, ticks):
    rows = zip(ticks.times_ns.tolist(), ticks.codes.tolist(), ticks.prices.tolist(), strict=True)
    lines = (f"{format_ns(time_ns)},{ticks.symbols[code]},{price}\n" for time_ns, code, price in rows)
    path.write_text("timestamp,symbol,price\n" + "".join(lines))
    return str(path)


def published(place, tickers=TICKERS):
    """Every level in the tickers' streams, as a plain client sees them."""
    with plain_client(place.url) as client:
        return sorted(
            (parse_ns(fields["timestamp"]), ticker, float(fields["level"]), fields["status"])
            for ticker in tickers
            for _, fields in client.xrange(place.keys.levels_of(ticker))
        )


def closed(place, day):
    """A condition: the book has closed this day."""

    def condition():
        with plain_client(place.url) as client:
            return (client.hget(place.keys.head, "ended_day") or "") >= str(day)

    return condition


def client_of(place):
    return rtcalc.connect(place.url, name=place.name, prefix=place.prefix)


def replayed(book, **data):
    """The same rows from a replay."""
    levels = rtcalc.replay(book, **data).levels
    times_ns = levels["timestamp"].dt.epoch("ns")
    return sorted(zip(times_ns, levels["ticker"], levels["level"], levels["status"].cast(str), strict=True))


def expected(folder, ticks, **data):
    """Those of the small book in a folder."""
    recorded = write_ticks(folder / "ticks.csv", ticks)
    return replayed(folder / "book", closes=folder / "closes.csv", ticks=recorded, **data)


def plain_bytes(place):
    return redis.Redis.from_url(place.url, protocol=2)


def command(place, *arguments):
    flags = ["--name", place.name, "--prefix", place.prefix, "--data", place.data]
    flags += ["--redis", place.redis] if place.redis else []
    return [sys.executable, "-m", "rtcalc", *map(str, (*arguments, *flags))]


def rtcalc_command(place, *arguments):
    return subprocess.run(command(place, *arguments), capture_output=True, text=True, timeout=120)


class Running:
    """A worker in this process, for as long as the context lasts."""

    def __init__(self, settings):
        from rtcalc.live.worker import Worker

        self.worker = Worker(settings)

    async def __aenter__(self):
        self.task = asyncio.create_task(self.worker.run())
        return self

    async def __aexit__(self, *_):
        if not self.task.done():
            await self.stop()
        elif not self.task.cancelled() and not isinstance(self.task.exception(), rtcalc.InputError | Gap):
            self.task.result()

    @property
    def leads(self):
        return self.worker.leading.is_set()

    async def stop(self):
        self.worker.stop()
        await asyncio.wait_for(self.task, PATIENCE_S)

    async def crash(self):
        """End with no last commit and no snapshot."""
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)

    async def until(self, condition, alive=True):
        """Wait for a function, which may be async, to give something true. A worker's error is raised."""
        deadline = time.monotonic() + PATIENCE_S
        while not (found := await found if inspect.isawaitable(found := condition()) else found):
            if alive and self.task.done():
                self.task.result()
            assert time.monotonic() < deadline, "waited in vain"
            await asyncio.sleep(0.02)
        return found
