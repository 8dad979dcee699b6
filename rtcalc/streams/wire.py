"""Sending a large command without copying it. A large book's close is a hundred megabytes."""

from collections.abc import Iterator, Sequence
from typing import Any

from redis.asyncio.connection import AbstractConnection

_PORTION_BYTES = 1 << 20


def packed(connection: AbstractConnection, commands: Sequence[Sequence[Any]]) -> list[bytes]:
    """The usual packer makes three copies of every argument."""
    large = (
        isinstance(each, bytes) and len(each) > _PORTION_BYTES for command in commands for each in command
    )
    if not any(large):
        return connection.pack_commands(commands)
    parts = []
    for command in commands:
        parts.append(b"*%d\r\n" % len(command))
        for each in command:
            data = each if isinstance(each, bytes) else str(each).encode()
            parts += [b"$%d\r\n" % len(data), data, b"\r\n"]
    return parts


def portions(parts: list[bytes]) -> Iterator[list[Any]]:
    """asyncio copies whatever it is given to write, so give it a little at a time."""
    portion, size = [], 0
    for part in (memoryview(each) for each in parts):
        for start in range(0, len(part), _PORTION_BYTES):
            portion.append(piece := part[start : start + _PORTION_BYTES])
            if (size := size + len(piece)) >= _PORTION_BYTES:
                yield portion
                portion, size = [], 0
    if portion:
        yield portion
