"""`rtcalc explain`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from typer import Argument, Exit, Option

from rtcalc.analysis.explain import explain as account_for
from rtcalc.analysis.published import Replayed
from rtcalc.analysis.terminal import render
from rtcalc.model.times import parse_day


def explain(
    ticker: Annotated[str, Argument(metavar="TICKER", help="The series to explain.")],
    folder: Annotated[Path, Argument(metavar="[DIR]", help="A replay's output. Without it, the live book.")],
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
    found = account_for(Replayed(folder), ticker, None if day is None else parse_day(day))
    if text_format == "json":
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    else:
        encoding = sys.stdout.encoding  # It may lack the letters of a symbol.
        print(render(found, top).encode(encoding, "backslashreplace").decode(encoding))
    for problem in found.problems:
        print(f"error: {problem}", file=sys.stderr)
    if found.problems:
        raise Exit(1)
