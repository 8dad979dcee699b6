"""Calculating a day again, and comparing it with every copy of what was published."""

from collections.abc import AsyncIterator, Iterator
from datetime import date

import numpy as np
from msgspec import Struct

from rtcalc.live.archive.events import Player
from rtcalc.live.archive.past import Past
from rtcalc.live.archive.ticker_streams import TickerStreams
from rtcalc.model.errors import InputError
from rtcalc.model.records import STATUSES, DayEnd, IndexCloses, Levels, Series
from rtcalc.model.times import MILLISECOND, format_ns
from rtcalc.streams.entries import Entry, pages, text_fields
from rtcalc.streams.publication import Publication

_Closes = dict[str, tuple[float, float]]  # By ticker: the level and the divisor.


class Verdict(Struct):
    copies: list[str]
    levels: int = 0
    closes: int = 0
    complete: bool = False  # Whether the day has ended.
    difference: str = ""  # The first.


async def verify_day(past: Past, day: date) -> Verdict:
    """Raises InputError when the day cannot be calculated, and Gap when Redis is trimmed meanwhile."""
    player = Player(past.start(lambda mark: mark.day < day)[1])
    copies = await _copies(past, day)
    verdict, closes = Verdict([*copies]), _Closes()
    own = await TickerStreams.of(past.book, day) if past.book and "Redis" in copies else None
    async for record in _recalculated(past, player, day):
        if isinstance(record, IndexCloses):
            values = zip(record.levels.tolist(), record.divisors.tolist(), strict=True)
            closes.update(zip(record.series.tickers, values, strict=True))
        elif isinstance(record, DayEnd):
            verdict.complete = True
        elif difference := await _compare(copies, record):
            return Verdict(verdict.copies, verdict.levels, difference=difference)
        elif own is not None and (difference := await own.add(record)):
            return Verdict(verdict.copies, difference=difference)
        else:
            verdict.levels += len(record.levels)
    verdict.complete |= player.day > day
    verdict.closes = len(closes)
    if verdict.complete:
        verdict.difference = await _compare(copies, None)
    if own is not None:
        if not verdict.difference and (difference := await own.finish()):
            return Verdict(verdict.copies, difference=difference)
        verdict.copies += ["the tickers' streams"] * own.seen
    verdict.difference = verdict.difference or await _compare_closes(past, day, closes, verdict.complete)
    if not (verdict.levels or verdict.closes or verdict.difference):
        reach = "" if verdict.complete else f"; it has come as far as {player.day}"
        raise InputError(f"the book has published nothing for {day}{reach}")
    return verdict


async def _recalculated(
    past: Past, player: Player, day: date
) -> AsyncIterator[Levels | IndexCloses | DayEnd]:
    async for event in past.events(player):
        for record in player.play(event):
            if player.day > day:
                return
            if player.day == day and isinstance(record, Levels | IndexCloses | DayEnd):
                yield record
                if isinstance(record, DayEnd):
                    return


async def _copies(past: Past, day: date) -> dict[str, AsyncIterator[Levels]]:
    """The archive has a day's levels once it has ended, and Redis until they pass the retention."""

    async def archived() -> AsyncIterator[Levels]:
        known: dict[tuple[str, ...], Series] = {}
        for entry in _archived(past, "levels", day):
            yield Publication(entry).record(known)

    copies = {"the archive": archived()} if day <= past.archived.closed_day else {}
    book = past.book
    if book and (not copies or await book.server.call("HGET", book.keys.days, str(day))):
        copies["Redis"] = book.day_levels(day)
    return copies


def _archived(past: Past, stream: str, day: date) -> Iterator[Entry]:
    for part in past.parts:
        if part.before.closed_day < day <= part.after.closed_day:
            yield from (entry for entry in part.entries(stream) if text_fields(entry)["date"] == str(day))


async def _compare(copies: dict[str, AsyncIterator[Levels]], new: Levels | None) -> str:
    """With the next publication of each copy."""
    for name, copy in copies.items():
        old = await anext(copy, None)
        if old is not None and new is not None and _same(old, new):
            continue
        # Of two different times, the earlier is the one that the other side lacks.
        time_ns = min((_time_ns(each) for each in (old, new) if each is not None), default=0)
        published, calculated = _texts(old, time_ns), _texts(new, time_ns)
        for ticker in published | calculated:
            if published.get(ticker) != calculated.get(ticker):
                return (
                    f"{ticker} at {format_ns(time_ns)}: {name} has {published.get(ticker, 'no level')}, "
                    f"and the recalculation gives {calculated.get(ticker, 'no level')}"
                )
    return ""


def _time_ns(record: Levels) -> int:
    return record.time_ns // MILLISECOND * MILLISECOND


def _same(old: Levels, new: Levels) -> bool:
    return (
        (_time_ns(old), old.series.tickers) == (_time_ns(new), new.series.tickers)
        and np.array_equal(old.levels, new.levels)
        and np.array_equal(old.statuses, new.statuses)
    )


def _texts(record: Levels | None, time_ns: int) -> dict[str, str]:
    if record is None or _time_ns(record) != time_ns:
        return {}
    series = record.series
    rows = zip(series.tickers, record.levels, series.places, record.statuses, strict=True)
    return {ticker: f"{level:.{places}f} ({STATUSES[status]})" for ticker, level, places, status in rows}


async def _compare_closes(past: Past, day: date, calculated: _Closes, complete: bool) -> str:
    """With the closes as they were first published."""
    book = past.book
    if day <= past.archived.closed_day or book is None:
        entries = list(_archived(past, "closes", day))
    else:
        batches = pages(book.server, book.keys.closes, "(" + past.archived.copied["closes"], "+", 2000)
        entries = [e async for batch in batches for e in batch if text_fields(e)["date"] == str(day)]
    firsts = [fields for fields in map(text_fields, entries) if fields["revision"] == "0"]
    published = {each["ticker"]: (float(each["level"]), float(each["divisor"])) for each in firsts}
    for ticker in calculated | published if complete else calculated:
        if published.get(ticker) != calculated.get(ticker):
            old, new = (
                "{} with the divisor {}".format(*each[ticker]) if ticker in each else "no close"
                for each in (published, calculated)
            )
            return f"the close of {ticker}: the book published {old}, and the recalculation gives {new}"
    return ""
