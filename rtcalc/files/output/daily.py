"""A live worker's files: one folder for each day."""

import ctypes
import os
import sys
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from rtcalc.files.output.manifest import Format
from rtcalc.files.output.sinks import Folder, writing_to
from rtcalc.files.output.writer import Writer
from rtcalc.model.definition import Definition
from rtcalc.model.records import Constituents, Record, Upcoming

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def write_day(
    folder: Path,
    day: date,
    records: Iterable[Record],
    upcoming: Sequence[Upcoming],
    definitions: Iterable[Definition] = (),
    file_format: Format = "csv",
) -> Path:
    """Write a day's files to folder/YYYY-MM-DD, in place of any that are there, and return that path.

    `records` are the day's, in order, followed by the lists of `Engine.next_open`. They are read once, and
    not all held. Raises InputError when the files cannot be written, and leaves the day as it was.
    """
    target = folder / day.isoformat()
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".writing-", dir=folder) as work:
            fresh = Path(work) / "new"
            writer = Writer(Folder(fresh, file_format))
            writer.write(record for record in records if not _is_earlier_list(record, day))
            writer.write_upcoming(day, upcoming)
            writer.close(definitions)
            for file in fresh.iterdir():
                with file.open("r+b") as stream:
                    os.fsync(stream.fileno())
            _put_in_place(fresh, target)
    return target


def _is_earlier_list(record: Record, day: date) -> bool:
    """The list that this day opened with went out on the evening before."""
    return isinstance(record, Constituents) and record.day < day and record.effective <= day


def _put_in_place(fresh: Path, target: Path) -> None:
    if not target.exists():
        fresh.rename(target)
    elif not _exchange(fresh, target):
        # Here a reader may find no folder for an instant, but never a mixture of two.
        old = target.rename(fresh.with_name("old"))
        try:
            fresh.rename(target)
        except OSError:
            old.rename(target)
            raise


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return swap is not None and not swap(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE)
