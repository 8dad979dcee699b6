"""A replay: the engine run over recorded data, with no server."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from rtcalc.files.definitions import BookSource, load_book
from rtcalc.files.history import Data, History
from rtcalc.files.output import Evenings, Folder, Format, Memory, Sink, Writer, manifest
from rtcalc.files.output.evenings import Choice
from rtcalc.files.reading import ReadOptions, Source
from rtcalc.model.calendars import WEEKDAYS
from rtcalc.model.definition import Book, Definition
from rtcalc.model.errors import InputError, listed
from rtcalc.model.records import Alert, IndexCloses, Levels, Reject
from rtcalc.model.times import DAWN, format_ns

_WARNINGS_KEPT = 20


@dataclass
class Summary:
    levels: int = 0
    closes: int = 0
    rejects: int = 0
    warnings: int = 0
    first_reject: Reject | None = None
    first_warnings: list[Alert] = field(default_factory=list)


class _Table:
    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", _: type) -> pl.DataFrame:
        return self if result is None else result._memory.table(self._name)


class Result:
    """The output of a replay, as polars frames with the columns of its files."""

    levels = _Table()
    closes = _Table()
    constituents = _Table()
    adjustments = _Table()
    reviews = _Table()
    rejects = _Table()
    alerts = _Table()
    upcoming = _Table()
    holiday_constituents = _Table()

    def __init__(self, memory: Memory) -> None:
        self._memory = memory


def replay(
    book: BookSource | Iterable[BookSource],
    *,
    ticks: Source | None = None,
    closes: Source | None = None,
    actions: Source | None = None,
    reference: Source | None = None,
    segments: Source | None = None,
    constituents: Choice = "auto",
    **options: Any,
) -> Result:
    """Calculate a book from recorded data. With closes alone it is a back-test.

    Each kind of data is a path, a glob, a pandas or polars frame, or a list of them. `constituents` picks
    the evenings whose lists are kept: "auto" (all, or the last month of a large run), "all", "last", "none",
    days and "FROM..TO" ranges. The `options` are those of `rtcalc replay` for reading files, such as
    `strict=True`. Raises InputError for a user's mistake.
    """
    given = {
        "ticks": ticks,
        "closes": closes,
        "actions": actions,
        "reference": reference,
        "segments": segments,
    }
    data = Data(options=ReadOptions(**options), **{kind: _listed(source) for kind, source in given.items()})
    memory = Memory()
    run(load_book(book, data.options), data, memory, evenings=Evenings.parse(constituents))
    return Result(memory)


def _listed(source: Source | None) -> list[Source]:
    return [] if source is None else list(source) if isinstance(source, list | tuple) else [source]


def replay_to_folder(
    book: Book,
    data: Data,
    out: str | os.PathLike[str],
    file_format: Format = "csv",
    on_progress: Callable[[float], None] | None = None,
    evenings: Evenings | None = None,
) -> Summary:
    folder = Folder(Path(out), file_format)
    try:
        return run(book, data, folder, on_progress, evenings)
    except InputError as error:
        if (Path(out) / manifest.NAME).exists():
            raise InputError(
                f"{error}\nNothing was written: the files in {out} are an earlier run's."
            ) from None
        raise
    finally:
        folder.discard()


def run(
    book: Book,
    data: Data,
    sink: Sink,
    on_progress: Callable[[float], None] | None = None,
    evenings: Evenings | None = None,
) -> Summary:
    """An error alert means that some result would be missing, so it stops the replay."""
    if not data.ticks and not data.closes:
        raise InputError("there are no prices to replay; give closes, ticks or both")
    evenings = evenings or Evenings.parse("auto")
    history, writer, summary = History(book, data, on_progress), Writer(sink, evenings), Summary()
    for step in history.steps():
        for record in step.records:
            if isinstance(record, Levels):
                summary.levels += len(record.levels)
            elif isinstance(record, IndexCloses):
                summary.closes += len(record.levels)
            elif isinstance(record, Reject | Alert):
                _note(summary, record, data.options.strict)
        writer.write(step.records)
        if on_progress is not None:
            on_progress(history.progress())
    if unstarted := [each for each in book.definitions if each.base_date > history.engine.day]:
        names = listed(f"{each.name} ({each.base_date})" for each in unstarted)
        message = f"the prices end before the base date of {names}"
        if len(unstarted) == len(book.definitions):
            raise InputError(message + _rejected(summary))
        _note(summary, alert := Alert("warning", "not_started", message), strict=False)
        writer.write([alert])
    if history.clock.time_ns > DAWN and not summary.levels and all(map(_has_session, book.definitions)):
        message = f"the ticks give no level; the last is at {format_ns(history.clock.time_ns)}"
        advice = "check their zone, and that they are in a session after the base date"
        _note(summary, alert := Alert("warning", "no_levels", f"{message}; {advice}"), strict=False)
        writer.write([alert])
    engine = history.engine
    writer.settle()
    if evenings.wants(engine.day):
        writer.write(engine.next_open())
    writer.write_upcoming(engine.day, engine.upcoming())
    writer.close(book.definitions)
    return summary


def _has_session(definition: Definition) -> bool:
    return definition.calendar != WEEKDAYS or definition.session is not None


def _note(summary: Summary, record: Reject | Alert, strict: bool) -> None:
    if isinstance(record, Reject):
        if strict:
            raise InputError(f"{record.where}: {record.reason}")
        summary.rejects += 1
        summary.first_reject = summary.first_reject or record
    elif record.severity == "error":
        raise InputError(record.message + _rejected(summary))
    elif record.severity == "warning":
        summary.warnings += 1
        if len(summary.first_warnings) < _WARNINGS_KEPT:
            summary.first_warnings.append(record)


def _rejected(summary: Summary) -> str:
    """An earlier reject is often the cause of an error."""
    if (first := summary.first_reject) is None:
        return ""
    return (
        f" (inputs rejected before that: {summary.rejects:,}, the first being {first.where}: {first.reason})"
    )
