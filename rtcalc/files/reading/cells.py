"""Reading the columns that several kinds of input share: prices and symbols."""

import numpy as np
import polars as pl

from rtcalc.files.reading.grid import as_text, clean, trimmed
from rtcalc.files.reading.layout import folded
from rtcalc.files.reading.numbers import is_blank
from rtcalc.files.reading.table import Table
from rtcalc.model.arrays import Flags, Floats
from rtcalc.model.currencies import is_currency
from rtcalc.model.limits import MAX_PRICE

BAD_SYMBOL = "the symbol is empty, too long or holds a control character"
_UNDEFINED = 2.0**63  # Databento's mark for no price.


def priced_rows(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Where each symbol has a column, a blank is a day with no price, and no fault."""
    if not table.shape.by_symbol or "price" not in rows:
        return rows
    cells = rows["price"]
    blank = cells.cast(pl.Float64, strict=False).fill_nan(None).is_null()
    blank.scatter(blank.arg_true(), is_blank(cells.filter(blank)))
    table.report.skip("a cell with no price", int(blank.sum()))
    return rows.filter(~blank)


def prices_of(table: Table, rows: pl.DataFrame) -> tuple[Floats, dict[str, Flags]]:
    """The prices, or the mids of quotes, and their faults."""
    roles = ("price",) if "price" in rows else ("bid", "ask")
    table.numbers.settle(rows[role] for role in (*roles, "open", "high") if role in rows)
    sides = [table.numbers.floats(rows[role]).to_numpy() for role in roles]
    prices = sides[0] if len(sides) == 1 else np.where(np.minimum(*sides) <= 0, 0, (sides[0] + sides[1]) / 2)
    if (scale := table.layout.price_scale) != 1 and _is_scaled(table, prices):
        prices = np.where(prices == _UNDEFINED, np.nan, prices / scale)
    if "is_adjusted" in rows and trimmed(rows["is_adjusted"]).str.to_lowercase().eq("true").any():
        warn_of_adjustment(table)
    if not len(prices) or (prices.min() > 0 and prices.max() < MAX_PRICE):
        return prices, {}
    return prices, {
        "the price is missing or is not a number": np.isnan(prices),
        f"the price must be a finite number above zero and below {MAX_PRICE:g}": ~(
            (prices > 0) & (prices < MAX_PRICE)
        ),
    }


def _is_scaled(table: Table, prices: Floats) -> bool:
    if not table.layout.scale_is_optional:
        return True
    known = prices[prices > 0]
    return bool(len(known) and np.median(known) >= table.layout.price_scale / 1000)


def warn_of_adjustment(table: Table) -> None:
    table.report.facts["prices"] = "back-adjusted"
    # yfinance drops Adj Close when it has put that into Close.
    too = table.layout.derive == "adjusted" and "adjclose" not in map(folded, table.shape.header)
    message = f"this vendor's prices are back-adjusted for splits{' and perhaps dividends' if too else ''}"
    table.report.warn("adjusted_prices", f"{message}, and an index needs them raw")


def currencies_of(table: Table, rows: pl.DataFrame, symbols: pl.Series) -> dict[str, str]:
    """What a currency column says of each symbol."""
    if "currency" not in rows:
        return {}
    pairs = pl.DataFrame({"symbol": as_text(symbols), "currency": as_text(rows["currency"])})
    distinct = pairs.drop_nulls().unique(maintain_order=True).rows()
    return {table.spell(symbol): clean(text) for symbol, text in distinct if is_currency(clean(text))}


def symbol_cells(table: Table, rows: pl.DataFrame) -> pl.Series:
    """From the symbol's column and any suffix, or else from the file."""
    if "symbol" in rows and ("instrument" not in rows or not rows["symbol"].is_null().all()):
        cells = rows["symbol"]
        if table.given_symbol and len(table.shape.by_symbol) != 1:
            table.report.warn("own_symbols", f"it has its own symbols, so {table.given_symbol}= was not used")
        if "suffix" in rows:
            parts = [trimmed(cells).fill_null(""), trimmed(rows["suffix"]).replace("", None)]
            return pl.select(pl.concat_str(parts, separator=".", ignore_nulls=True)).to_series()
        return cells
    if "instrument" in rows:
        ids = trimmed(rows["instrument"]).drop_nulls().unique()
        if not table.given_symbol and any(each in table.context.symbol_map for each in ids):
            return rows["instrument"]
        if not table.given_symbol or len(ids) > 1:
            raise table.report.error(
                "it has instrument ids and no symbols; give a file of one instrument as SYMBOL=FILE, "
                f"or name each id with --symbol-map {ids.min()!s}=SYMBOL"
            )
    return pl.Series([table.file_symbol]).new_from_index(0, rows.height)
