"""Official closes, fixings and daily bars."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from rtcalc.files.reading import cells, moments
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import LINE
from rtcalc.files.reading.numbers import is_blank
from rtcalc.files.reading.options import Source
from rtcalc.files.reading.stamps import EPOCH
from rtcalc.files.reading.symbols import Coder, Symbols
from rtcalc.files.reading.table import Table, tables
from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.errors import listed
from rtcalc.model.events import Closes

_LEAP = 4  # Adjusted prices that move this many times over in a day are more likely a vendor's fault.


class Part(NamedTuple):
    days: Ints  # Since 1970.
    codes: Ints
    prices: Floats
    volumes: Floats


class Adjusted:
    """The closes that a vendor has adjusted for splits, by symbol, as days and prices."""

    def __init__(self) -> None:
        self.series: dict[str, tuple[Ints, Floats]] = {}

    def hides(self, symbol: str, ex_date: date, ratio: float) -> bool:
        """Whether the prices run on through a split as if there were none."""
        if symbol not in self.series:
            return False
        days, prices = self.series[symbol]
        place = int(days.searchsorted((ex_date - EPOCH).days))
        if not 0 < place < len(days):
            return False
        move = prices[place] / prices[place - 1]
        return bool(abs(np.log(move)) < abs(np.log(move * ratio)))


def read_closes(sources: Sequence[Source], context: Context, adjusted: Adjusted) -> list[Closes]:
    """One entry per day, earliest first."""
    symbols, parts = Symbols(), []
    for table in tables(sources, "closes", context):
        if (rows := table.whole()) is not None and (rows := cells.priced_rows(table, rows)).height:
            parts.append(part := _part(table, rows, symbols))
            if table.report.facts.get("prices") == "back-adjusted":
                _keep_adjusted(table, part, symbols.names, adjusted)
    if not sum(len(part.days) for part in parts):
        return []
    days, codes, prices, volumes = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    if (days[1:] < days[:-1]).any():
        order = days.argsort(kind="stable")
        days, codes, prices, volumes = days[order], codes[order], prices[order], volumes[order]
    names, has_volumes = tuple(symbols.names), not np.isnan(volumes).all()
    _warn_of_conflicts(Part(days, codes, prices, volumes), names, context)
    bounds = [0, *(np.flatnonzero(days[1:] != days[:-1]) + 1).tolist(), len(days)]
    return [
        Closes(_day(days[a]), names, codes[a:b], prices[a:b], volumes[a:b] if has_volumes else None)
        for a, b in pairwise(bounds)
    ]


def _day(count: int) -> date:
    return EPOCH + timedelta(int(count))


def _part(table: Table, rows: pl.DataFrame, symbols: Symbols) -> Part:
    if "price" not in rows:
        rows = rows.rename({"adjusted_price": "price"})
        table.report.facts["prices"] = "back-adjusted"
        table.report.warn("adjusted_prices", "it has only adjusted closes, which would count dividends twice")
    elif table.layout.adjusted:
        cells.warn_of_adjustment(table)
    coder, names = Coder(symbols, table.spell), cells.symbol_cells(table, rows)
    codes, days = coder.codes(names), moments.days_of(table, rows, lambda: names)
    table.report.currencies = cells.currencies_of(table, rows, names)
    prices, price_faults = cells.prices_of(table, rows)
    volumes = _volumes(table, rows) if "volume" in rows else np.full(len(codes), np.nan)
    good = table.sift(
        rows, {moments.BAD_DATE: days.is_null().to_numpy(), cells.BAD_SYMBOL: codes < 0} | price_faults
    )
    part = Part(days.to_physical().fill_null(0).to_numpy()[good], codes[good], prices[good], volumes[good])
    if len(part.days):
        _refuse_intraday(table, rows.filter(good) if isinstance(good, np.ndarray) else rows, part)
        part = _at_bar_ends(table, part) if "open" in rows else part
        table.report.facts["range"] = f"{_day(part.days.min())} to {_day(part.days.max())}"
    table.report.symbols = coder.seen()
    return part


def _volumes(table: Table, rows: pl.DataFrame) -> Floats:
    """A bad volume is no reason to lose the close, and matters only to rules."""
    volumes, book = table.numbers.floats(rows["volume"]), table.context.book
    if volumes.has_nulls() and (book is None or any(each.rules for each in book.definitions)):
        unread = rows.filter(volumes.is_null())
        if (bad := unread.filter(~is_blank(unread["volume"]))).height:
            first = f"{bad['volume'][0]!r} on line {bad[LINE][0]}"
            message = f"{bad.height:,} volumes are not numbers, first {first}, so traded value is understated"
            table.report.warn("bad_volume", message)
    return volumes.to_numpy()


def _refuse_intraday(table: Table, rows: pl.DataFrame, part: Part) -> None:
    """The last bar of a day is not its official close."""
    written = next((rows[role] for role in ("time", "date") if role in rows), None)
    if written is None or written.dtype == pl.Date:
        return
    head = slice(0, 5000)
    sample = pl.DataFrame({"day": part.days[head], "code": part.codes[head], "written": written[head]})
    if sample.n_unique() > 1.5 * sample.n_unique(["day", "code"]):
        raise table.report.error("it has several prices a day for a symbol; intraday prices go in --ticks")


def _at_bar_ends(table: Table, part: Part) -> Part:
    """A weekly or monthly bar is dated by its start, and its close is that of its last day."""
    days = np.unique(part.days).astype("datetime64[D]")
    if len(days) < 4:
        return part
    dated = part.days.astype("datetime64[D]")
    if np.is_busday(days[:-1], "Sun Mon").all() and np.median(np.diff(days).astype(int)) == 7:
        period, ends = "week", np.busday_offset(dated, 0, "forward", "Fri")
    elif (days[:-1] == days[:-1].astype("datetime64[M]")).all():
        following = (dated.astype("datetime64[M]") + 1).astype("datetime64[D]")
        period, ends = "month", np.busday_offset(following - 1, 0, "backward")
    else:
        return part
    table.report.warn(
        "long_bars", f"its bars are a {period} long, so each close was put on the {period}'s last weekday"
    )
    return part._replace(days=ends.astype(np.int32))


def _keep_adjusted(table: Table, part: Part, names: Sequence[str], adjusted: Adjusted) -> None:
    order = np.lexsort((part.days, part.codes))
    leaps = []
    for places in np.split(order, np.flatnonzero(np.diff(part.codes[order])) + 1) if len(order) else ():
        symbol, days, prices = names[part.codes[places[0]]], part.days[places], part.prices[places]
        adjusted.series[symbol] = days, prices
        for at in np.flatnonzero(np.abs(np.diff(np.log(prices))) > np.log(_LEAP)):
            leaps.append(f"{symbol} from {prices[at]:g} to {prices[at + 1]:g} on {_day(days[at + 1])}")
    if leaps:
        cause = "as when pence and pounds are mixed (100-fold), or a split is only partly adjusted"
        table.report.warn("price_leap", f"prices jump, {cause}: {listed(leaps, most=4)}")


def _warn_of_conflicts(part: Part, names: Sequence[str], context: Context) -> None:
    keys = part.days.astype(np.int64) * len(names) + part.codes
    if (keys[1:] > keys[:-1]).all() or np.diff(np.sort(keys)).all():
        return
    order = keys.argsort(kind="stable")
    later = order[1:][(np.diff(keys[order]) == 0) & (np.diff(part.prices[order]) != 0)]
    if len(later):
        first = f"{names[part.codes[later[0]]]} on {_day(part.days[later[0]])}"
        message = f"{len(later):,} closes differ from an earlier row for the same day, first {first}"
        context.notes.warn("conflicting_closes", f"{message}; the later row counts")
