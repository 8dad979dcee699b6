"""`rtcalc feed`."""

import sys
from collections.abc import Iterator
from typing import Annotated

from typer import Argument, Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.cli.data import with_read_options
from rtcalc.cli.progress import progress_bar
from rtcalc.files.reading import Reader, ReadOptions
from rtcalc.live.playback import Playback
from rtcalc.model.errors import InputError
from rtcalc.model.events import Ticks
from rtcalc.model.records import Alert, Reject
from rtcalc.streams.book import BookReader
from rtcalc.streams.client import Client
from rtcalc.streams.locating import Place

_NOTES_SHOWN = 20


@with_place
@with_read_options
def feed(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or globs, or SYMBOL=FILE.")],
    options: ReadOptions,
    place: Place,
    speed: Annotated[str, Option(metavar="N|max", help="Recorded seconds per second.")] = "max",
    stream: Annotated[str | None, Option(metavar="NAME", help="Write to rtcalc:ticks:NAME.")] = None,
    reference: Annotated[
        list[str] | None, Option(metavar="FILE", help="Reference data, for each symbol's exchange.")
    ] = None,
) -> None:
    """Play recorded ticks into Redis in order of time, and close their last day. Nights are skipped."""
    pace, reader = _speed(speed), Reader(options)
    reader.reference(reference or ())

    async def play(book: BookReader) -> int:
        with progress_bar("Feeding") as on_progress:

            def batches() -> Iterator[Ticks]:
                for batch in reader.ticks(files):
                    yield batch
                    if on_progress is not None:
                        on_progress(reader.progress)

            playback = Playback(Client(book.server, book.keys), pace, stream)
            await playback.play(batches())
            return playback.sent

    sent = run_on(place, play)
    warn_of(reader)
    if not sent:
        raise InputError("the files hold no ticks")
    print(f"Sent {sent:,} ticks to {place.keys.tick_stream(stream)}")


def warn_of(reader: Reader) -> bool:
    """Print what the reader has noted. True if it refused any row."""
    count, refused = 0, False
    while notes := reader.take_notes():
        for note in notes[: max(0, _NOTES_SHOWN - count)]:
            text = note.message if isinstance(note, Alert) else f"not sent: {note.where}: {note.reason}"
            print(f"warning: {text}", file=sys.stderr)
        count, refused = count + len(notes), refused or any(isinstance(note, Reject) for note in notes)
    if count > _NOTES_SHOWN:
        print(f"warning: and {count - _NOTES_SHOWN:,} more", file=sys.stderr)
    return refused


def _speed(text: str) -> float | None:
    if text.lower() == "max":
        return None
    try:
        if 0 < (speed := float(text)) < 1e9:
            return speed
    except ValueError:
        pass
    raise InputError(f"--speed is a number above zero, or max, not {text!r}")
