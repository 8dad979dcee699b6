"""Putting a book on an empty server, as it stood at the last close in its archive."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import islice

from msgspec import json

from rtcalc.live import journal
from rtcalc.live.archive import progress
from rtcalc.live.archive.parts import Part, parts_in
from rtcalc.live.inputs import Facts, Gap, beginning_of, check, facts_request
from rtcalc.live.machine import Machine
from rtcalc.live.settings import Settings
from rtcalc.model.errors import InputError
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import Entry, flat, text_fields
from rtcalc.streams.keys import Keys
from rtcalc.streams.outputs import IndexInfo
from rtcalc.streams.packing import unpack
from rtcalc.streams.server import Request

_REQUESTS_AT_ONCE = 500


async def rebuild(book: BookReader, settings: Settings) -> Machine:
    """For the holder of the lease. The head is written last, so it can be repeated if cut short."""
    server, keys, folder = book.server, book.keys, progress.folder_of(settings.place)
    parts = parts_in(folder)
    # The levels of a day that is archived only in part are not all there.
    while parts and not (parts[-1].after.exact and parts[-1].after.day == parts[-1].after.closed_day):
        parts.pop()
    if not parts:
        raise InputError(f"--from-archive needs an archive, and {folder} has none; check --data and --name")
    mark, snapshot = parts[-1].after, parts[-1].blob("after")
    machine = Machine.restore(snapshot)
    if keys.commands not in machine.state.positions:
        raise InputError(f"the archive in {folder} is of a book with another --name or --prefix")
    if await server.call("EXISTS", keys.journal, keys.records):
        raise InputError(f"Redis still has some of the book {keys.name}; delete the keys {keys.own}* first")

    definitions = unpack(parts[-1].blob("definitions"), list[bytes], f"the definitions in {folder}")
    indices = json.encode([IndexInfo.of(each) for each in machine.engine.definitions()])
    saved = progress.fields_of(mark, snapshot)
    day = str(mark.closed_day)
    await server.call("DEL", keys.levels, keys.closes, keys.days)
    await _send(book, _closes(keys, (entry for part in parts for entry in part.entries("closes"))))
    await _send(book, _levels(keys, parts, timedelta(days=settings.keep_days)))
    await server.call("HSET", keys.definitions, *definitions)
    await server.call("SET", keys.indices, indices)
    await server.call("HSET", keys.archive, *saved)
    await server.call("HSET", keys.snapshot, *saved, "day", str(mark.day))
    head = {"commit": mark.commit, "rebuilt": mark.commit, "ended_day": day, "written_day": day}
    await server.call("HSET", keys.head, *flat(head), "level_ms", mark.copied["levels"].partition("-")[0])
    return machine


async def fresh_starts(book: BookReader, machine: Machine) -> list[journal.Skip]:
    """For a book that has just been rebuilt: the input streams that are not the ones that it knew."""
    if await book.server.call("HGET", book.keys.head, "rebuilt") != machine.state.commit.encode():
        return []
    skips = []
    for key, position in machine.state.positions.items():
        try:
            check(key, position, Facts(*(await book.server.pipeline([facts_request(key, position)]))[0]))
        except Gap:
            skips.append(journal.Skip(key, await beginning_of(book.server, key)))
    return skips


async def _send(book: BookReader, requests: Iterator[Request]) -> None:
    while batch := list(islice(requests, _REQUESTS_AT_ONCE)):
        await book.server.pipeline(batch)


def _closes(keys: Keys, entries: Iterable[Entry]) -> Iterator[Request]:
    latest: dict[str, dict[str, str]] = {}  # By ticker, its last two days.
    for entry in entries:
        fields = text_fields(entry)
        day, key = fields["date"], keys.closes_of(fields["ticker"])
        packed = ",".join(fields[name] for name in ("date", "level", "divisor", "revision"))
        yield keys.closes, ("XADD", keys.closes, entry[0], *entry[1])
        yield key, ("HSET", key, day, packed)
        latest[fields["ticker"]] = dict(
            sorted((latest.get(fields["ticker"], {}) | {day: packed}).items())[-2:]
        )
    for ticker, days in latest.items():
        for key, packed in zip(
            (keys.last_closes, keys.previous_closes), reversed(days.values()), strict=False
        ):
            yield key, ("HSET", key, ticker, packed)


def _levels(keys: Keys, parts: list[Part], kept: timedelta) -> Iterator[Request]:
    """The leader copies them to the tickers' streams as it begins."""
    for part in parts:
        if parts[-1].after.closed_day - part.after.closed_day < kept:
            for entry in part.entries("levels"):
                yield keys.levels, ("XADD", keys.levels, entry[0], *entry[1])
                yield keys.days, ("HSETNX", keys.days, text_fields(entry)["date"], entry[0])
