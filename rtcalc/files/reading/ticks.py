"""Ticks, quotes and intraday bars, from any number of files, in order of time."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import timedelta

import numpy as np
import polars as pl

from rtcalc.files.reading import cells, moments
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.grid import LINE, as_text, clean
from rtcalc.files.reading.layout import folded
from rtcalc.files.reading.merge import TICK, Rows, Sorter, chosen
from rtcalc.files.reading.options import Source
from rtcalc.files.reading.sales import Sales
from rtcalc.files.reading.stamps import EPOCH, mapped
from rtcalc.files.reading.symbols import Coder, Symbols
from rtcalc.files.reading.table import Table, tables
from rtcalc.model.errors import listed
from rtcalc.model.events import CLOSE, Ticks
from rtcalc.model.times import DAY, HOUR, MINUTE, SECOND, format_ns

_TRADE_PRICES = ("ltp", "lastprice", "lasttradedprice", "lasttradeprice", "tradeprice")
_QUOTE = re.compile(r"q|(best)?(bid|ask|offer|quote)(bid|ask)?")


def read_ticks(
    sources: Sequence[Source], context: Context, on_progress: Callable[[float], None]
) -> Iterator[Ticks]:
    """Every file is read before the first batch, since its last row may be its earliest."""
    symbols = Symbols()
    sales = Sales(context, symbols.names)
    with closing(Sorter()) as sorter:
        for table in tables(sources, "ticks", context, lambda share: on_progress(share / 2)):
            for rows in _oldest_first(_File(table, symbols, sales).chunks()):
                sorter.add(rows)
        names, listings, done = tuple(symbols.names), sales.listing_venues(), 0
        if names and context.book and context.book.compositions and not any(map(context.knows, names)):
            message = f"the ticks are for {listed(names)}, and none of these is in the book; see --symbol-map"
            context.notes.warn("unknown_symbols", message)
        for rows in sorter.batches():
            codes, kinds = rows["code"].copy(), rows["kind"].copy()
            prints = np.flatnonzero(rows["venue"])
            kinds[prints[rows["venue"][prints] == listings[codes[prints]]]] = CLOSE
            done += len(rows)
            on_progress(0.5 + done / sorter.count / 2)
            yield Ticks(
                names, codes, rows["price"].copy(), rows["time_ns"].copy(), kinds if kinds.any() else None
            )


def _oldest_first(chunks: Iterator[Rows]) -> Iterator[Rows]:
    """In a file that has the newest first, so have ticks of equal time."""
    if (rest := next(chunks, None)) is None:
        return
    times_ns = rest["time_ns"]
    if (times_ns[1:] > times_ns[:-1]).any() or np.count_nonzero(np.diff(times_ns)) < 2:
        yield rest
        yield from chunks
        return
    for rows in chunks:
        whole = rest["time_ns"] != rows["time_ns"][0]
        yield rest[whole][::-1].copy()
        rest = np.concatenate([rest[~whole], rows], dtype=TICK)
    yield rest[::-1].copy()


def _event_of(cell: str) -> str | None:
    word = folded(clean(cell)).lower()
    return "quote" if _QUOTE.fullmatch(word) else "trade" if word in ("trade", "t", "last") else None


class _File:
    def __init__(self, table: Table, symbols: Symbols, sales: Sales) -> None:
        self._table, self._symbols, self._sales = table, symbols, sales
        self._coder = Coder(symbols, table.spell)
        self._marks_trades = False
        seconds = table.context.options.bar_seconds
        self._bar_seconds = table.layout.bar_seconds if seconds is None else seconds

    def chunks(self) -> Iterator[Rows]:
        table, ends_ns = self._table, []
        table.learn_date_order()
        table.expect_numbers()
        if table.layout.adjusted:
            cells.warn_of_adjustment(table)
        for rows in table.chunks():
            rows = self._without_quotes(cells.priced_rows(table, rows))
            if rows.height and len(
                ticks := self._ticks(rows.sort(LINE, maintain_order=True) if table.shape.by_symbol else rows)
            ):
                ends_ns += [int(ticks["time_ns"].min()), int(ticks["time_ns"].max())]
                yield ticks
        if ends_ns:
            table.report.facts["range"] = f"{format_ns(min(ends_ns))} to {format_ns(max(ends_ns))}"
        table.report.symbols = self._coder.seen()
        self._sales.report(table)

    def _without_quotes(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Bids and asks among trades are quotes. Where no row says trade, they may be a trade's side."""
        if "event" not in rows or "price" not in rows:
            return rows
        events = mapped(as_text(rows["event"]), lambda texts: map(_event_of, texts), pl.String)
        self._marks_trades |= bool(events.eq_missing("trade").any())
        if not (quotes := events.eq_missing("quote")).any():
            return rows
        if not self._marks_trades:
            advice = "if they are quotes, leave them out with `keep` in a --layout"
            self._table.report.warn("quotes", f"its rows marked bid or ask count as trades; {advice}")
            return rows
        self._table.report.skip("a quote", int(quotes.sum()))
        return rows.filter(~quotes)

    def _ticks(self, rows: pl.DataFrame) -> Rows:
        table, ticks = self._table, np.zeros(rows.height, TICK)
        ticks["code"] = codes = self._coder.codes(names := cells.symbol_cells(table, rows))
        table.report.currencies |= cells.currencies_of(table, rows, names)
        ticks["time_ns"], time_faults = moments.moments_of(table, rows, codes, self._symbols.names)
        ticks["price"], price_faults = cells.prices_of(table, rows)
        faults = (
            time_faults | {cells.BAD_SYMBOL: codes < 0} | price_faults | self._sales.mark(table, rows, ticks)
        )
        ticks = chosen(ticks, table.sift(rows, faults))
        if len(ticks) and self._are_bars(rows):
            self._move_to_bar_ends(ticks)
        return ticks

    def _are_bars(self, rows: pl.DataFrame) -> bool:
        """A broker's ticks may carry the day's open and high beside the last traded price."""
        table = self._table
        places = table.layout.roles("ticks", table.shape.header).get("price", [])
        name = folded(table.shape.header[places[0]]) if places else ""
        if "open" in rows and "high" in rows:
            # Beside `last`, a `close` is yesterday's. With none, `last` is the bar's own.
            beside_close = name in ("last", "pxlast") and "close" in map(folded, table.shape.header)
            return name not in _TRADE_PRICES and not beside_close
        return self._bar_seconds is not None and (name == "close" or table.layout.bar_seconds is not None)

    def _move_to_bar_ends(self, bars: Rows) -> None:
        """A bar is stamped with its start, and its close is known only at its end."""
        if self._bar_seconds is None:
            self._bar_seconds = self._bar_length(bars)
        self._table.report.facts["bars"] = f"{self._bar_seconds:g} s, each counted from its end"
        starts_ns, length_ns = bars["time_ns"].copy(), round(self._bar_seconds * SECOND)
        bars["time_ns"] += length_ns
        if length_ns <= MINUTE:
            return
        # The last bar of a session may be cut short by the close.
        context = self._table.context
        groups = pl.DataFrame({"code": bars["code"], "day": starts_ns // DAY}).with_row_index()
        for code, day, places in groups.group_by("code", "day").agg("index").iter_rows():
            for calendar in context.calendars_of(self._symbols.names[code]):
                if hours := context.calendars.hours(calendar, EPOCH + timedelta(day)):
                    short = [at for at in places if 0 < hours.close_ns - starts_ns[at] < length_ns]
                    bars["time_ns"][short] = hours.close_ns

    def _bar_length(self, bars: Rows) -> float:
        order = np.lexsort((bars["time_ns"], bars["code"]))
        gaps_ns = np.diff(bars["time_ns"][order])[np.diff(bars["code"][order]) == 0]
        if len(within_day := gaps_ns[(gaps_ns > 0) & (gaps_ns <= 4 * HOUR)]):
            lengths_ns, counts = np.unique(within_day, return_counts=True)
            # A lone short gap, as before a last bar that is still forming, is not the length.
            common_ns = lengths_ns[counts >= counts.max() / 20]
            return float(np.gcd.reduce(common_ns)) / SECOND
        raise self._table.report.error(
            "the length of its bars cannot be told; give --bar-seconds, or for daily bars use --closes"
        )
