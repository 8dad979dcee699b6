"""`rtcalc replay`."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Option

from rtcalc.cli.data import Books, with_data
from rtcalc.cli.progress import progress_bar
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.files.output import Evenings, Format
from rtcalc.files.replay import replay_to_folder


@with_data
def replay(
    books: Books,
    inputs: Data,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the output files.")],
    file_format: Annotated[Format, Option("--format", help="The format of the output files.")] = "csv",
    constituents: Annotated[
        list[str] | None,
        Option(
            metavar="DAYS",
            help="The evenings whose constituents are written: all, last, none, a date, FROM..TO, "
            "or auto (the default: all, or the last month of a large run). May repeat.",
        ),
    ] = None,
) -> None:
    """Calculate a book from recorded data, with no server. With closes alone it is a back-test."""
    evenings = Evenings.parse(constituents or "auto")
    book = load_book(books, inputs.options)
    with progress_bar("Replaying") as on_progress:
        summary = replay_to_folder(book, inputs, out, file_format, on_progress, evenings)
    for alert in summary.first_warnings:
        print(f"warning: {alert.message}", file=sys.stderr)
    if more := summary.warnings - len(summary.first_warnings):
        print(f"warning: {more:,} more are in {out / f'alerts.{file_format}'}", file=sys.stderr)
    if (first := summary.first_reject) is not None:
        print(
            f"warning: rejected inputs: {summary.rejects:,}, listed in {out / f'rejects.{file_format}'}. "
            f"The first is {first.where}: {first.reason}",
            file=sys.stderr,
        )
    if not constituents and evenings.dropped_until > date.min:
        print(
            f"note: the constituents up to {evenings.dropped_until} are left out, as there are so many; "
            "--constituents picks the days",
            file=sys.stderr,
        )
    print(f"Wrote {summary.closes:,} closes and {summary.levels:,} levels to {out}")
