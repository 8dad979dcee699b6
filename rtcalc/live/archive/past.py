"""Going through a book's past again: from a snapshot in the archive, through its parts, and on in Redis."""

from collections.abc import AsyncIterator, Callable
from pathlib import Path

from rtcalc.live.archive import progress
from rtcalc.live.archive.events import Event, Lost, Player, from_redis
from rtcalc.live.archive.parts import Mark, Part, parts_in
from rtcalc.live.journal import sequence_of
from rtcalc.live.rereading import commit_in
from rtcalc.model.errors import InputError
from rtcalc.streams.book import BookReader

ELSEWHERE = "give the worker's data folder with --data, and copy in the archive of any standby that has led"


class Past:
    """As of one commit. Use `Past.of`."""

    def __init__(self, book: BookReader | None, folder: Path, parts: list[Part]) -> None:
        self.book, self.folder, self.parts = book, folder, parts
        self.head = parts[-1].after.sequence if parts else 0
        self.archived, self._snapshot = parts[-1].after if parts else Mark(), b""

    @classmethod
    async def of(cls, book: BookReader, folder: Path) -> "Past":
        archived, snapshot = await progress.checkpoint_of(book)
        past = cls(book, folder, [p for p in parts_in(folder) if p.after.sequence <= archived.sequence])
        past.archived, past._snapshot = archived, snapshot
        await past.extend()
        if not past.head:
            raise InputError(f"no worker has started the book {book.keys.name} on this server")
        return past

    async def extend(self) -> None:
        """Take in the commits that have been made since."""
        if (book := self.book) is not None:
            self.head = sequence_of(await commit_in(book.server, book.keys.head))

    def start(self, early_enough: Callable[[Mark], bool]) -> tuple[Mark, bytes]:
        """The latest mark that will do, with its snapshot."""
        if self.book is not None and self.archived.exact and early_enough(self.archived):
            return self.archived, self._snapshot
        for part in reversed(self.parts):
            if part.before.exact and early_enough(part.before):
                return part.before, part.blob("before")
        raise InputError(f"the archive in {self.folder} does not go back far enough; {ELSEWHERE}")

    async def events(self, player: Player) -> AsyncIterator[Event]:
        """All that follows the player's commit. Raises Gap when Redis is trimmed meanwhile."""
        async for event in self._events(player):
            if isinstance(event, Lost):
                raise InputError(f"{event}, so what followed cannot be calculated again")
            yield event

    async def _events(self, player: Player) -> AsyncIterator[Event]:
        for part in self.parts:
            if part.before.commit == player.commit:
                for event in part.events():
                    yield event
        if (reached := sequence_of(player.commit)) < self.archived.sequence:
            raise InputError(f"the archive in {self.folder} lacks commit {reached + 1}; {ELSEWHERE}")
        if self.book is not None:
            async for event in from_redis(self.book, player, self.head):
                yield event
