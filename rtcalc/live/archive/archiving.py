"""Moving each closed day from Redis to the archive. A part counts once it is in place and Redis says so."""

import secrets
import shutil
import time
from contextlib import suppress
from datetime import date
from pathlib import Path

import structlog
from msgspec import structs

from rtcalc.live import journal
from rtcalc.live.archive import progress
from rtcalc.live.archive.events import Begin, Lost, Player, from_redis
from rtcalc.live.archive.parts import FIELDS, Mark, Part, parts_in
from rtcalc.live.archive.writing import PartWriter, sync_folder
from rtcalc.live.inputs import Gap
from rtcalc.live.journal import sequence_of
from rtcalc.live.machine import state_of
from rtcalc.live.settings import Settings
from rtcalc.model.records import DayEnd
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import pages, text_fields
from rtcalc.streams.packing import pack

_WORK = ".writing-"
_ABANDONED_S = 3600
_ENTRIES_AT_ONCE = {"levels": 50, "closes": 2000}


async def archive(book: BookReader, settings: Settings) -> bool:
    """Write the next part, if a day has ended or been restated since the last."""
    head, ended = await book.server.call("HMGET", book.keys.head, "commit", "ended_day")
    if not settings.archive or not ended:
        return False
    ended_day, mark = date.fromisoformat(ended.decode()), await progress.mark_of(book)
    if mark.closed_day >= ended_day and mark.exact and await _revision_of(book) <= mark.revision:
        return False
    folder = progress.folder_of(settings.place)
    job = _Job(book, *await progress.checkpoint_of(book), ended_day)
    if (part := await _left_over(book, folder, job.before)) is None:
        if not await job.plan(sequence_of(head.decode())):
            return False
        part = await job.write(folder)
    await progress.move(book, job.before, part.after, part.blob("after"))
    if job.lost is not None:
        raise Gap(f"{job.lost}, so {part.folder} lacks them")
    return True


async def _revision_of(book: BookReader) -> int:
    entries = await book.server.call("XREVRANGE", book.keys.closes, "+", "-", "COUNT", 1)
    return int(text_fields(entries[0])["revision"]) if entries else 0


async def _left_over(book: BookReader, folder: Path, mark: Mark) -> Part | None:
    """The next part, if a worker wrote it and then died. Those of a history that Redis has lost make way."""
    for part in parts_in(folder, mark.sequence):
        entries = await book.server.call("XRANGE", book.keys.journal, *[part.after.sequence] * 2)
        if entries and journal.commit_of(entries[0]).name == part.after.commit:
            if part.before.commit == mark.commit:
                return part
        elif await progress.mark_of(book) == mark:
            aside = folder.with_name("archive-set-aside") / part.after.commit.partition(":")[2]
            aside /= part.folder.relative_to(folder)
            aside.parent.mkdir(parents=True, exist_ok=True)
            part.folder.rename(aside)
            structlog.get_logger().warning("archive_set_aside", book=book.keys.name, folder=str(aside))
    return None


class _Job:
    """The part is calculated as it is written, since reading a tick takes the book's reference data."""

    def __init__(self, book: BookReader, before: Mark, snapshot: bytes, ended_day: date) -> None:
        self._book, self.before, self._snapshot, self._ended_day = book, before, snapshot, ended_day
        self._last = 0
        self._saved = "", b""  # The book's own snapshot, with its commit.
        self.lost: Lost | None = None

    async def plan(self, head: int) -> bool:
        """False when there is nothing to write yet."""
        book, before, self._last = self._book, self.before, head
        following = await book.server.call("XRANGE", book.keys.journal, *[before.sequence + 1] * 2)
        name, day, data = await book.server.call("HMGET", book.keys.snapshot, "commit", "day", "data")
        self._saved = (commit := (name or b"").decode()), data
        if before.exact and (following or head <= before.sequence):
            return bool(following) and journal.commit_of(following[0]).day <= self._ended_day
        # After a loss, only the book's own snapshot can put the state right.
        self._last = sequence_of(commit)
        if not following and self._last > before.sequence:
            revision = len(state_of(data).restatements)
            saved = {"commit": commit, "day": date.fromisoformat(day.decode()), "revision": revision}
            await progress.move(book, before, structs.replace(before, **saved, exact=True), data)
            raise Gap(f"commits left {book.keys.journal} before they were archived; the archive skips them")
        return self._last > before.sequence

    async def write(self, folder: Path) -> Part:
        _clear_abandoned(folder)
        (work := folder / (_WORK + secrets.token_hex(6))).mkdir(parents=True)
        try:
            await self._fill(writer := PartWriter(work))
            target = folder / str(writer.first_day) / f"{self.before.sequence + 1:012d}"
            target.parent.mkdir(exist_ok=True)
            try:
                work.rename(target)
            except OSError:
                # Another worker was first, and its part is as good.
                if not target.is_dir():
                    raise
            for each in (target.parent, folder, folder.parent):
                sync_folder(each)
            return Part(target)
        finally:
            shutil.rmtree(work, ignore_errors=True)

    def _wants(self, commit: Begin) -> bool:
        return commit.day <= self._ended_day or not self.before.exact

    async def _fill(self, writer: PartWriter) -> None:
        book = self._book
        after = await self._play(writer)
        copied = {stream: await self._copy(writer, stream, after.closed_day) for stream in FIELDS}
        writer.add_blob("definitions", pack(await book.server.call("HGETALL", book.keys.definitions)))
        writer.close(self.before, structs.replace(after, copied=copied))

    async def _play(self, writer: PartWriter) -> Mark:
        """A large book's snapshots are large, so each is written and let go as soon as it can be."""
        book, before = self._book, self.before
        writer.add_blob("before", self._snapshot)
        player, self._snapshot = Player(self._snapshot), b""
        closed_day = before.closed_day
        async for event in from_redis(book, player, self._last):
            if isinstance(event, Begin) and not (self._wants(event) and writer.has_room_for(event)):
                break
            writer.add(event)
            self.lost = event if isinstance(event, Lost) else self.lost
            for record in player.play(event):
                closed_day = record.day if isinstance(record, DayEnd) else closed_day
        is_saved = self._saved[0] == player.commit
        writer.add_blob("after", self._saved[1] if is_saved else player.machine.snapshot())
        self._saved = "", b""
        return Mark(
            commit=player.commit,
            day=player.day,
            closed_day=closed_day,
            revision=len(player.machine.state.restatements),
            exact=is_saved or (before.exact and self.lost is None),
        )

    async def _copy(self, writer: PartWriter, stream: str, closed_day: date) -> str:
        """What was published up to a day's end, as the evidence for `verify`. Returns the last ID."""
        key, last = getattr(self._book.keys, stream), self.before.copied[stream]
        async for entries in pages(self._book.server, key, f"({last}", "+", _ENTRIES_AT_ONCE[stream]):
            for entry in entries:
                if (fields := text_fields(entry))["date"] > str(closed_day):
                    writer.flush(stream)
                    return last
                writer.copy(stream, fields | {"id": (last := entry[0].decode())})
        writer.flush(stream)
        return last


def _clear_abandoned(folder: Path) -> None:
    for work in folder.glob(_WORK + "*"):
        with suppress(FileNotFoundError):
            if time.time() - work.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(work)
