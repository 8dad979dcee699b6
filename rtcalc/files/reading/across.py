"""Tables in which each symbol has a column of its own, or a group of them."""

import re
from collections.abc import Iterator

from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import Grid, Shape
from rtcalc.files.reading.layout import Layout, built_in, folded, usual_names
from rtcalc.files.reading.options import Kind

_BAR_FIELDS = {"open", "high", "low", "close", "volume", "adjclose"}
_ROW_LABELS = {"", "price", "ticker", "date", "datetime", "symbols", "attributes"}
_DATE_LIKE = re.compile(r"[0-9]{5}|[0-9]+[-/. ]+\w+[-/. ]+[0-9]+|[A-Za-z]{3,9}\.? [0-9]")
_NAME = re.compile(r"(?!NA$|NULL$)[A-Z][A-Z0-9.]*")


def stacked(grid: Grid, row: int) -> Shape | None:
    """Yahoo's header: a row of fields and a row of tickers, in either order, and then the date's own."""
    pair = grid.top[row : row + 2]
    if len(pair) < 2 or len(pair[0]) != len(pair[1]) or len(pair[0]) < 2:
        return None
    has_close = ["close" in map(folded, cells[1:]) for cells in pair]
    fields, symbols = pair if has_close[0] else pair[::-1]
    if has_close[0] == has_close[1] or not {folded(fields[0]), folded(symbols[0])} <= _ROW_LABELS:
        return None
    by_symbol: dict[str, dict[int, str]] = {}
    for place, (name, symbol) in enumerate(zip(fields[1:], symbols[1:], strict=True), 1):
        if bool(name) != bool(symbol) or re.fullmatch(r"[0-9]*[.,][0-9]+", symbol):
            return None
        if name:
            by_symbol.setdefault(symbol, {0: "Date"})[place] = name
    if not all("close" in map(folded, names.values()) for names in by_symbol.values()):
        return None
    third = grid.top[row + 2] if len(grid.top) > row + 2 else []
    first_row = row + 2 + (folded("".join(third)) in ("date", "datetime"))
    return Shape(grid, built_in()["yahoo"], ["Date", *fields[1:]], first_row, grid.top[:row], by_symbol)


def _moments(cells: list[str], kind: Kind) -> dict[int, str]:
    """The columns of the date and the time. A first one with no name is a frame's index."""
    usual = usual_names(kind)
    names = {*usual["date"], *usual["time"]}
    first = next((at for at, cell in enumerate(cells) if folded(cell) in names), None)
    if first is None:
        return {0: "date"} if cells and folded(cells[0]) in ("", "index") else {}
    if [folded(cell) for cell in cells[first : first + 2]] == ["date", "time"]:
        return {first: "date", first + 1: "time"}
    return {first: "date"}


def symbols_across(cells: list[str], kind: Kind) -> dict[int, str]:
    """The symbols of a header that has a date and a column for each. LOW and BID are symbols too."""
    if not (moments := _moments(cells, kind)):
        return {}
    usual = usual_names(kind)
    symbols = {
        at: cell for at, cell in enumerate(cells) if at not in moments and cell[:5] not in ("", "json ")
    }
    words = _BAR_FIELDS.union(*usual.values()) - {"t"}
    known = [cell for cell in symbols.values() if folded(cell) in words]
    surely_fields = {"symbol", "ticker", "close", "price"}
    if 2 * len(known) > len(symbols) or any(
        not cell.isupper() or folded(cell) in surely_fields for cell in known
    ):
        return {}
    return {} if known and cells[min(moments)].isupper() and len(symbols) < 4 else symbols


def _is_symbol(name: str, context: Context) -> bool:
    """Not so `value` or `Bid Px`, unless the book says so."""
    return (word := name.split()[0]) == word.upper() or name in context.symbol_map or context.knows(name)


def wide(grid: Grid, kind: Kind, context: Context) -> Iterator[Shape]:
    for row, cells in enumerate(grid.top):
        moments, symbols = _moments(cells, kind), symbols_across(cells, kind)
        below = [each for each in grid.top[row + 1 : row + 4] if len(each) >= len(cells)]
        if not symbols or len(set(symbols.values())) < len(symbols):
            continue
        if not any(_is_symbol(name, context) for name in symbols.values()):
            continue
        if grid.separator and not any(_DATE_LIKE.match(each[min(moments)]) for each in below):
            continue
        # A row with names in it belongs to a long table, whose columns have names that are not known.
        if not any(_NAME.fullmatch(each[at]) for each in below for at in symbols):
            by_symbol = {symbol: {**moments, place: "price"} for place, symbol in symbols.items()}
            yield Shape(grid, Layout(name="one column per symbol"), cells, row + 1, grid.top[:row], by_symbol)
