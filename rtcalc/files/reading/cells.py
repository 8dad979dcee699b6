"""Reading the columns that several kinds of input share: prices, symbols, days and moments."""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import polars as pl

from rtcalc.files.reading.days import plain_day
from rtcalc.files.reading.grid import as_text, clean, trimmed
from rtcalc.files.reading.numbers import is_blank
from rtcalc.files.reading.stamps import clocks, mapped, midnights, stamps
from rtcalc.files.reading.table import Table
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.limits import MAX_PRICE
from rtcalc.model.times import DAY, HOUR

BAD_SYMBOL = "the symbol is empty, too long or holds a control character"
BAD_DATE = "the date cannot be read"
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
    message = "this vendor's prices are back-adjusted for splits, and an index needs them raw"
    table.report.warn("adjusted_prices", f"{message}; index shares must be in the same terms")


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


def _file_day(table: Table) -> date:
    if table.file_day is None:
        raise table.report.error(
            "it has no dates, in a column or in its name; put one in the name, as 2024-06-03"
        )
    table.report.facts["date"] = f"{table.file_day}, from the title or name"
    return table.file_day


def days_of(table: Table, rows: pl.DataFrame, symbols: Callable[[], pl.Series]) -> pl.Series:
    """The local day of each row. `symbols` is asked for only when a time in UTC must be made local."""
    cells = rows["date"] if "date" in rows else rows["time"] if "time" in rows else None
    if cells is None:
        return pl.Series([_file_day(table)]).new_from_index(0, rows.height)
    if cells.dtype == pl.Date:
        return cells
    if not cells.dtype.is_temporal():
        cells = as_text(cells)
        days = mapped(
            cells,
            lambda texts: (plain_day(clean(text)) if ":" not in text else None for text in texts),
            pl.Date,
        )
        if days.null_count() == cells.null_count():
            return days
    distinct = cells.unique(maintain_order=True)
    rows_of = cells.to_frame("cell").join(
        distinct.to_frame("cell").with_row_index(), "cell", "left", nulls_equal=True, maintain_order="left"
    )
    parts = stamps(distinct, table.days)[rows_of["index"]]
    wall = parts["wall"]
    # Midnight in Tokyo is the day before in UTC. Mornings in UTC are the same day on every exchange.
    doubtful = ((parts["offset"] == 0) & (wall % DAY > 9 * HOUR)).fill_null(False)
    if doubtful.any():
        names = symbols().filter(doubtful)
        zones = mapped(
            names.fill_null(""), lambda texts: _zones(table, [*map(table.spell, texts)]), pl.String
        )
        moments = wall.filter(doubtful).cast(pl.Datetime("ns", "UTC"))
        for zone in zones.unique():
            local = moments.filter(zones == zone).dt.convert_time_zone(zone).dt.replace_time_zone(None)
            wall = wall.scatter(doubtful.arg_true().filter(zones == zone), local.dt.epoch("ns"))
    return (wall // DAY).cast(pl.Date)


def _zones(table: Table, symbols: Sequence[str]) -> list[str]:
    if given := table.context.options.timezone or table.layout.timezone:
        table.report.facts["zone"] = given
        return [given] * len(symbols)
    zones = table.context.zones_of(symbols)
    if None in zones:
        raise table.report.error(
            f"its times need a zone, and no exchange tells that of {symbols[zones.index(None)]}; "
            "give --timezone, such as --timezone America/New_York or --timezone UTC"
        )
    known = [zone for zone in zones if zone]
    table.report.facts["zone"] = f"{', '.join(sorted(set(known)))}, from the exchange"
    return known


def _written_moments(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    if "time" not in rows:
        return stamps(rows["date"], table.days)
    cells = rows["time"]
    sample = trimmed(cells.drop_nulls().head(20)) if cells.dtype != pl.Datetime else pl.Series([""])
    is_clock = cells.dtype in (pl.Time, pl.Duration) or table.layout.clock is not None
    if not is_clock and 2 * sample.str.contains(r"^(0 days )?[0-9]{1,2}:|^[0-9]{6}(\.[0-9]+)?$").sum() <= len(
        sample
    ):
        return stamps(cells, table.days)
    times = clocks(cells, table.layout.clock, table.days)
    if "date" not in rows:
        return times.with_columns(pl.col("wall") + midnights(pl.Series([_file_day(table)]))[0])
    if rows["date"].dtype.is_temporal():
        starts = stamps(rows["date"], table.days)["wall"]
    else:
        starts = mapped(
            as_text(rows["date"]),
            lambda texts: stamps(pl.Series(texts, dtype=pl.String), table.days)["wall"],
            pl.Int64,
        )
    return times.with_columns(pl.col("wall") + starts // DAY * DAY)


def moments_of(
    table: Table, rows: pl.DataFrame, codes: Ints, names: Sequence[str]
) -> tuple[Ints, dict[str, Flags]]:
    """Nanoseconds in UTC, and their faults."""
    parts = _written_moments(table, rows)
    wall, faults = parts["wall"], {}
    if wall.null_count():
        faults["the time cannot be read"] = wall.is_null().to_numpy()
    if not parts["timed"].all():
        faults["it has a date and no time of day; daily prices go in --closes"] = ~parts["timed"].to_numpy()
    moments = wall - parts["offset"]
    if moments.null_count() > wall.null_count():
        local = (moments.is_null() & wall.is_not_null() & parts["timed"]).to_numpy() & (codes >= 0)
        moments = _localised(table, parts, local, codes, names, moments)
        faults["the clocks changed, so this local time came twice or never"] = (
            local & moments.is_null().to_numpy()
        )
    table.report.facts.setdefault("zone", "as written")
    times_ns = moments.fill_null(0).to_numpy()
    if times_ns.min(initial=0) < 0:
        faults["the time is before 1970"] = times_ns < 0
    return times_ns, faults


def _localised(
    table: Table, parts: pl.DataFrame, local: Flags, codes: Ints, names: Sequence[str], moments: pl.Series
) -> pl.Series:
    named = parts["zone"]
    groups = {zone: local & named.eq_missing(zone).to_numpy() for zone in named.drop_nulls().unique()}
    local = local & named.is_null().to_numpy()
    if len(present := np.flatnonzero(np.bincount(codes[local]))):
        zones = np.array(_zones(table, [names[code] for code in present]))
        for zone in set(zones.tolist()):
            groups[zone] = groups.get(zone, False) | local & np.isin(codes, present[zones == zone])
    for zone, chosen in groups.items():
        walls = parts["wall"].filter(chosen).cast(pl.Datetime("ns"))
        found = walls.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").dt.epoch("ns")
        moments = moments.scatter(np.flatnonzero(chosen), found)
    return moments
