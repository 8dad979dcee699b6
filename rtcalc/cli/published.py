"""What `explain` and `report` read: a replay's folder, or else the live book."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument

from rtcalc.analysis.livebook import analyse
from rtcalc.analysis.published import Published, Replayed
from rtcalc.cli.connection import run_on
from rtcalc.streams.locating import Place

Result = TypeVar("Result")

OutputFolder = Annotated[
    Path | None, Argument(metavar="[DIR]", help="A replay's output. Without it, the live book.")
]


def read_from(folder: Path | None, place: Place, job: Callable[[Published], Result]) -> Result:
    if folder is not None:
        return job(Replayed(folder))
    return run_on(place, lambda book: analyse(book, place.folder / "days", job))
