"""Levels and closes: past ones, and new ones as they come."""

import re
from datetime import date, datetime
from typing import Annotated

from msgspec import Meta, Struct, field
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from rtcalc.model.errors import InputError, naming
from rtcalc.model.times import parse_ns, to_datetime
from rtcalc.streams.book import ceiling_ms
from rtcalc.streams.entries import id_order, last_id
from rtcalc.streams.outputs import Close, Level
from rtcalc.web import events
from rtcalc.web.routing import Query, Routes
from rtcalc.web.site import Site

MAX_LEVELS = 100_000
MAX_TICKERS = 1000
routes = Routes()

Time = Annotated[str, Meta(description="ISO 8601 with a zone, an epoch number, or a date in UTC")]


class LevelRange(Query):
    start: Time = field(default="", name="from")
    end: Time = field(default="", name="to")
    limit: Annotated[int, Meta(ge=1, le=MAX_LEVELS, description="Only the latest so many")] | None = None


class DayRange(Query):
    start: date | None = field(default=None, name="from")
    end: date | None = field(default=None, name="to")


class Subscription(Query):
    tickers: Annotated[str, Meta(description="With commas between. Without it, every series")] = ""
    start: Time = field(default="", name="from")


class Point(Struct):
    timestamp: datetime
    level: float
    status: str


@routes.add("/api/levels/{ticker:path}")
async def levels(site: Site, ticker: str, query: LevelRange) -> list[Point]:
    """A series' levels, oldest first, both ends included.

    At most 100,000. Without `from` they are the latest ones; a range that holds more is refused.
    """
    start, end = _time(query.start, "from", "00:00"), _time(query.end, "to", "23:59:59.999")
    if start and end and start > end:
        raise InputError("`from` is after `to`")
    await _check_tickers(site, [ticker])
    async with site.long_reads:
        found = await site.book.levels(ticker, start, end, query.limit or MAX_LEVELS + bool(start))
    if len(found) > MAX_LEVELS:
        raise InputError(f"the range holds more than {MAX_LEVELS:,} levels; ask for it in parts")
    return [Point(each.timestamp, each.level, each.status) for each in found]


@routes.add("/api/closes/{ticker:path}")
async def closes(site: Site, ticker: str, query: DayRange) -> list[Close]:
    """A series' closes, each in its latest revision, oldest first."""
    await _check_tickers(site, [ticker])
    return await site.book.closes(ticker, query.start, query.end)


@routes.add("/api/stream", media_type="text/event-stream", gives=Level)
async def stream(site: Site, query: Subscription, request: Request) -> Response:
    """New levels as server-sent events, one event each.

    With a Last-Event-ID header it resumes after that event, and with `from` it starts at that time.
    An event of the type `gap` says that levels between its `from` and `to` may no longer be in Redis.
    """
    tickers = list(dict.fromkeys(filter(None, map(str.strip, query.tickers.split(",")))))
    if len(tickers) > MAX_TICKERS:
        raise InputError(f"name at most {MAX_TICKERS:,} tickers, or none to get them all")
    if tickers:
        await _check_tickers(site, tickers)
    if event_id := request.headers.get("last-event-id"):
        place = events.Place.parse(event_id)
    elif start := _time(query.start, "from", "00:00"):
        place = events.Place.before(ceiling_ms(start))
    else:
        place = events.Place(id_order(await last_id(site.book.server, site.book.keys.levels)))
    return events.respond(site, events.levels(site, tickers or None, place, resumed=bool(event_id)))


async def _check_tickers(site: Site, tickers: list[str]) -> None:
    try:
        await site.book.check_tickers([ticker[:65] for ticker in tickers])
    except InputError as error:
        raise HTTPException(404, str(error)) from None


def _time(text: str, name: str, clock: str) -> datetime | None:
    """`clock` is the time of day that a plain date stands for."""
    if not text:
        return None
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        text += f"T{clock}Z"
    with naming(f"`{name}`"):
        # The + of an offset that was not escaped in the URL arrives as a space.
        return to_datetime(parse_ns(re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", text)))
