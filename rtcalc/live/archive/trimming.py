"""Letting go of what no book needs in Redis any more."""

import time
from datetime import date, timedelta

from msgspec import json

from rtcalc.live.archive import progress
from rtcalc.live.journal import sequence_of
from rtcalc.live.rereading import commit_in
from rtcalc.live.settings import Settings
from rtcalc.model.times import ONE_DAY
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import BEGINNING, id_order, last_id, pages, raw_fields
from rtcalc.streams.keys import Keys
from rtcalc.streams.server import Server

# A book that starts later should still find the actions that were announced before it.
_ACTIONS_KEPT_S = 90 * 86_400
_TICKERS_AT_ONCE = 100
_ADD_ONCE = "#!lua\nredis.pcall('XADD', KEYS[1], unpack(ARGV))"


async def trim(book: BookReader, settings: Settings) -> bool:
    if settings.archive:
        await _trim_journal(book)
        await _trim_inputs(book, settings.keep_ticks_s)
        await _trim_outputs(book, timedelta(days=settings.keep_days))
    return False


async def needs_of(server: Server, keys: Keys) -> dict[str, str] | None:
    """By stream, the ID from which a book's recovery or its archive reads. None when it may need anything."""
    saved, archived = [await server.call("HGET", key, "positions") for key in (keys.snapshot, keys.archive)]
    if saved is None:
        return None
    recovery, archive = (json.decode(each, type=dict[str, str]) for each in (saved, archived or b"{}"))
    return archive | {key: min(at, archive.get(key, BEGINNING), key=id_order) for key, at in recovery.items()}


async def books_of(server: Server, keys: Keys) -> list[Keys]:
    """All that share the streams, running or not."""
    return [Keys(name.decode(), keys.prefix) for name in sorted(await server.call("SMEMBERS", keys.books))]


async def _trim_journal(book: BookReader) -> None:
    server, keys = book.server, book.keys
    commits = [await commit_in(server, key) for key in (keys.snapshot, keys.archive)]
    if all(commits):
        await server.call("XTRIM", keys.journal, "MINID", min(map(sequence_of, commits)))


async def _trim_inputs(book: BookReader, kept_s: float) -> None:
    server, keys = book.server, book.keys
    own = await needs_of(server, keys) or {}
    others = [await needs_of(server, each) for each in await books_of(server, keys)]
    for key, position in own.items():
        firsts = [position]
        if key != keys.commands:
            firsts += [BEGINNING if needs is None else needs.get(key, position) for needs in others]
            age_s = _ACTIONS_KEPT_S if key == keys.actions else kept_s
            firsts.append(f"{round((time.time() - age_s) * 1000)}-0")
        await _trim_to(server, key, min(firsts, key=id_order))


async def _trim_outputs(book: BookReader, kept: timedelta) -> None:
    """Whole days go, once they are older than the retention, archived, and in their day's files."""
    server, keys = book.server, book.keys
    mark = await progress.mark_of(book)
    written, fanned, trimmed = await server.call("HMGET", keys.head, "written_day", "fanned", "trimmed_day")
    if not written or mark.closed_day - date.min <= kept:
        return
    last_day = mark.closed_day - kept
    if not (trimmed or b"").decode() < str(last_day) <= written.decode():
        return
    days = raw_fields([b"", await server.call("HGETALL", keys.days)])
    kept_ids = [first.decode() for day, first in days.items() if day.decode() > str(last_day)]
    # The newest level always stays, so that a subscriber finds a last value.
    limit = min([*kept_ids, mark.copied["levels"], (fanned or b"0-0").decode()], key=id_order)
    if old := [day for day in days if day.decode() <= str(last_day)]:
        await server.call("HDEL", keys.days, *old)
    await _trim_to(server, keys.levels, limit)
    await _keep_adjustments(book, last_day)
    await _trim_to(server, keys.records, f"{(last_day + ONE_DAY).toordinal()}-0")
    streams = [keys.levels_of(ticker) for ticker in await book.last_closes()]
    for start in range(0, len(streams), _TICKERS_AT_ONCE):
        batch = streams[start : start + _TICKERS_AT_ONCE]
        await server.pipeline([(key, ("XTRIM", key, "MINID", id_order(limit)[0])) for key in batch])
    await server.call("HSET", keys.head, "trimmed_day", str(last_day))


async def _keep_adjustments(book: BookReader, last_day: date) -> None:
    """The history of the divisors is small, and the console shows all of it."""
    server, key = book.server, book.keys.adjustments
    first = "(" + await last_id(server, key)
    async for entries in pages(server, book.keys.records, first, str(last_day.toordinal()), 4):
        for entry in entries:
            if raw_fields(entry)[b"type"] == b"Adjustments":
                await server.evaluate(_ADD_ONCE, [key], entry[0], *entry[1])


async def _trim_to(server: Server, key: str, first: str) -> None:
    """In steps, since freeing a day of ticks at once would hold up the server."""
    while await server.call("XTRIM", key, "MINID", "~", first):
        pass
    await server.call("XTRIM", key, "MINID", first)
