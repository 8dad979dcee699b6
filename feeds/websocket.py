"""A vendor's trade websocket: log in, subscribe, read in batches, and reconnect."""

import asyncio
import json
import os
import random
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException

from feeds.relay import BATCH_S, Refused, Source, Trade, log, parser_for

LOGIN_S = 15.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 30.0
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Progress(Enum):
    LOGGED_IN = auto()
    SUBSCRIBED = auto()


class Dialect(NamedTuple):
    """`read` raises Refused when trying again cannot help, and ConnectionError when it may."""

    login: dict[str, Any]
    subscription: dict[str, Any]
    read: Callable[[dict[str, Any]], Trade | Progress | None]


async def trades_from(url: str, dialect: Dialect) -> Source:
    """It gives nothing while it is not connected, so no heartbeat vouches for that time."""
    address, clock, retry_s = urlsplit(url), asyncio.get_running_loop().time, FIRST_RETRY_S
    local = address.hostname in _LOOPBACK
    if address.scheme != "wss" and not local:
        raise Refused(f"{url} would send the key in the clear; use wss://")
    while True:
        started = clock()
        try:
            async with connect(url, proxy=None if local else True, max_size=2**24, max_queue=1024) as socket:
                session = _Session(socket, dialect)
                async with asyncio.timeout(LOGIN_S):
                    await session.subscribe()
                log.info("subscribed at %s", url)
                while True:
                    yield await session.batch()
        except (OSError, WebSocketException) as error:
            denied = isinstance(error, InvalidStatus) and error.response.status_code in (401, 403, 404)
            if denied or isinstance(error, InvalidURI):
                raise Refused(f"{url}: {error}") from None
            # Only a connection that lasted resets the wait, or two handlers would keep evicting each other.
            retry_s = FIRST_RETRY_S if clock() - started > LONGEST_RETRY_S else retry_s
            cause = str(error) or type(error).__name__
            log.warning("no connection (%s); trades are missed until it is back", cause)
        await asyncio.sleep(retry_s * random.uniform(0.8, 1.2))
        retry_s = min(2 * retry_s, LONGEST_RETRY_S)


class _Session:
    def __init__(self, socket: ClientConnection, dialect: Dialect) -> None:
        self._socket, self._dialect = socket, dialect
        self._trades: list[Trade] = []
        self._reached: set[Progress] = set()
        self._fault: Exception | None = None

    async def subscribe(self) -> None:
        steps = (self._dialect.login, Progress.LOGGED_IN), (self._dialect.subscription, Progress.SUBSCRIBED)
        for request, answer in steps:
            # A server that has hung up may have said why first.
            with suppress(WebSocketException):
                await self._socket.send(json.dumps(request))
            while answer not in self._reached:
                self._take(await self._socket.recv())

    async def batch(self) -> list[Trade]:
        """The trades that came before a fault are given first."""
        if self._fault is not None:
            raise self._fault
        clock = asyncio.get_running_loop().time
        deadline = clock() + BATCH_S
        try:
            async with asyncio.timeout_at(deadline):
                while clock() < deadline:
                    self._take(await self._socket.recv())
        except TimeoutError:
            pass
        except (Refused, ConnectionError, WebSocketException) as error:
            if not self._trades:
                raise
            self._fault = error
        trades, self._trades = self._trades, []
        return trades

    def _take(self, message: str | bytes) -> None:
        try:
            events = json.loads(message)
        except ValueError:
            log.warning("skipped a message that is not JSON: %.200r", message)
            return
        for event in events if isinstance(events, list) else [events]:
            try:
                found = self._dialect.read(event)
            except (KeyError, TypeError, ValueError) as error:
                log.warning("skipped a malformed event (%r): %.200r", error, event)
                continue
            if isinstance(found, Trade):
                self._trades.append(found)
            elif found is not None:
                self._reached.add(found)


def vendor_parser(description: str | None, url: str) -> ArgumentParser:
    parser = parser_for(description)
    parser.add_argument(
        "symbols", nargs="+", metavar="SYMBOL", help="or @FILE with one a line, or '*' for all"
    )
    parser.add_argument("--url", default=url, help="the vendor's websocket (default: %(default)s)")
    return parser


def symbols_in(parser: ArgumentParser, words: list[str]) -> list[str]:
    try:
        texts = [Path(word[1:]).read_text("utf-8-sig") if word.startswith("@") else word for word in words]
    except (OSError, UnicodeError) as error:
        parser.error(f"cannot read the symbols: {error}")
    if not (symbols := " ".join(texts).replace(",", " ").split()):
        parser.error("there are no symbols")
    return list(dict.fromkeys(symbols))


def key_in(parser: ArgumentParser, variable: str) -> str:
    """Keys never come as flags, which other users of the machine can read."""
    return os.environ.get(variable, "").strip() or parser.error(f"set {variable} in the environment")
