"""`rtcalc serve`."""

import asyncio
import signal
from contextlib import suppress
from typing import Annotated

from typer import Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.live import logs
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.web.access import Access
from rtcalc.web.server import DEFAULT_HOST, DEFAULT_PORT, serving


@with_place
def serve(
    place: Place,
    port: Annotated[
        int, Option(min=0, max=65_535, metavar="P", help="The port. With 0, any that is free.")
    ] = DEFAULT_PORT,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback, reads need the token too.")
    ] = DEFAULT_HOST,
    token: Annotated[
        str | None, Option(envvar="RTCALC_TOKEN", help="The bearer token. Without one, writes are off.")
    ] = None,
    public: Annotated[bool, Option("--public", help="Let anyone who can reach the server read.")] = False,
    names: Annotated[
        list[str] | None,
        Option("--allow-host", metavar="NAME", help="A further name by which it is reached. May repeat."),
    ] = None,
) -> None:
    """Serve the web console and the HTTP API of a live book, and print the address."""
    Access(host, token, public, tuple(names or ()))  # A mistake here is told before Redis is waited for.
    logs.configure()

    async def until_stopped(book: BookReader) -> None:
        stop = asyncio.Event()
        with suppress(NotImplementedError):  # Windows has Ctrl-C alone, which cancels this task.
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with serving(
            book, host=host, port=port, token=token, public=public, names=names or ()
        ) as address:
            print(address, flush=True)
            await stop.wait()

    run_on(place, until_stopped)
