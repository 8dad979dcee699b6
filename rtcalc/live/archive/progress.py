"""How far the archive has come. Redis keeps this, so that a leader with another folder can go on."""

from pathlib import Path

from msgspec import json

from rtcalc.live.archive.parts import Mark
from rtcalc.live.machine import state_of
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place

_MOVE = """#!lua
if (redis.call('HGET', KEYS[1], 'commit') or '') ~= ARGV[1] then return 0 end
return redis.call('HSET', KEYS[1], unpack(ARGV, 2))
"""


def folder_of(place: Place) -> Path:
    return place.folder / "archive"


async def mark_of(book: BookReader) -> Mark:
    return _mark(await book.server.call("HGET", book.keys.archive, "mark"))


async def checkpoint_of(book: BookReader) -> tuple[Mark, bytes]:
    """The mark, and a snapshot there. That is empty until something is archived."""
    text, snapshot = await book.server.call("HMGET", book.keys.archive, "mark", "data")
    return _mark(text), snapshot or b""


def _mark(text: bytes | None) -> Mark:
    return json.decode(text, type=Mark) if text else Mark()


def fields_of(mark: Mark, snapshot: bytes) -> list[str | bytes]:
    positions = json.encode({key: each.id for key, each in state_of(snapshot).positions.items()})
    return ["commit", mark.commit, "mark", json.encode(mark), "positions", positions, "data", snapshot]


async def move(book: BookReader, old: Mark, new: Mark, snapshot: bytes) -> None:
    """Nothing happens if another worker has moved it already."""
    await book.server.evaluate(_MOVE, [book.keys.archive], old.commit, *fields_of(new, snapshot))
