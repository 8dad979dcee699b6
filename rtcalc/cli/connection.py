"""The flags that say where a live book is, and running a command against it."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Option

from rtcalc.cli.flags import gathering
from rtcalc.streams.book import BookReader
from rtcalc.streams.keys import DEFAULT_NAME, DEFAULT_PREFIX
from rtcalc.streams.locating import DEFAULT_DATA, Place
from rtcalc.streams.server import Server, Unavailable, retrying

Result = TypeVar("Result")
_CONTACT_S = 2.0
_LOADING_S = 120.0


def _place(
    redis: Annotated[
        str | None,
        Option(metavar="URL", envvar="RTCALC_REDIS", help="The Redis server. Without it, the embedded one."),
    ] = None,
    name: Annotated[str, Option(envvar="RTCALC_NAME", help="The book's name.")] = DEFAULT_NAME,
    data: Annotated[
        Path, Option(metavar="DIR", envvar="RTCALC_DATA", help="The data folder.")
    ] = DEFAULT_DATA,
    prefix: Annotated[str, Option(envvar="RTCALC_PREFIX", help="The start of every key.")] = DEFAULT_PREFIX,
) -> Place:
    return Place(redis=redis, name=name, prefix=prefix, data=data)


# For a command with the parameter `place: Place`.
with_place = gathering("place", _place)


def run_on(place: Place, job: Callable[[BookReader], Awaitable[Result]]) -> Result:
    """Run a job against a book's server. Exits 1 when that cannot be reached, and 130 on Ctrl-C."""

    async def connected(url: str) -> Result:
        async with Server(url) as server:
            patience_s = _CONTACT_S if place.redis else _LOADING_S
            await retrying(lambda: server.call("EXISTS", place.keys.head), patience_s)
            return await job(BookReader(server, place.keys))

    try:
        with place.reached() as url:
            return asyncio.run(connected(url))
    except Unavailable as error:
        print(f"rtcalc: {error}", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
