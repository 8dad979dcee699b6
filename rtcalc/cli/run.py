"""`rtcalc run`."""

import asyncio
import gc
import signal
import sys
from functools import partial
from typing import Annotated

from typer import Option

from rtcalc.cli.connection import with_place
from rtcalc.cli.data import Books, with_data
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.live import logs
from rtcalc.live.allocator import give_back_large_blocks
from rtcalc.live.inputs import Gap
from rtcalc.live.settings import Clock, Settings
from rtcalc.live.worker import Worker
from rtcalc.model.errors import InputError
from rtcalc.streams.locating import Place
from rtcalc.streams.server import Unavailable


@with_place
@with_data
def run(
    books: Books,
    inputs: Data,
    place: Place,
    clock: Annotated[Clock | None, Option(help="By default the book's own, and wall for a new book.")] = None,
    stream: Annotated[
        list[str] | None, Option(metavar="NAME", help="Read the tick stream rtcalc:ticks:NAME. May repeat.")
    ] = None,
    grace: Annotated[float, Option(min=0, max=60, help="Seconds that a level waits for late ticks.")] = 0.25,
    ticker_streams: Annotated[bool, Option(help="Write a stream for each ticker.")] = True,
    day_files: Annotated[bool, Option(help="Write each day's files to the data folder.")] = True,
    archive: Annotated[bool, Option(help="Move each closed day to the data folder, and trim Redis.")] = True,
    keep_days: Annotated[
        int, Option(min=1, max=36_500, help="Calendar days of levels to keep in Redis.")
    ] = 10,
    from_archive: Annotated[
        bool, Option("--from-archive", help="If Redis lacks the book, rebuild it from its archive.")
    ] = False,
    metrics: Annotated[str | None, Option(metavar="[HOST:]PORT", help="Serve /metrics and /healthz.")] = None,
    lease: Annotated[float, Option(min=0.2, max=60, help="Seconds until a silent leader is replaced.")] = 2.5,
    accept_gaps: Annotated[bool, Option("--accept-gaps", help="Go on although input was lost.")] = False,
) -> None:
    """Run the live worker. A second one on the same book is a hot standby. SIGHUP reloads the definitions."""
    logs.configure()
    settings = Settings(
        load_book=partial(load_book, books, inputs.options),
        place=place,
        history=inputs,
        clock=clock,
        tick_streams=tuple(stream or ()),
        grace_s=grace,
        ticker_streams=ticker_streams,
        day_files=day_files,
        archive=archive,
        keep_days=keep_days,
        from_archive=from_archive,
        accept_gaps=accept_gaps,
        metrics=None if metrics is None else _address(metrics),
        lease_s=lease,
    )
    # Each entry read is several lists, and the usual thresholds would have the collector scan them often.
    gc.freeze()
    gc.set_threshold(100_000)
    give_back_large_blocks()
    try:
        asyncio.run(_run(Worker(settings)))
    except Unavailable as error:
        print(f"rtcalc: {error}", file=sys.stderr)
        sys.exit(1)
    except Gap as gap:
        print(f"rtcalc: {gap}. Restore Redis, or see --accept-gaps in docs/operations.md", file=sys.stderr)
        sys.exit(3)


async def _run(worker: Worker) -> None:
    loop = asyncio.get_running_loop()
    for name, act in (("SIGINT", worker.stop), ("SIGTERM", worker.stop), ("SIGHUP", worker.reload)):
        if number := getattr(signal, name, None):
            signal.signal(number, lambda *_, act=act: loop.call_soon_threadsafe(act))
    await worker.run()


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or int(port) > 65_535:
        raise InputError(f"--metrics takes a port, or HOST:PORT, not {text!r}")
    return host or "127.0.0.1", int(port)
