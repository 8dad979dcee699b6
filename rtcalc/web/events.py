"""Server-sent events: levels for programs, and the pulse that tells the console when to look again."""

import asyncio
import re
from collections.abc import AsyncIterator
from typing import NamedTuple

from msgspec import Struct, json
from starlette.exceptions import HTTPException
from starlette.responses import StreamingResponse

from rtcalc.model.errors import InputError
from rtcalc.streams.entries import id_order
from rtcalc.streams.outputs import entry_time
from rtcalc.streams.publication import Publication
from rtcalc.streams.server import Unavailable
from rtcalc.web.site import Site

MAX_STREAMS = 500
_QUIET_S = 10.0  # A proxy ends a connection that stays silent.
_PULSE_S, _SHORTEST_PULSE_S = 1.0, 0.25
_EVENT_ID = re.compile(r"([0-9]{1,14})-([0-9]{1,19})(?:-([0-9]{1,9}))?")
_WHOLE = 10**9
_LAST_SEQUENCE = 2**64 - 1


class Place(NamedTuple):
    """How far a client has come: a publication, and the position of the last series that it got from it."""

    order: tuple[int, int]
    position: int = _WHOLE

    @classmethod
    def parse(cls, event_id: str) -> "Place":
        if not (parts := _EVENT_ID.fullmatch(event_id.strip())):
            raise InputError(f"the Last-Event-ID {event_id[:40]!r} is not an id from this stream")
        return cls((int(parts[1]), int(parts[2])), int(parts[3] or _WHOLE))

    @classmethod
    def before(cls, time_ms: int) -> "Place":
        return cls((time_ms, 0), -1)

    def read_after(self) -> tuple[int, int]:
        """A publication that was sent in part is read again."""
        time_ms, sequence = self.order
        if self.position == _WHOLE or self.order == (0, 0):
            return self.order
        return (time_ms, sequence - 1) if sequence else (time_ms - 1, _LAST_SEQUENCE)


class Pulse(Struct):
    book: str
    writes: bool
    publication: str
    trouble: str = ""
    started: bool = False
    leader: bool = False
    lag_s: float = 0


def respond(site: Site, events: AsyncIterator[bytes]) -> StreamingResponse:
    if site.streams >= MAX_STREAMS:
        raise HTTPException(503, f"this server has its {MAX_STREAMS} event streams open; start another")

    async def counted() -> AsyncIterator[bytes]:
        site.streams += 1
        try:
            yield b"retry: 1000\n\n"
            async for event in events:
                yield event
        finally:
            site.streams -= 1

    return StreamingResponse(counted(), media_type="text/event-stream", headers={"x-accel-buffering": "no"})


async def levels(site: Site, tickers: list[str] | None, place: Place, resumed: bool) -> AsyncIterator[bytes]:
    """Each level once and in order, however slowly the client reads."""
    hub, clock = site.hub, asyncio.get_running_loop().time
    spoke_at = clock()
    while not hub.closed:
        seen_id = hub.last_id
        try:
            publications = await hub.after(place.read_after())
            if publications and resumed and not hub.keeps(place.order):
                yield await _gap(site, place)
        except (Unavailable, InputError):
            publications = []
        for publication in publications:
            skipped = place.position if publication.order == place.order else -1
            if events := _level_events(publication, tickers, skipped):
                yield events
                spoke_at = clock()
            place, resumed = Place(publication.order), True
        await (asyncio.sleep(0) if publications else hub.wait(seen_id, _PULSE_S))
        if clock() - spoke_at > _QUIET_S:
            yield b": waiting\n\n"
            spoke_at = clock()


def _level_events(publication: Publication, tickers: list[str] | None, skipped: int) -> bytes:
    positions = publication.positions
    wanted = sorted((positions[ticker], ticker) for ticker in tickers or positions if ticker in positions)
    return b"".join(
        b"id: %s-%d\ndata: %s\n\n"
        % (publication.id.encode(), position, json.encode(publication.level(ticker)))
        for position, ticker in wanted
        if position > skipped
    )


async def _gap(site: Site, place: Place) -> bytes:
    """While the last publication sent is still in Redis, none after it has been trimmed."""
    first = await site.book.server.call("XRANGE", site.book.keys.levels, "-", "+", "COUNT", 1)
    if not first or not (0, 0) < place.order < id_order(first[0][0]):
        return b""
    ends = {"from": entry_time([f"{place.order[0]}-0"]), "to": entry_time(first[0])}
    return b"event: gap\ndata: %s\n\n" % json.encode(ends)


async def pulses(site: Site) -> AsyncIterator[bytes]:
    while not site.hub.closed:
        pulse = Pulse(site.book.keys.name, site.access.token is not None, site.hub.last_id, site.hub.trouble)
        try:
            status = await site.status.get()
            pulse.started, pulse.leader = status.started, status.leader is not None
            pulse.lag_s = status.leader.lag_s if status.leader else 0
        except (Unavailable, InputError):
            pulse.trouble = "The server cannot read Redis"
        yield b"data: %s\n\n" % json.encode(pulse)
        await asyncio.sleep(_SHORTEST_PULSE_S)
        await site.hub.wait(pulse.publication, _PULSE_S - _SHORTEST_PULSE_S)
