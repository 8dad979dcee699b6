"""Writing each closed day's files from what Redis holds, so that any leader can finish another's work."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from datetime import date
from itertools import chain

from rtcalc.live.follower import Follower
from rtcalc.live.settings import Settings
from rtcalc.model.definition import Definition
from rtcalc.model.records import Constituents, DayEnd, Record, Upcoming
from rtcalc.model.times import ONE_DAY
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import id_order

_LONGEST_CLOSURE = 14 * ONE_DAY


async def day_files(book: BookReader, settings: Settings) -> bool:
    """Write the first day that has ended and has no files. `written_day` in the head is the last that has."""
    from rtcalc.files.output import write_day

    server, keys = book.server, book.keys
    ended, written = (
        date.fromisoformat(text.decode()) if text else date.min
        for text in await server.call("HMGET", keys.head, "ended_day", "written_day")
    )
    following = await server.call(
        "XRANGE", keys.records, written.toordinal() + 1, ended.toordinal(), "COUNT", 1
    )
    if not following:
        return False
    day = date.fromordinal(id_order(following[0][0])[0])
    if settings.day_files and await _has_started(book, day):
        lists, upcoming = await _outlook(book, day, day == ended)
        loop = asyncio.get_running_loop()
        records = chain(_pulled(book.records(day), loop), _pulled(book.day_levels(day), loop), lists)
        definitions = await _definitions(book, day)
        await asyncio.to_thread(
            write_day, settings.place.folder / "days", day, records, upcoming, definitions
        )
    await server.call("HSET", keys.head, "written_day", str(day))
    return True


async def _has_started(book: BookReader, day: date) -> bool:
    """Days of history before the first base date have nothing to show."""
    return any(each.base_date <= day for _, each in await book.definitions())


async def _definitions(book: BookReader, day: date) -> list[Definition]:
    versions = await book.definitions()
    first = min(when for when, _ in versions)
    latest = {each.name: each for when, each in versions if when <= max(day, first)}
    return [each for each in latest.values() if day <= (each.end_date or day)]


async def _outlook(book: BookReader, day: date, latest: bool) -> tuple[list[Constituents], list[Upcoming]]:
    """The next open as it looks on the evening, or else as it turned out."""
    if latest and (engine := await Follower(book.server, book.keys).engine()).day == day:
        return engine.next_open(), engine.upcoming()
    lists = []
    async for record in book.records(day + ONE_DAY, day + _LONGEST_CLOSURE, (Constituents, DayEnd)):
        if isinstance(record, Constituents) and record.basis == "open" and record.day == day:
            lists.append(record)
        elif isinstance(record, DayEnd) and lists:
            break
    return lists, []


def _pulled(records: AsyncIterator[Record], loop: asyncio.AbstractEventLoop) -> Iterator[Record]:
    """For another thread to read, so that a day's levels are never all in memory."""

    async def pull() -> Record | None:
        return await anext(records, None)

    while (record := asyncio.run_coroutine_threadsafe(pull(), loop).result()) is not None:
        yield record
