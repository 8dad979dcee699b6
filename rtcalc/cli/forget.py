"""`rtcalc forget`."""

from datetime import date
from typing import Annotated

from typer import Argument

from rtcalc.cli.connection import run_on, with_place
from rtcalc.cli.rows import print_rows
from rtcalc.live.archive.progress import mark_of
from rtcalc.live.archive.trimming import books_of
from rtcalc.model.errors import InputError, suggest
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place


@with_place
def forget(
    place: Place,
    book: Annotated[str | None, Argument(metavar="[NAME]", help="Without one, list the books.")] = None,
) -> None:
    """Stop keeping ticks and actions for a book that will not run again. Its own keys and files stay."""

    async def job(reader: BookReader) -> None:
        server = reader.server
        books = {keys.name: BookReader(server, keys) for keys in await books_of(server, reader.keys)}
        if book is None:
            rows = [(name, await _state(each), await _archived(each)) for name, each in books.items()]
            print_rows(("book", "state", "archived_to"), rows, "table")
        elif book not in books:
            raise InputError(f"no book {book!r} reads these streams; {suggest(book, books)}")
        elif await _state(books[book]) == "running":
            raise InputError(f"the book {book} is running; stop its workers first")
        else:
            await server.call("SREM", reader.keys.books, book)
            print(f"The streams are no longer kept for {book}.")

    run_on(place, job)


async def _state(book: BookReader) -> str:
    status = await book.status()
    return "running" if status.leader or status.standbys else "stopped"


async def _archived(book: BookReader) -> str:
    day = (await mark_of(book)).closed_day
    return "nothing" if day == date.min else str(day)
