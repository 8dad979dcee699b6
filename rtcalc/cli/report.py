"""`rtcalc report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from rtcalc.analysis.factsheet import factsheet
from rtcalc.cli.connection import with_place
from rtcalc.cli.published import OutputFolder, read_from
from rtcalc.files.output.sinks import writing_to
from rtcalc.model.times import parse_day
from rtcalc.streams.locating import Place


@with_place
def report(
    place: Place,
    folder: OutputFolder = None,
    index: Annotated[
        str | None, Option(metavar="NAME", help="The index, or one of its tickers, if the book has several.")
    ] = None,
    day: Annotated[
        str | None,
        Option("--date", metavar="DATE", help="The day it is as of. By default, the latest close."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write; - for standard output.")] = Path(
        "factsheet.html"
    ),
) -> None:
    """Write one self-contained HTML factsheet: a chart, returns, risk, top holdings and turnover."""
    as_of = None if day is None else parse_day(day)
    page = read_from(folder, place, lambda published: factsheet(published, index, as_of)).encode()
    if str(out) == "-":
        sys.stdout.buffer.write(page)
        return
    with writing_to(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(page)
    print(f"Wrote {out}")
