"""`rtcalc watch`."""

import os
import signal
import sys
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Annotated

from msgspec import json
from typer import Argument, Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.model.errors import InputError
from rtcalc.model.times import format_ns, parse_day, parse_ns, to_datetime, to_ns
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.outputs import Level
from rtcalc.streams.subscription import LevelsMissed, follow


@with_place
def watch(
    tickers: Annotated[list[str], Argument(metavar="TICKER...", help="The series to follow.")],
    place: Place,
    since: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Start at this time or UTC date, not the last level."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="One JSON object a line.")] = False,
    lines: Annotated[bool, Option("--lines", help="Print lines on a terminal too.")] = False,
    count: Annotated[int | None, Option(min=1, metavar="N", help="Stop after so many levels.")] = None,
) -> None:
    """Subscribe to levels. After a lost connection it goes on with no gap.

    On a terminal it is a live table. In a pipe, or with --from, --json or --count, it prints lines.
    """
    start = None if since is None else _time(since)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    redraws = sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")

    async def show(book: BookReader) -> None:
        if redraws and not (lines or as_json or count or since):
            from rtcalc.cli.watch_table import show_table

            return await show_table(book, tickers)
        if (await book.status()).leader is None:
            print(f"No worker is running the book {book.keys.name}; waiting for one.", file=sys.stderr)
        await _print_lines(follow(book, tickers, start, latest=True), as_json, count)

    try:
        run_on(place, show)
    except LevelsMissed as error:
        raise InputError(str(error)) from None


async def _print_lines(levels: AsyncIterator[Level], as_json: bool, count: int | None) -> None:
    shown = 0
    async for level in levels:
        timestamp = format_ns(to_ns(level.timestamp))
        fields = {
            "timestamp": timestamp,
            "ticker": level.ticker,
            "level": level.level,
            "status": level.status,
        }
        line = (
            json.encode(fields).decode()
            if as_json
            else f"{timestamp} {level.ticker} {level.text} {level.status}"
        )
        print(line, flush=True)
        if (shown := shown + 1) == count:
            return


def _time(text: str) -> datetime:
    if len(text) == len("2024-06-03") and "-" in text:
        return datetime.combine(parse_day(text), datetime.min.time(), UTC)
    return to_datetime(parse_ns(text))
