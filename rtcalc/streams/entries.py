"""Stream entries as Redis returns them, and their IDs."""

from collections.abc import AsyncIterator, Mapping
from itertools import chain
from typing import Any

from rtcalc.model.errors import InputError
from rtcalc.model.limits import MAX_FIELD_LENGTH
from rtcalc.streams.server import Argument, Request, Server

# An ID, and the names and values of the fields in turn: [b"17-0", [b"symbol", b"AAA", ...]].
Entry = list[Any]

BEGINNING = "0-0"
MAX_FIELDS = 64


def id_order(entry_id: str | bytes) -> tuple[int, int]:
    """What IDs sort by. The first number is the entry's time in milliseconds."""
    first, _, second = (entry_id if isinstance(entry_id, str) else entry_id.decode()).partition("-")
    return int(first), int(second or 0)


def raw_fields(entry: Entry) -> dict[bytes, bytes]:
    return dict(zip(entry[1][::2], entry[1][1::2], strict=True))


def text_fields(entry: Entry) -> dict[str, str]:
    """The fields of an entry that rtcalc wrote."""
    return {name.decode(): value.decode() for name, value in raw_fields(entry).items()}


def checked_fields(entry: Entry) -> dict[str, str]:
    """The fields of an entry that anyone may have written. Raises InputError."""
    if len(entry[1]) > 2 * MAX_FIELDS:
        raise InputError(f"an entry has at most {MAX_FIELDS} fields")
    if max(map(len, entry[1]), default=0) > MAX_FIELD_LENGTH:
        raise InputError(f"a field is longer than {MAX_FIELD_LENGTH} bytes")
    try:
        fields = text_fields(entry)
    except UnicodeDecodeError:
        raise InputError("a field is not UTF-8 text") from None
    if 2 * len(fields) < len(entry[1]):
        raise InputError("a field comes twice")
    return fields


def excerpt(entry: Entry) -> str:
    """The start of an entry, fit for a log or a reject."""
    return " ".join(repr(part[:40])[2:-1] for part in entry[1][:20])[:300]


def flat(fields: Mapping[str, Argument]) -> list[Argument]:
    return list(chain.from_iterable(fields.items()))


def reading(positions: Mapping[str, str], count: int, block_s: float = 0) -> Request:
    """An XREAD of the entries after some IDs. On a Cluster, the streams must share a slot."""
    block: tuple[Argument, ...] = ("BLOCK", max(1, round(block_s * 1000))) if block_s else ()
    command = ("XREAD", "COUNT", count, *block, "STREAMS", *positions, *positions.values())
    return next(iter(positions)), command


async def read_after(server: Server, key: str, after: str, count: int, block_s: float = 0) -> list[Entry]:
    (reply,) = await server.pipeline([reading({key: after}, count, block_s)], block_s)
    return reply[0][1] if reply else []


async def last_id(server: Server, key: str) -> str:
    entries = await server.call("XREVRANGE", key, "+", "-", "COUNT", 1)
    return entries[0][0].decode() if entries else BEGINNING


async def pages(server: Server, key: str, first: str, last: str, count: int) -> AsyncIterator[list[Entry]]:
    """A range of entries, some at a time. The bounds are XRANGE's."""
    while entries := await server.call("XRANGE", key, first, last, "COUNT", count):
        yield entries
        if len(entries) < count:
            return
        first = "(" + entries[-1][0].decode()
