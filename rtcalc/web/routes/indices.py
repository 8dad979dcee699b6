"""The indices of the book, and each one in detail."""

import asyncio
from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from rtcalc.analysis.divisors import DivisorChange
from rtcalc.model.actions import Action
from rtcalc.streams.outputs import Close, IndexInfo, entry_time
from rtcalc.web import details
from rtcalc.web.board import Index, Page, SeriesName, SortKey
from rtcalc.web.routing import Query, Routes
from rtcalc.web.site import Site

_AT_ONCE = 250
routes = Routes()


class Search(Query):
    search: Annotated[str, Meta(max_length=200, description="Words of a name, title, ticker or currency")] = (
        ""
    )
    series: SeriesName = "price"
    sort: SortKey = "ticker"
    descending: bool = False
    offset: Annotated[int, Meta(ge=0)] = 0
    limit: Annotated[int, Meta(ge=1, le=500)] = 50


class OfSeries(Query):
    series: SeriesName = "price"


class History(OfSeries):
    days: Annotated[int, Meta(ge=1, le=5000, description="The latest so many days with a change")] = 500


class Overview(Struct):
    index: Index
    day_start: datetime | None  # Of the book's first publication on the day of this index's levels.


class Subject(Struct):
    """An index, and the series of it that a request is about."""

    index: IndexInfo
    series: str
    ticker: str
    close: Close | None

    @classmethod
    async def of(cls, site: Site, name: str, series: str) -> "Subject":
        board = await site.board()
        quote = board.quote(index := board.find(name), series)
        return cls(index, quote.series, quote.ticker, board.listing.last.get(quote.ticker))


@routes.add("/api/indices")
async def indices(site: Site) -> list[Index]:
    """Every index, with the latest level and the day's change of each of its series."""
    board, listed = await site.board(), list[Index]()
    for info in board.listing.indices.values():
        listed.append(board.index(info))
        if len(listed) % _AT_ONCE == 0:
            await asyncio.sleep(0)  # Event streams go on meanwhile.
    return listed


@routes.add("/api/board")
async def board(site: Site, query: Search) -> Page:
    """One page of the indices, searched and sorted, each with the shape of its day."""
    found = await site.board()
    return found.page(query.search, query.series, query.sort, query.descending, query.offset, query.limit)


@routes.add("/api/indices/{name}")
async def index(site: Site, name: str) -> Overview:
    """One index, by its name or a ticker, and the time from which to ask for its latest day's levels."""
    board = await site.board()
    index = board.index(board.find(name))
    first = await site.book.server.call("HGET", site.book.keys.days, str(index.quotes[0].day))
    return Overview(index, entry_time([first]) if first else None)


@routes.add("/api/indices/{name}/constituents")
async def constituents(site: Site, name: str, query: OfSeries) -> details.Members:
    """Constituents with their weights, and their contributions to the day's change in index points."""
    of = await Subject.of(site, name, query.series)
    return await site.mirror.ask(
        lambda engine, ledger: details.members_with_points(engine, ledger, of.index.name, of.series, of.close)
    )


@routes.add("/api/indices/{name}/divisors")
async def divisors(site: Site, name: str, query: History) -> list[DivisorChange]:
    """Each adjustment of a series' divisor, with the actions or the rebalance behind it, oldest first."""
    of = await Subject.of(site, name, query.series)
    return await site.mirror.ask(
        lambda _, ledger: details.divisor_changes(ledger, of.index.name, of.ticker, query.days)
    )


@routes.add("/api/indices/{name}/upcoming")
async def upcoming(site: Site, name: str) -> list[Action]:
    """The actions still to come on the index's constituents, in the order in which they will apply."""
    name = (await site.board()).find(name).name
    return await site.mirror.ask(lambda engine, _: [e.action for e in engine.upcoming() if name in e.indices])


@routes.add("/api/indices/{name}/review")
async def review(site: Site, name: str) -> details.NextReview:
    """The dates of the next review, and its pro-forma list."""
    of = await Subject.of(site, name, "price")
    return await site.mirror.ask(
        lambda engine, ledger: details.next_review(engine, ledger, of.index.name, of.close)
    )
