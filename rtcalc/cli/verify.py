"""`rtcalc verify`."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.live.archive.parts import parts_in
from rtcalc.live.archive.past import Past
from rtcalc.live.archive.progress import folder_of
from rtcalc.live.archive.verifying import Verdict, verify_day
from rtcalc.live.inputs import Gap
from rtcalc.model.errors import InputError
from rtcalc.model.times import parse_day
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place

Result = TypeVar("Result")
_TRIES = 3


@with_place
def verify(
    place: Place,
    date: Annotated[str, Option("--date", metavar="DATE", help="The trading day.")],
    archive: Annotated[
        Path | None, Option(metavar="DIR", help="Use this archive alone, and no server.")
    ] = None,
) -> None:
    """Calculate a day again, and compare every level with the published one. Exits 1 if one differs."""
    day = parse_day(date)

    async def on_server(book: BookReader) -> Verdict:
        return await verify_day(await Past.of(book, folder_of(place)), day)

    if archive is None:
        verdict = run_on(place, persistently(on_server))
    elif not (parts := parts_in(archive)):
        raise InputError(f"{archive} is not an archive; a worker keeps its own in DATA/books/NAME/archive")
    elif day > parts[-1].after.closed_day:
        raise InputError(f"the archive in {archive} ends before the close of {day}")
    else:
        verdict = asyncio.run(verify_day(Past(None, archive, parts), day))
    if verdict.difference:
        agreeing = f", after {verdict.levels:,} levels that agree" if verdict.levels else ""
        print(f"{day} differs{agreeing}. {verdict.difference}")
        sys.exit(1)
    print(
        f"{day} is verified{'' if verdict.complete else ' so far'}: all {verdict.levels:,} levels and "
        f"{verdict.closes:,} closes come out the same as in {' and '.join(verdict.copies)}"
    )


def persistently(job: Callable[[BookReader], Awaitable[Result]]) -> Callable[[BookReader], Awaitable[Result]]:
    """Start again when the worker archives and trims what the job was about to read."""

    async def tried(book: BookReader) -> Result:
        for _ in range(_TRIES):
            try:
                return await job(book)
            except Gap as gap:
                reason = str(gap)
        raise InputError(reason)

    return tried
