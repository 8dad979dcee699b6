"""Enough of a book's publications to start from. A large book's whole day is hundreds of megabytes."""

from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import Entry, id_order
from rtcalc.streams.publication import Publication
from rtcalc.web.tracks import POINTS

_MOST_SESSIONS = 64


async def sample(book: BookReader) -> list[Entry]:
    """In order, and ending with the newest: even steps through its day, and each series' latest."""
    server, key = book.server, book.keys.levels
    if not (entries := await server.call("XREVRANGE", key, "+", "-", "COUNT", 1)):
        return []
    newest = Publication(entries[0])
    end_ms = newest.order[0]
    for time_ms in await _latest_times_ms(book, newest):
        entries += await server.call("XRANGE", key, time_ms, time_ms)

    time_ms = id_order(await server.call("HGET", book.keys.days, str(newest.day)) or newest.id)[0]
    step_ms = max(1, (end_ms - time_ms) // POINTS)
    while time_ms < end_ms and (found := await server.call("XRANGE", key, time_ms, end_ms, "COUNT", 1)):
        entries += found
        time_ms = id_order(found[0][0])[0] + step_ms
    by_order = {id_order(entry[0]): entry for entry in entries}
    return [by_order[order] for order in sorted(by_order) if order <= newest.order]


async def _latest_times_ms(book: BookReader, newest: Publication) -> list[int]:
    """Of the series that keep other hours, or a longer interval, than those published last."""
    tickers = (ticker for index in await book.indices() for ticker in index.tickers.values())
    keys = [book.keys.levels_of(ticker) for ticker in tickers if ticker not in newest.positions]
    replies = await book.server.pipeline([(key, ("XREVRANGE", key, "+", "-", "COUNT", 1)) for key in keys])
    return sorted({id_order(entries[0][0])[0] for entries in replies if entries})[-_MOST_SESSIONS:]
