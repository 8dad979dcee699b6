"""`rtcalc explain`."""

import sys
from functools import partial
from typing import Annotated, Literal

import msgspec
from typer import Argument, Exit, Option

from rtcalc.analysis.explain import explain as account_for
from rtcalc.analysis.published import Replayed
from rtcalc.analysis.terminal import render
from rtcalc.cli.connection import run_on, with_place
from rtcalc.cli.published import OutputFolder
from rtcalc.cli.verify import persistently
from rtcalc.live.explaining import explain_live
from rtcalc.model.times import parse_day
from rtcalc.streams.locating import Place


@with_place
def explain(
    ticker: Annotated[str, Argument(metavar="TICKER", help="The series to explain.")],
    place: Place,
    folder: OutputFolder = None,
    day: Annotated[
        str | None, Option("--date", metavar="DATE", help="The close to explain. By default, the latest.")
    ] = None,
    top: Annotated[int, Option(min=0, metavar="N", help="How many constituents to list; 0 for all.")] = 20,
    text_format: Annotated[
        Literal["table", "json"], Option("--format", help="JSON lists them all.")
    ] = "table",
    first_published: Annotated[
        bool, Option("--first-published", help="Explain a restated close as it was first published.")
    ] = False,
) -> None:
    """Account for a day's move in points, its divisor changes, and its prices that were not official closes.

    Exits 1 when the published figures do not follow from one another.
    """
    wanted = None if day is None else parse_day(day)
    if folder is not None:
        found = account_for(Replayed(folder), ticker, wanted)
    else:
        job = partial(explain_live, place=place, ticker=ticker, day=wanted, first_published=first_published)
        found = run_on(place, persistently(job))
    if text_format == "json":
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    else:
        encoding = sys.stdout.encoding  # It may lack the letters of a symbol.
        print(render(found, top).encode(encoding, "backslashreplace").decode(encoding))
    for problem in found.problems:
        print(f"error: {problem}", file=sys.stderr)
    if found.problems:
        raise Exit(1)
