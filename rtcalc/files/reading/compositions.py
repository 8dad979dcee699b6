"""Lists of constituents. Any bad row is fatal: a list with a row missing is a wrong index."""

import os
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from pathlib import Path, PurePath
from typing import Literal

import numpy as np
import polars as pl
from msgspec import structs

from rtcalc.files.reading import cells, moments
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import LINE, as_text, clean
from rtcalc.files.reading.naming import day_in_name, day_in_title
from rtcalc.files.reading.numbers import is_blank
from rtcalc.files.reading.options import ReadOptions, Source
from rtcalc.files.reading.plain_lists import plain_lists
from rtcalc.files.reading.stamps import mapped
from rtcalc.files.reading.table import Table, tables
from rtcalc.model.errors import InputError, suggest
from rtcalc.model.events import Composition
from rtcalc.model.limits import symbol_fault

# Published weights are rounded, and a fund holds a little cash.
_WEIGHT_SLACK = 0.02
# Lists are read once for all the indices that share them, so these two are filled in afterwards.
_ANY_INDEX, _UNDATED = "", date.min


class CompositionFiles:
    """Reads each source once, however many indices name it."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        self._context = Context(structs.replace(options or ReadOptions(), strict=True), None)
        self._says_nothing = self._context.options == ReadOptions(strict=True)
        self._read: dict[str | int, dict[str, dict[date, Composition]]] = {}

    def of(
        self, source: Source, index: str, undated: date | None = None, book: Collection[str] = ()
    ) -> list[Composition]:
        """An index's lists, earliest first. An `index` column with several names says which are its own.

        A list takes its date from a column, from "as of" in its title, or in a folder from its file's name.
        With none of these, it is for `undated`. A file of one index may call it anything, except by the name
        of another index of the `book`.
        """
        key = os.fspath(source) if isinstance(source, str | os.PathLike) else id(source)
        if key not in self._read:
            self._read[key] = self._by_index(source)
        indices, name = self._read[key], key if isinstance(key, str) else "the frame"
        if not indices:
            raise InputError(f"{name} holds no list of members")
        only = next(iter(indices)) if len(indices) == 1 else index
        if only != index and only in book:
            raise InputError(f"the `index` column of {name} says that it is for {only}, not {index}")
        lists = indices.get(only)
        if lists is None:
            raise InputError(f"the `index` column of {name} does not name {index}; {suggest(index, indices)}")
        if _UNDATED in lists and (undated := undated or day_in_name(name)) is None:
            raise InputError(f"{name} has no `date` column to say after which close the list takes effect")
        days = {_UNDATED: undated}
        own = [structs.replace(each, index=index, day=days.get(day, day)) for day, each in lists.items()]
        return sorted(own, key=lambda each: each.day)

    def _by_index(self, source: Source) -> dict[str, dict[date, Composition]]:
        if self._says_nothing and isinstance(source, Path) and (lists := plain_lists(source)):
            with suppress(InputError):  # The full reader says on which line.
                for each in lists:
                    _check(each)
                return {_ANY_INDEX: {each.day: each for each in lists}}
        indices: dict[str, dict[date, Composition]] = {}
        for table in tables([source], "composition", self._context):
            if (rows := table.whole()) is None:
                raise table.report.error("it has a header and no members")
            for each in _lists(table, rows):
                if indices.setdefault(each.index, {}).setdefault(each.day, each) is not each:
                    raise table.report.error("another file or sheet has a list for the same day")
        self._context.reports.clear()
        return indices


def read_compositions(
    source: Source,
    index: str,
    undated: date | None = None,
    options: ReadOptions | None = None,
    book: Collection[str] = (),
) -> list[Composition]:
    return CompositionFiles(options).of(source, index, undated, book)


def _lists(table: Table, rows: pl.DataFrame) -> list[Composition]:
    by_shares = "shares" in rows and ("weight" not in rows or not is_blank(rows["shares"]).all())
    unit: Literal["shares", "weight"] = "shares" if by_shares else "weight"
    if rows["symbol"].has_nulls():
        # What is left is a row of totals for other columns.
        rows = rows.filter(rows["symbol"].is_not_null() | ~is_blank(rows[unit]))
    table.numbers.settle([rows[unit]], counts=by_shares)
    amounts = table.numbers.floats(rows[unit], percent=not by_shares).to_numpy()
    written = as_text(rows["symbol"]).to_list()
    spelled = {cell: table.spell(cell) for cell in set(written)}
    bad = {cell for cell, symbol in spelled.items() if symbol_fault(symbol)}
    days = _days(table, rows)
    faults = {
        moments.BAD_DATE: days.is_null().to_numpy(),
        cells.BAD_SYMBOL: np.array([cell in bad for cell in written] if bad else [False]),
        f"the {unit} must be a number above zero": ~((amounts > 0) & (amounts < np.inf)),
    }
    indices = [_ANY_INDEX] * rows.height
    if _names_indices(rows):
        indices = mapped(
            as_text(rows["index"]).fill_null(""), lambda names: map(clean, names), pl.String
        ).to_list()
        faults["the index is empty"] = np.array([not name for name in indices])
    table.sift(rows, faults)
    groups: dict[tuple[str, date], list[int]] = {}
    for place, key in enumerate(zip(indices, days.to_list(), strict=True)):
        groups.setdefault(key, []).append(place)
    lists, currencies = [], cells.currencies_of(table, rows, rows["symbol"])
    for (name, day), places in groups.items():
        symbols = tuple(spelled[written[at]] for at in places)
        stated = {symbol: currencies[symbol] for symbol in symbols if symbol in currencies}
        each = Composition(name, day, symbols, amounts[places], unit, stated)
        try:
            _check(each)
        except InputError as error:
            raise table.report.error(
                str(error).replace(f" of {_UNDATED}", ""), rows[LINE][places[0]]
            ) from None
        lists.append(each)
    return lists


def _names_indices(rows: pl.DataFrame) -> bool:
    """A column `index` that only counts the rows comes from pandas."""
    if "index" not in rows:
        return False
    numbers = rows["index"].cast(pl.Int64, strict=False)
    return numbers.has_nulls() or numbers.n_unique() < rows.height


def _days(table: Table, rows: pl.DataFrame) -> pl.Series:
    if "date" in rows:
        return moments.days_of(table, rows, lambda: rows["symbol"])
    named = day_in_name(PurePath(table.report.name).name) if table.among_others else None
    day = day_in_title(table.shape.title, table.days) or named or _UNDATED
    return pl.Series([day]).new_from_index(0, rows.height)


def _check(composition: Composition) -> None:
    composition.checked_amounts()
    total = float(composition.amounts.sum())
    if composition.unit == "weight" and min(abs(total - 1), abs(total / 100 - 1)) > _WEIGHT_SLACK:
        raise InputError(
            f"the weights of the list that starts here sum to {total:g}, which is neither 1 nor 100; "
            "add what is missing, or scale them"
        )
