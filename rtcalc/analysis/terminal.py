"""An explanation as text for a terminal."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from rtcalc.analysis.attribution import CAUSES
from rtcalc.analysis.divisors import DivisorChange, Event
from rtcalc.analysis.explanation import Close, Contribution, Explanation

_SOURCES = {
    "trade": "the day's last eligible trade",
    "carried": "no trade: the last close, adjusted for actions",
    "theoretical": "a spun-off company that has not traded yet",
    "previous": "suspended: the previous close",
}
_MOMENTS = {
    "base": "the base date",
    "open": "at the open",
    "reinvestment": "dividends reinvested at the close",
    "close": "after the close",
}
_LESSER_TOTALS = {
    "joiners": "Joiners, after the previous close",
    "price_rounding": "Rounding of prices",
    "divisor_rounding": "Rounding of the divisor",
    "level_rounding": "Rounding of the two levels",
    "unexplained": "NOT EXPLAINED",
}


def render(found: Explanation, top: int) -> str:
    """Shows the `top` constituents by the size of their move, and sums up the rest. 0 shows all."""
    sections = [_heading(found), _move(found, top), _divisors(found), _prices(found)]
    texts = ["\n".join(line.rstrip() for line in section) for section in sections]
    return "\n\n".join(filter(None, texts))


def _heading(found: Explanation) -> Iterator[str]:
    close, previous, places = found.close, found.previous, found.places
    yield f"{found.ticker} on {close.day}: the {found.series} series of {found.index}, in {found.currency}"
    yield ""
    rows = [_close_row(each, places) for each in (previous, close) if each is not None]
    if previous is not None:
        rows.append(["Move", f"{found.move:+,.{places}f}", f"{found.move / previous.level:+.2%}"])
    yield from _table(rows, "<><")
    if previous is None:
        yield "  This is its first close, so there is no move."
    for each in (previous, close):
        if each is not None and each.restated is not None:
            yield f"  The close of {each.day} has since been restated to {each.restated:,.{places}f}."
        if each is not None and each.first_published is not None:
            yield f"  The close of {each.day} was first published as {each.first_published:,.{places}f}."
    if found.recalculated:
        yield "  The holdings were calculated again from the archive, with every published correction."
    if found.holidays:
        yield f"  The move includes {', '.join(map(str, found.holidays))}, when no close was published."


def _close_row(close: Close, places: int) -> list[str]:
    value = f"({close.value:,.2f} + dividends {close.cash:,.2f})" if close.cash else f"{close.value:,.2f}"
    arithmetic = f"from value {value} / divisor {_number(close.session_divisor, 15)}"
    return [str(close.day), f"{close.level:,.{places}f}", arithmetic]


def _move(found: Explanation, top: int) -> Iterator[str]:
    if found.previous is None:
        return
    places = min(found.places + 2, 8)

    def points(*amounts: float) -> list[str]:
        return [f"{amount:+,.{places}f}" if round(amount, places) else "-" for amount in amounts]

    def summed(label: str, some: Sequence[Contribution]) -> list[str]:
        sums = (sum(getattr(each, name) for each in some) for name in (*CAUSES, "total"))
        return [label, f"{sum(each.weight for each in some):.2%}", "", "", *points(*sums), ""]

    shown = found.constituents[: top or None]
    rows = [["Constituent", "Weight", "Previous", "Close", "Price", "FX", "Dividends", "Total", ""]]
    for each in shown:
        prices = _number(each.previous_price, 8), _number(each.close_price, 8)
        amounts = points(each.price, each.fx, each.dividends, each.total)
        rows.append([each.symbol, f"{each.weight:.2%}", *prices, *amounts, _note(each)])
    if rest := found.constituents[len(shown) :]:
        rows.append(summed(f"{len(rest):,} more", rest))
    rows.append(summed("All", found.constituents))
    yield "The move in points"
    lines = list(_table(rows, "<>>>>>>><"))
    yield from lines
    # The lesser lines have long labels, so they are set to the right edge of the column of totals.
    width = cell_len(lines[0].rstrip())
    lesser = [(label, getattr(found.totals, name)) for name, label in _LESSER_TOTALS.items()]
    for label, amount in (*(each for each in lesser if round(each[1], places)), ("Move", found.move)):
        yield f"  {label} {amount:>+{max(width - len(label) - 3, 0)},.{places}f}"


def _note(row: Contribution) -> str:
    notes = [
        f"was {row.former_symbol}" if each == "rename" and row.former_symbol else each for each in row.actions
    ]
    return ", ".join(dict.fromkeys(notes))


def _divisors(found: Explanation) -> Iterator[str]:
    changes = [each for each in found.divisor_changes if each.when != "reinvestment" or each.events[0].cash]
    yield "Adjustments and the divisor" if changes else "No adjustments: the divisor did not change."
    for change in changes:
        later = ", so it counts from the next day" * ((change.day, change.when) == (found.close.day, "close"))
        yield f"  {change.day}, {_MOMENTS[change.when]}{later}"
        for event in change.events if change.when != "reinvestment" else ():
            yield f"    {_event(event)}"
        yield from (f"    {line}" for line in _arithmetic(change))


def _event(event: Event) -> str:
    parts = [f"becomes {event.other}"] if event.type == "rename" else []
    for label, before, after in (
        ("price", event.price_before, event.price_after),
        ("shares", event.shares_before, event.shares_after),
    ):
        if before != after:
            parts.append(f"{label} {_number(before)} to {_number(after)}")
    if event.other_shares:
        parts.append(f"gains {_number(event.other_shares)} of {event.other}")
    money = (("market move", event.market_move), ("value", event.value_change), ("cash", event.cash))
    parts += [f"{label} {amount:+,.2f}" for label, amount in money if round(amount, 2)]
    subject = f"{event.symbol} {event.type} ({event.id})" if event.symbol else event.type
    return f"{subject}: {'; '.join(parts) or 'no change of value'}"


def _arithmetic(change: DivisorChange) -> Iterator[str]:
    before, after, unrounded = (_number(each, 15) for each in (change.before, change.after, change.unrounded))
    if change.when == "base":
        yield f"divisor = value {change.value_after:,.2f} / base level {_number(change.value_before)}"
    elif change.before == change.after == change.unrounded or change.value_before == change.value_after:
        yield f"divisor stays {after}"
        return
    else:
        yield f"divisor = {before} * after {change.value_after:,.2f} / before {change.value_before:,.2f}"
    rounded = abs(change.after / change.unrounded - 1) > 1e-14
    yield f"        = {unrounded}, carried as {after}" if rounded else f"        = {after}"


def _prices(found: Explanation) -> Iterator[str]:
    if not found.unofficial_prices:
        yield "Every price was an official close."
        return
    yield "Prices that were not an official close"
    rows = [
        [each.symbol, _number(each.price), each.currency, f"{each.weight:.2%}", _SOURCES[each.source]]
        for each in found.unofficial_prices
    ]
    yield from _table(rows, "<><><")


def _number(number: float | None, digits: int = 10) -> str:
    """So many significant digits at most, and never an exponent."""
    if number is None:
        return ""
    places = max(digits - len(str(int(abs(number)))), 1)
    return f"{number:,.{places}f}".rstrip("0").rstrip(".")


def _table(rows: list[list[str]], alignments: str) -> Iterator[str]:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell + gap if side == "<" else gap + cell
            for cell, width, side in zip(row, widths, alignments, strict=True)
            for gap in [" " * (width - cell_len(cell))]
        )
        yield "  " + "  ".join(cells)
