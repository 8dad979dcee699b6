"""Finding a table's header, and the layout that explains it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath

from rtcalc.files.reading.across import stacked, symbols_across, wide
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import Grid, Shape
from rtcalc.files.reading.layout import Layout, built_in, folded
from rtcalc.files.reading.notes import Report
from rtcalc.files.reading.options import Kind
from rtcalc.model.errors import InputError, listed

USUAL = Layout()
# Each kind needs one role of every group.
_NEEDS: dict[Kind, tuple[tuple[str, ...], ...]] = {
    "ticks": (("time", "date"), ("price", "bid"), ("price", "ask")),
    "closes": (("price", "adjusted_price"),),
    "actions": (("type",), ("symbol", "id")),
    "composition": (("symbol",), ("shares", "weight")),
    "reference": (("symbol",),),
    "segments": (("date",), ("issuer",), ("industry",), ("revenue", "market_share")),
}
_VALUE = re.compile(r"\W*[0-9][0-9\W]*")


class Unrecognised(InputError):
    """No layout fits."""


class NoData(InputError):
    """The file is empty, or of a kind that vendors ship beside their data."""


def detect(grids: Iterable[Grid], kind: Kind, context: Context, report: Report) -> Shape:
    name, seen = PurePath(report.name).name, []
    chosen = [
        each
        for each in context.layouts
        if kind in each.holds and (each.name in built_in() or not each.file or each.knows_file(name))
    ]
    for layout in () if chosen else built_in().values():
        if layout.holds == ("nothing",) and layout.knows_file(name):
            raise NoData(f"{report.name}: it is {layout.name}, which holds no {kind}")
    for grid in grids:
        seen.append(grid)
        for layout in chosen:
            if shape := next(_forced(grid, layout, kind), None):
                return shape
        if shape := next(_shapes(grid, kind, name, report), None):
            if chosen and shape.layout not in chosen:
                names = listed(each.name for each in chosen)
                report.warn(
                    "layout", f"the layout {names} does not fit it, so it was read by {shape.layout.name}"
                )
            return shape
    for grid in seen if kind in ("ticks", "closes") else ():
        if shape := next(wide(grid, kind, context), None):
            return shape
    if not seen or not any(map(any, seen[0].top)):
        raise NoData(f"{report.name}: it is empty")
    raise Unrecognised(f"{report.name}: {_why_not(seen[0], kind, chosen)}")


def _missing(layout: Layout, kind: Kind, header: Sequence[str]) -> list[str]:
    roles = layout.roles(kind, header)
    needs = _NEEDS[kind]
    if kind == "actions" and (layout.actions or layout.derive):
        needs = (("date", "time"),)
    return list(dict.fromkeys(group[0] for group in needs if roles.keys().isdisjoint(group)))


def _unfound(layout: Layout, header: Sequence[str]) -> list[str]:
    """The columns that a user's mapping names, and that are not there."""
    if layout.name in built_in():
        return []
    names = set(map(folded, header))
    choices = [[each] if isinstance(each, str) else each for each in (*layout.columns.values(), *layout.keep)]
    return [each[0] for each in choices if each and names.isdisjoint(map(folded, each))]


def _forced(grid: Grid, layout: Layout, kind: Kind) -> Iterator[Shape]:
    for row, cells in enumerate(grid.top):
        if stacked(grid, row):
            return
        if not _missing(layout, kind, cells) and not _unfound(layout, cells):
            yield Shape(grid, layout, cells, row + 1, grid.top[:row])
        if layout.names and _is_data(cells) and grid.separator:
            yield from _headerless(grid, layout, row, kind)


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(_VALUE.fullmatch, cells[:2])) and sum(map(bool, cells)) > 1


def _headerless(grid: Grid, layout: Layout, row: int, kind: Kind) -> Iterator[Shape]:
    width = len(grid.top[row])
    spare = [f"column {number + 1}" for number in range(len(layout.names), width)]
    if kind in layout.holds and not _missing(layout, kind, header := [*layout.names, *spare][:width]):
        yield Shape(grid, layout, header, row, grid.top[:row])


def _shapes(grid: Grid, kind: Kind, name: str, report: Report) -> Iterator[Shape]:
    """The first row that is a known header, or the first row of a known layout that has none."""
    for row, cells in enumerate(grid.top):
        if not any(cells):
            continue
        if kind in ("ticks", "closes", "actions") and (shape := stacked(grid, row)):
            yield shape
        names = set(map(folded, cells))
        known = [each for each in built_in().values() if each.knows_header(names)]
        known = [each for each in known if kind in each.holds or not each.header_is_common]
        for layout in [each for each in known if kind in each.holds] if known else [USUAL]:
            if not _missing(layout, kind, cells) and (known or _heads_a_table(grid, row, kind)):
                yield Shape(grid, layout, cells, row + 1, grid.top[:row])
        if not known and _is_data(cells) and grid.separator:
            line = ",".join(cell.replace(",", ".") for cell in cells).rstrip(",")
            known = [each for each in built_in().values() if each.names and each.knows_file(name)]
            known = known or [
                each for each in built_in().values() if each.first_row and re.fullmatch(each.first_row, line)
            ]
            yield from (shape for each in known for shape in _headerless(grid, each, row, kind))
        if known and all(kind not in each.holds for each in known):
            holds = " or ".join(known[0].holds)
            problem = NoData if holds == "nothing" else Unrecognised
            raise problem(f"{report.name}: it is {known[0].name}, which holds {holds} and no {kind}")


def _heads_a_table(grid: Grid, row: int, kind: Kind) -> bool:
    """Not so a line of a title, such as `Ticker,IVV`, nor a header whose LAST or SIZE is a symbol."""
    if kind in ("ticks", "closes") and symbols_across(grid.top[row], kind):
        return False
    below = grid.top[row + 1 : row + 8]
    width = sum(map(bool, grid.top[row]))
    if kind == "reference" and row and sum(map(bool, grid.top[row - 1])) >= max(width, 3):
        return False  # One word, such as Stock, would be enough to make a header of a row of data.
    return width > 2 or not any(
        sum(map(bool, each)) > width and not _missing(USUAL, kind, each) for each in below
    )


def _why_not(grid: Grid, kind: Kind, chosen: Sequence[Layout]) -> str:
    layout = chosen[0] if chosen else USUAL
    header = min(
        grid.top, key=lambda cells: (len(_missing(layout, kind, cells)), -len(layout.roles(kind, cells)))
    )
    missing = _unfound(layout, header) or _missing(layout, kind, header)
    missing = ["close" if kind == "closes" and each == "price" else each for each in missing]
    cause = f"no column was found for {listed(missing)}" if missing else "its columns were not understood"
    return (
        f"as {kind}, {cause}. It has {listed((cell[:30] for cell in header if cell), most=12)}. "
        "Rename the columns, or say what they are in a mapping for --layout"
    )
