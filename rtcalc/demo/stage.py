"""A real worker and its embedded server in a folder of their own, for as long as the demo lasts."""

import asyncio
import shutil
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from rtcalc.demo.book import write_book
from rtcalc.demo.market import Market
from rtcalc.files.definitions import load_book
from rtcalc.live.archive.progress import folder_of
from rtcalc.live.settings import Settings
from rtcalc.live.worker import Worker
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.server import Server

_DAYS_KEPT = 5
_TIDY_EVERY_S = 10.0


class Stage:
    def __init__(self, book: BookReader, place: Place, working: asyncio.Future[None]) -> None:
        self.book, self.place, self._working = book, place, working

    async def run(self, job: Coroutine[Any, Any, object]) -> None:
        tidying = asyncio.create_task(self._keep_tidy())
        try:
            await _while_working(job, self._working)
        finally:
            tidying.cancel()

    async def _keep_tidy(self) -> None:
        """The worker trims Redis as it archives. A real archive is for ever, and the demo's is not."""
        while True:
            for day in sorted(folder_of(self.place).glob("????-??-??"))[:-_DAYS_KEPT]:
                shutil.rmtree(day, ignore_errors=True)
            await asyncio.sleep(_TIDY_EVERY_S)


@asynccontextmanager
async def staged(folder: Path, market: Market) -> AsyncIterator[Stage]:
    """The worker has caught up with the history when this is entered."""
    history = await asyncio.to_thread(write_book, folder / "book", market)
    place = Place(data=folder)
    load = partial(load_book, folder / "book")
    worker = Worker(
        Settings(
            load_book=load, place=place, history=history, clock="feed", day_files=False, keep_days=_DAYS_KEPT
        )
    )
    # On a thread of its own, so that its longer calculations do not freeze the display.
    working = asyncio.ensure_future(asyncio.to_thread(lambda: asyncio.run(worker.run())))
    try:
        await _while_working(_until_leading(worker), working)
        async with Server(worker.url) as server:
            await server.pipeline([("", ("CONFIG", "SET", "auto-aof-rewrite-min-size", "16mb"))])
            yield Stage(BookReader(server, place.keys), place, working)
    finally:
        worker.stop()
        await working


async def _until_leading(worker: Worker) -> None:
    while not worker.leading.is_set():  # The event belongs to the other thread's loop, so it is not awaited.
        await asyncio.sleep(0.02)


async def _while_working(job: Coroutine[Any, Any, object], working: asyncio.Future[None]) -> None:
    """Run a job to its end, or raise what stopped the worker."""
    task: asyncio.Future[Any] = asyncio.create_task(job)
    try:
        await asyncio.wait([task, working], return_when=asyncio.FIRST_COMPLETED)
    finally:
        # On Python 3.11, a library's `wait_for` can swallow a cancellation.
        while task.cancel():
            await asyncio.wait([task], timeout=0.1)
    with suppress(asyncio.CancelledError):
        task.result()
    if working.done():
        working.result()
