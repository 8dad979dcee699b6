"""What every handler shares: its flags, and sending trades and heartbeats to rtcalc."""

import asyncio
import logging
import math
import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from typing import NamedTuple

import rtcalc

BATCH_S = 0.05
HEARTBEAT_S = 1.0

log = logging.getLogger("feed")


class Refused(Exception):
    """Trying again cannot help: the keys, the plan or the file are wrong."""


class Trade(NamedTuple):
    symbol: str
    price: float
    timestamp: str  # As it came, so that no digit is lost.
    conditions: str = ""
    venue: str = ""
    tape: str = ""
    kind: str = ""


# A source gives a list about every BATCH_S. An empty one says that it is connected, and has no more.
Source = AsyncGenerator[list[Trade], None]


def seconds_of(timestamp: str) -> float:
    """From ISO 8601 with a zone, or epoch s, ms, µs or ns. Raises ValueError."""
    if timestamp.replace(".", "", 1).isdecimal():
        seconds = float(timestamp)
        return next((seconds / unit for unit in (1, 1e3, 1e6) if seconds / unit < 1e11), seconds / 1e9)
    if (moment := datetime.fromisoformat(timestamp)).tzinfo is None:
        raise ValueError(f"the time {timestamp} has no zone")
    return moment.timestamp()


async def relay(client: rtcalc.Client, source: Source, stream: str | None = None, lag_s: float = 2) -> None:
    """A heartbeat runs on from the newest trade at the speed of the clock, `lag_s` behind.

    So it suits a delayed feed as well as a live one, and never gets ahead of trades that are queued.
    """
    await client.publish_ticks([], [], stream=stream)  # A bad name must stop it, not pass for a bad trade.
    # How late the last few trades came. The longest delay counts, so one dated ahead moves nothing.
    delays_s: deque[float] = deque(maxlen=3)
    told_s = next_beat = 0.0
    async with aclosing(source):
        async for trades in source:
            now_s = time.time()
            if trades and (sent := await _publish(client, trades, stream)):
                delays_s.extend(max(now_s - seconds_of(each.timestamp), 0) for each in sent[-3:])
            passed_s = now_s - max(delays_s, default=math.inf) - lag_s
            if time.monotonic() >= next_beat and passed_s > told_s:
                await client.heartbeat(datetime.fromtimestamp(passed_s, UTC), stream=stream)
                told_s, next_beat = passed_s, time.monotonic() + HEARTBEAT_S


async def _publish(client: rtcalc.Client, trades: list[Trade], stream: str | None) -> list[Trade]:
    """Returns those that were sent. One that the client refuses does not take the others with it."""
    symbols, prices, timestamps, conditions, venues, tapes, kinds = zip(*trades, strict=True)
    try:
        await client.publish_ticks(
            symbols,
            prices,
            timestamps,
            kinds=kinds,
            conditions=conditions,
            venues=venues,
            tapes=tapes,
            stream=stream,
        )
    except rtcalc.InputError as error:
        if len(trades) == 1:
            log.warning("skipped a trade in %r at %r: %s", symbols[0], timestamps[0], error)
            return []
        half = len(trades) // 2
        return await _publish(client, trades[:half], stream) + await _publish(client, trades[half:], stream)
    return trades


def parser_for(description: str | None) -> ArgumentParser:
    parser = ArgumentParser(description=description)
    parser.add_argument("--redis", metavar="URL", help="by default RTCALC_REDIS, or else the embedded server")
    parser.add_argument("--data", metavar="DIR", help="the data folder of the embedded server")
    parser.add_argument("--prefix", default="rtcalc", help="the prefix of the keys in Redis")
    parser.add_argument("--stream", metavar="NAME", help="a tick stream other than the usual one")
    parser.add_argument(
        "--lag", type=float, default=2, metavar="SECONDS", help="how far heartbeats trail the feed"
    )
    return parser


def run(source: Source, flags: Namespace) -> None:
    """Until Ctrl-C or SIGTERM. Exits 2 when the source or Redis refuses."""

    async def connected() -> None:
        async with rtcalc.connect(
            flags.redis, data=flags.data, prefix=flags.prefix, patience=math.inf
        ) as client:
            await relay(client, source, flags.stream, flags.lag)

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(connected())
    except (Refused, rtcalc.InputError, ConnectionError) as error:
        log.error("%s", error)
        sys.exit(2)
