"""Explaining a live book's close as it now stands, from the archive where its own tables cannot."""

from collections.abc import AsyncIterator
from datetime import date
from functools import partial

from msgspec import structs

from rtcalc.analysis.explain import NoList, explain
from rtcalc.analysis.explanation import Close, Explanation
from rtcalc.analysis.livebook import analyse
from rtcalc.live.archive.past import Past
from rtcalc.live.archive.progress import folder_of
from rtcalc.live.corrections import Restatement
from rtcalc.live.follower import Follower
from rtcalc.live.restating.correcting import CorrectingPlayer
from rtcalc.model.errors import InputError
from rtcalc.model.records import Adjustments, Constituents, DayEnd, Record
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place


async def explain_live(
    book: BookReader, place: Place, ticker: str, day: date | None, *, first_published: bool = False
) -> Explanation:
    """Raises InputError, and Gap when Redis is trimmed meanwhile."""
    days_folder, job = place.folder / "days", partial(explain, ticker=ticker, day=day)
    try:
        stored = await analyse(book, days_folder, job)
    except NoList:
        if first_published:
            raise
        stored = None
    if stored is not None and (first_published or not (stored.problems or await _is_revised(book, stored))):
        return stored
    follower = Follower(book.server, book.keys)
    await follower.engine()
    assert follower.machine is not None
    restatements = follower.machine.state.restatements
    if stored is not None and all(each.corrections.first_day > stored.close.day for each in restatements):
        return stored
    try:
        past = await Past.of(book, folder_of(place))
        found = await analyse(book, days_folder, job, partial(_recalculated, past, restatements))
    except InputError as error:
        hint = "" if stored is None else ". --first-published needs no archive"
        raise InputError(f"{ticker} must be calculated again to explain that day: {error}{hint}") from None
    firsts = (None, None) if stored is None else (stored.previous, stored.close)
    return structs.replace(
        found,
        recalculated=True,
        previous=found.previous and _beside(found.previous, firsts[0]),
        close=_beside(found.close, firsts[1]),
    )


async def _is_revised(book: BookReader, found: Explanation) -> bool:
    closes = await book.closes(found.ticker, (found.previous or found.close).day, found.close.day)
    return any(close.revision for close in closes)


def _beside(close: Close, first: Close | None) -> Close:
    differs = first is not None and first.level != close.level
    return structs.replace(close, first_published=first.level) if first and differs else close


async def _recalculated(
    past: Past, restatements: list[Restatement], first: date, last: date
) -> AsyncIterator[Record]:
    """The adjustments and lists of some days, as if every correction had been known in time."""
    player = CorrectingPlayer.before(past, first, restatements)
    async for event in past.events(player):
        for record in player.play(event):
            if player.day > last or (isinstance(record, DayEnd) and record.day == last):
                return
            if player.day >= first and isinstance(record, Adjustments | Constituents):
                yield record
