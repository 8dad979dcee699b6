"""When each row of a table was: its local day, or its time in UTC."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from rtcalc.files.reading.days import plain_day
from rtcalc.files.reading.grid import as_text, clean, trimmed
from rtcalc.files.reading.stamps import EPOCH, clocks, mapped, midnights, stamps
from rtcalc.files.reading.table import Table
from rtcalc.model.arrays import Flags, Ints
from rtcalc.model.times import DAY, HOUR

BAD_DATE = "the date cannot be read"


def _file_day(table: Table) -> date:
    if table.file_day is None:
        raise table.report.error(
            "it has no dates, in a column or in its name; put one in the name, as 2024-06-03"
        )
    table.report.facts["date"] = f"{table.file_day}, from the title or name"
    return table.file_day


def days_of(table: Table, rows: pl.DataFrame, symbols: Callable[[], pl.Series]) -> pl.Series:
    """The local day of each row. `symbols` is asked for only when a time in UTC must be made local."""
    cells = next((rows[role] for role in ("date", "time") if role in rows), None)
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
    # Midnight in Tokyo is the day before in UTC. Midnight in New York is the same day.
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
    if given := table.zone:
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
    times = clocks(cells, table.layout.clock, table.days, table.numbers)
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
        if table.zone is None and len(known := np.flatnonzero(local & moments.is_not_null().to_numpy())):
            some = known[:: len(known) // 50 + 1]
            _doubt_zone(
                table,
                [names[code] for code in codes[some]],
                wall.gather(some).to_list(),
                moments.gather(some).to_list(),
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
        zones = np.array(_zones(table, [names[code] for code in present.tolist()]), np.str_)
        for zone in set(zones.tolist()):
            groups[zone] = groups.get(zone, False) | local & np.isin(codes, present[zones == zone])
    for zone, chosen in groups.items():
        walls = parts["wall"].filter(chosen).cast(pl.Datetime("ns"))
        found = walls.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").dt.epoch("ns")
        moments = moments.scatter(np.flatnonzero(chosen), found)
    return moments


def _doubt_zone(table: Table, symbols: list[str], walls_ns: list[int], times_ns: list[int]) -> None:
    """Times with no zone are taken as the exchange's. Programs often write UTC that way."""
    context, as_local, as_utc = table.context, 0, 0
    for symbol, wall_ns, time_ns in zip(symbols, walls_ns, times_ns, strict=True):
        calendar = min(context.calendars_of(symbol), default=None)
        if calendar and (hours := context.calendars.hours(calendar, EPOCH + timedelta(wall_ns // DAY))):
            as_local += hours.open_ns <= time_ns <= hours.close_ns
            as_utc += hours.open_ns <= wall_ns <= hours.close_ns
    if as_utc - as_local > len(symbols) / 4:
        message = "its times were read as the exchange's, but fit its hours better as UTC"
        table.report.warn("zone", f"{message}; --timezone settles it")
