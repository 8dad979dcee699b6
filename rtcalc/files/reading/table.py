"""A table whose layout is known: its rows by role, with the readers of its numbers, dates and symbols."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from rtcalc.files.reading import footers, naming, sources
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.days import EITHER_ORDER, Days
from rtcalc.files.reading.delimited import Delimited
from rtcalc.files.reading.detection import NoData, Unrecognised, detect
from rtcalc.files.reading.formats import grids_of, sheets_of
from rtcalc.files.reading.grid import FAULT, LINE, as_text, clean, trimmed
from rtcalc.files.reading.layout import folded
from rtcalc.files.reading.notes import Notes, Report
from rtcalc.files.reading.numbers import Numbers
from rtcalc.files.reading.options import Kind, Source
from rtcalc.files.reading.stamps import ZONES, mapped, split
from rtcalc.model.arrays import Flags
from rtcalc.model.errors import InputError

CELL = "cell "  # Before a column's own name, where it is kept beside the roles.

_PLAIN_NUMBERS = {"price": (r"[0-9]+(\.[0-9]+)?", pl.Float64), "time": (r"1[0-9]{9}([0-9]{3})*", pl.Int64)}


class Table:
    def __init__(self, item: sources.Item, kind: Kind, context: Context) -> None:
        self.kind, self.context = kind, context
        self.given_symbol, self.among_others = item.symbol, item.among_others
        self.report = report = Report(item.name, kind, context.notes)
        options = context.options
        self.shape = detect(grids_of(item, options.encoding, report), kind, context, report)
        self.layout = layout = self.shape.layout
        report.facts["layout"] = layout.name
        self.numbers = Numbers(options.decimal or layout.decimal, self.shape.grid.separator, report)
        self.days = Days(options.date_order, layout.date_order, report)

    @cached_property
    def file_day(self) -> date | None:
        """The day that the title or the name gives."""
        return naming.day_in_title(self.shape.title, self.days) or naming.day_in_name(self.report.name)

    @cached_property
    def file_symbol(self) -> str:
        symbol = self.given_symbol or naming.symbol_in_name(self.layout, self.context, self.report)
        self.report.facts["symbol"] = (
            f"{self.spell(symbol)}, {'as given' if self.given_symbol else 'from the name'}"
        )
        return symbol

    @cached_property
    def zone(self) -> str | None:
        """The zone of times that have none, if the header, the user or the layout says."""
        roles = self.layout.roles(self.kind, self.shape.header)
        names = " ".join(self.shape.header[roles[role][0]] for role in ("date", "time") if role in roles)
        stated = [ZONES.get(word) for word in re.findall("[A-Z]+", names.upper())]
        return next(filter(None, stated), None) or self.context.options.timezone or self.layout.timezone

    def spell(self, cell: str | None) -> str:
        """A symbol as the book writes it."""
        symbol, symbols = clean(cell), self.context.symbol_map
        if self.layout.class_mark and symbol not in symbols and not self.context.knows(symbol):
            symbol = symbol.replace(self.layout.class_mark, ".")
        return symbols.get(symbol, symbol)

    def chunks(self, cells: bool = False) -> Iterator[pl.DataFrame]:
        """Columns named by role, and LINE. With `cells`, also every column of the file."""
        for frame in self._raw(self.report):
            frame = self._kept(self._well_formed(frame))
            if self.shape.by_symbol:
                yield self._melted(frame)
            elif frame.height or not self.report.rows:
                rows = self._by_role(frame, dict(enumerate(self.shape.header)))
                own = {
                    CELL + name: frame[str(at)] for at, name in enumerate(self.shape.header) if cells and name
                }
                yield rows.with_columns(**own) if own else rows

    def whole(self, cells: bool = False) -> pl.DataFrame | None:
        """None when there are no rows."""
        chunks = [chunk for chunk in self.chunks(cells) if chunk.height]
        return (
            (chunks[0] if len(chunks) == 1 else pl.concat(chunks, how="diagonal_relaxed")) if chunks else None
        )

    def _raw(self, report: Report) -> Iterator[pl.DataFrame]:
        shape = self.shape
        frames = shape.grid.chunks(shape.first_row, len(shape.header), report)
        if not shape.grid.separator:
            yield from frames
            return
        frame = next(frames, None)
        while frame is not None:
            if (following := next(frames, None)) is None:
                frame = footers.without_footer(frame, self.layout.footer, report)
            yield footers.without_filler(frame, shape.header, report)
            frame = following

    def expect_numbers(self) -> None:
        """Where the first rows have plain prices or epoch times, spare the rest the detour through text."""
        shape, layout = self.shape, self.layout
        grid, roles = shape.grid, layout.roles(self.kind, shape.header)
        odd = shape.by_symbol or layout.keep or layout.values or layout.clock or not shape.header[-1]
        comma = (self.context.options.decimal or layout.decimal) == "comma"
        if odd or comma or not isinstance(grid, Delimited) or grid.separator != ",":
            return
        rows = [row for row in grid.top[shape.first_row :] if len(row) == len(shape.header)]
        for role, (pattern, dtype) in _PLAIN_NUMBERS.items():
            places = roles.get(role, [])
            if len(places) == 1 and rows and all(re.fullmatch(pattern, row[places[0]]) for row in rows):
                grid.numbers[str(places[0])] = dtype

    def learn_date_order(self) -> None:
        """Read ahead for a date that shows the order, before any is taken."""
        top = self.shape.grid.top[self.shape.first_row :]
        if self.days.order or (top and not any(EITHER_ORDER.match(cell) for row in top for cell in row)):
            return
        roles = self.layout.roles(self.kind, self.shape.header)
        places = (
            [0] if self.shape.by_symbol else [roles[role][0] for role in ("date", "time") if role in roles]
        )
        for frame in self._raw(Report(self.report.name, self.kind, Notes(strict=False))):
            columns = [trimmed(frame[str(at)]) for at in places if frame[str(at)].dtype == pl.String]
            columns = [each for each in columns if any(map(EITHER_ORDER.match, each.drop_nulls().head(50)))]
            for cells in columns:
                self.days.learn(split(cells)["day"].drop_nulls().unique(maintain_order=True))
            if self.days.order or not columns:
                return

    def _well_formed(self, frame: pl.DataFrame) -> pl.DataFrame:
        header = self.shape.header
        if (
            self.shape.grid.separator
            and not header[-1]
            and frame[str(len(header) - 1)].null_count() < frame.height
        ):
            # A comma too many, as in 1,234.5 with no quotes, spills into a column that has no name.
            spilled = trimmed(frame[str(len(header) - 1)]).fill_null("") != ""
            fault = pl.when(spilled).then(pl.lit("it has more cells than the header"))
            frame = frame.with_columns(fault.otherwise(FAULT if FAULT in frame else None).alias(FAULT))
        if FAULT not in frame:
            return frame
        for (reason,), rows in frame.drop_nulls(FAULT).group_by(FAULT, maintain_order=True):
            self.reject(rows.drop(FAULT), str(reason))
        return frame.filter(pl.col(FAULT).is_null()).drop(FAULT)

    def _kept(self, frame: pl.DataFrame) -> pl.DataFrame:
        names = [*map(folded, self.shape.header)]
        for name, pattern in self.layout.keep.items():
            if folded(name) in names:
                cells = as_text(frame[str(names.index(folded(name)))]).fill_null("")
                kept = mapped(cells, _matcher(pattern), pl.Boolean)
                self.report.skip(f"{name} is not {pattern.replace('|', ', ')}", len(kept) - int(kept.sum()))
                frame = frame.filter(kept)
        return frame

    def _by_role(self, frame: pl.DataFrame, header: dict[int, str]) -> pl.DataFrame:
        places, names = list(header), list(header.values())
        columns, used = [frame[LINE]], []
        for role, found in self.layout.roles(self.kind, names).items():
            cells = frame[str(places[found[0]])]
            twins = (at for at in found[1:] if folded(names[at]) == folded(names[found[0]]))
            if any(not frame[str(places[at])].equals(cells) for at in twins):
                raise self.report.error(f"two columns are named {names[found[0]]}; remove or rename one")
            if self.layout.actions and role in self.layout.columns:
                # Each kind of action may have its own name for the role.
                cells = frame.select(
                    pl.coalesce(pl.col(str(places[at])).cast(pl.String) for at in found)
                ).to_series()
            if role in self.layout.values:
                cells = trimmed(cells).replace(self.layout.values[role])
            columns.append(cells.alias(role))
            used.append(f"{role} = {names[found[0]]}" if role != names[found[0]] else role)
        self.report.facts["columns"] = ", ".join(used)
        return pl.DataFrame(columns)

    def _melted(self, frame: pl.DataFrame) -> pl.DataFrame:
        by_symbol, parts = self.shape.by_symbol, []
        for symbol, header in by_symbol.items():
            symbol = self.given_symbol if self.given_symbol and len(by_symbol) == 1 else symbol
            rows = self._by_role(frame, header)
            parts.append(
                rows.drop("symbol", strict=False).hstack(
                    [pl.Series("symbol", [symbol]).new_from_index(0, rows.height)]
                )
            )
        return pl.concat(parts, how="diagonal_relaxed", rechunk=True)

    def reject(self, rows: pl.DataFrame, reason: str) -> None:
        shown = [name for name in rows.columns if name != LINE and not name.startswith(CELL)]
        cells = pl.DataFrame([as_text(rows[name]).fill_null("") for name in shown])
        texts = cells.select(pl.concat_str(pl.all(), separator=",")).to_series()
        for first in range(0, rows.height, 50_000):
            part = slice(first, first + 50_000)
            self.report.reject(reason, zip(rows[LINE][part], texts[part], strict=True))

    def sift(self, rows: pl.DataFrame, faults: dict[str, Flags]) -> Flags | slice:
        """Reject each bad row for its first fault, and say which are good."""
        faults = {reason: flags for reason, flags in faults.items() if flags.any()}
        good = np.ones(rows.height, bool)
        for reason, flags in faults.items():
            self.reject(rows.filter(flags & good), reason)
            good &= ~flags
        self.report.rows += int(np.count_nonzero(good))
        return good if faults else slice(None)


def _matcher(pattern: str) -> Callable[[list[str]], Iterable[bool]]:
    return lambda cells: (
        re.fullmatch(pattern, clean(cell).removesuffix(".0"), re.IGNORECASE) is not None for cell in cells
    )


def tables(
    given: Sequence[Source], kind: Kind, context: Context, on_share: Callable[[float], None] | None = None
) -> Iterator[Table]:
    """Every table in these sources. Finish with one before asking for the next."""
    found = [each for source in given for each in sources.find(source)]
    for number, each in enumerate(found):
        for item in sources.opened(each, context.options.max_unpacked_mb):
            for table in _tables_in(item, kind, context):
                context.reports.append(table.report)
                yield table
                _check_some_rows(table.report)
        if on_share is not None:
            on_share((number + 1) / len(found))


def _check_some_rows(report: Report) -> None:
    """A file in which every row is bad was not understood."""
    if report.rows or report.kind == "actions":
        return
    if (first := report.first_reject) and report.rejected.total() > 1:
        raise InputError(f"{first.where}: {first.reason}: {first.text}; no row of this file can be read")
    if not first and report.kind in ("ticks", "closes"):
        report.warn("no_rows", "it has no rows with a price")


def _tables_in(item: sources.Item, kind: Kind, context: Context) -> Iterator[Table]:
    sheets = sheets_of(item)
    problems: list[InputError] = []
    for each in [item] if sheets is None else sheets:
        try:
            table = Table(each, kind, context)
        except (NoData, Unrecognised) as problem:
            problems.append(problem)
        else:
            yield table
    if sheets == []:
        problems.append(NoData(f"{item.name}: it is empty"))
    for each_problem in problems:
        harmless = isinstance(each_problem, NoData) and (
            item.among_others or (kind == "actions" and str(each_problem).endswith("empty"))
        )
        if not harmless and len(problems) >= len(sheets or ()):
            raise each_problem
        context.notes.warn("skipped_file", f"skipped {each_problem}")
