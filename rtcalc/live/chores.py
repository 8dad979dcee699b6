"""Work that follows a day's end. It runs in a thread of the leader's, and reads only Redis."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Sequence

import structlog
from polars.exceptions import PanicException

from rtcalc.live.allocator import give_back_free_pages
from rtcalc.live.inputs import Gap
from rtcalc.live.settings import Settings
from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert
from rtcalc.streams.book import BookReader
from rtcalc.streams.server import Server, Unavailable

# A chore does one piece of its work, and says whether there may be more. It must be safe to repeat, also by
# two workers at once, and keeps its own progress in Redis.
Chore = Callable[[BookReader, Settings], Awaitable[bool]]

_RETRY_S = 30.0


class Chores:
    def __init__(self, url: str, settings: Settings, chores: Sequence[Chore]) -> None:
        self._url, self._settings, self._chores = url, settings, chores
        self.alerts: list[Alert] = []  # For the leader to take and publish.
        self._failing: set[str] = set()
        self._wanted, self._stopping = threading.Event(), False
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="chores", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wanted.set()

    async def stop(self, patience_s: float = 0) -> None:
        """Whatever is not done by then is left for the next leader."""
        self._stopping = True
        self._wanted.set()
        await asyncio.to_thread(self._thread.join, patience_s)

    async def _run(self) -> None:
        async with Server(self._url) as server:
            book, pause_s = BookReader(server, self._settings.place.keys), _RETRY_S
            while True:
                if self._wanted.wait(pause_s):
                    give_back_free_pages()  # Those of the close.
                self._wanted.clear()
                last = self._stopping
                try:
                    more = [await self._do(chore, book) for chore in self._chores]
                    pause_s = 0 if any(more) else _RETRY_S
                except Unavailable:
                    pause_s = 0.5
                if last:
                    return

    async def _do(self, chore: Chore, book: BookReader) -> bool:
        name, breaks = chore.__name__, book.server.breaks
        try:
            more = await chore(book, self._settings)
        except Unavailable:
            raise
        except (Exception, PanicException) as error:  # Were the thread to end, Redis would fill unnoticed.
            if book.server.breaks != breaks:  # A writer of files reports a break in its source as its own.
                raise Unavailable(str(error)) from error
            if name not in self._failing:
                self._failing.add(name)
                self._report(name, error)
            return False
        self._failing.discard(name)
        if more:
            give_back_free_pages()
        return more

    def _report(self, name: str, error: BaseException) -> None:
        if not (foreseen := isinstance(error, InputError | OSError | Gap)):
            structlog.get_logger().error("chore_crashed", book=self._settings.place.keys.name, exc_info=error)
        cause = str(error) if foreseen else repr(error)
        self.alerts.append(Alert("error", "chore_failed", f"{name}: {cause}; it is tried again"))
