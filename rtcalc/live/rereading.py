"""Reading the journal back from Redis, with the ticks that it points to."""

from collections.abc import AsyncIterator

from rtcalc.live.inputs import Gap
from rtcalc.live.journal import Commit, Read, commit_of, sequence_of
from rtcalc.streams.entries import Entry, id_order
from rtcalc.streams.server import Server

_COMMITS_AT_ONCE = 16
_BYTES_AT_ONCE = 8 << 20
_MOST_ENTRIES = 8192


async def commit_in(server: Server, key: str) -> str:
    """The commit that a head, a snapshot or an archive's mark stands at. Empty where there is none."""
    name: bytes = await server.call("HGET", key, "commit") or b""
    return name.decode()


async def commits_after(server: Server, journal: str, name: str, last: int) -> AsyncIterator[Commit]:
    """Those that follow a commit, up to a sequence number. Raises Gap."""
    while (first := sequence_of(name) + 1) <= last:
        entries = await server.call("XRANGE", journal, first, last, "COUNT", _COMMITS_AT_ONCE)
        for commit in map(commit_of, entries):
            if commit.previous != name:
                break
            name = commit.name
            yield commit
        if sequence_of(name) < first:
            raise Gap(f"{journal} lacks commit {first} of {last}, and no snapshot covers it")


async def entries_of(server: Server, read: Read, after: str) -> AsyncIterator[list[Entry]]:
    """As many of a Read's entries as the stream still has. An entry is one tick or a megabyte of them."""
    count = 2
    while id_order(after) < id_order(read.last_id):
        entries = await server.call("XRANGE", read.stream, f"({after}", read.last_id, "COUNT", count)
        if not entries:
            return
        yield entries
        after = entries[-1][0].decode()
        size = max(sum(map(len, entry[1])) for entry in (*entries[::64], entries[-1])) + 100
        count = max(2, min(16 * count, _MOST_ENTRIES, _BYTES_AT_ONCE // size))
