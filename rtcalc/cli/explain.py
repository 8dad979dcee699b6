"""`rtcalc explain`."""

import sys
from typing import Annotated, Literal

import msgspec
from typer import Argument, Exit, Option

from rtcalc.analysis.explain import explain as account_for
from rtcalc.analysis.terminal import render
from rtcalc.cli.connection import with_place
from rtcalc.cli.published import OutputFolder, read_from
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
) -> None:
    """Account for a day's move in points, its divisor changes, and its prices that were not official closes.

    Exits 1 when the published figures do not follow from one another.
    """
    wanted = None if day is None else parse_day(day)
    found = read_from(folder, place, lambda published: account_for(published, ticker, wanted))
    if text_format == "json":
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    else:
        encoding = sys.stdout.encoding  # It may lack the letters of a symbol.
        print(render(found, top).encode(encoding, "backslashreplace").decode(encoding))
    for problem in found.problems:
        print(f"error: {problem}", file=sys.stderr)
    if found.problems:
        raise Exit(1)
