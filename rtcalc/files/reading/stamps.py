"""Timestamps in any usual spelling, as what the clock showed and how far that clock was from UTC."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from functools import cache
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from rtcalc.files.reading.days import SERIAL_ZERO, SERIALS, Days
from rtcalc.files.reading.grid import as_text, trimmed
from rtcalc.files.reading.numbers import Numbers
from rtcalc.model.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND

# `wall` is null for what is no timestamp. `offset` is null for a local time, whose `zone` may be named.
SCHEMA = pl.Schema({"wall": pl.Int64, "offset": pl.Int64, "zone": pl.String, "timed": pl.Boolean})
EPOCH = date(1970, 1, 1)
_LAST_DAY = (date(2259, 1, 1) - EPOCH).days

_PARTS = (
    r"^(?<day>.*?)[T\s_,\-]*(?<hour>[0-9]{1,2}):(?<minute>[0-5][0-9])"
    r"(?::(?<second>[0-5][0-9])(?:[.,: ](?<fraction>[0-9]+))?)?\s*(?<half>(?i)[ap]\.?m\b\.?)?\s*(?<zone>.*)$"
)
_COMPACT = (
    r"^((?:19|20)[0-9]{6})[T _\-]?([0-9]{2})([0-9]{2})"
    r"(?:([0-9]{2})(?:[.,]?([0-9]{3}$)|[.,]([0-9]+))?)?(Z|[+\-][0-9:]+)?$"
)
_ISO = re.compile(r"[0-9]{4}-[0-9-]{5}([T ])[0-9:]{8}(?:\.[0-9]+)?(Z|[+-][0-9]{2}:?[0-9]{2}|)")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])([01]?[0-9])(?::?([0-5][0-9]))?(?:\s*\[.*\]|\s+[A-Z]+)?")
# Abbreviations with more than one meaning, such as IST and CST, are left out.
_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "EDT": -4, "CEST": 2, "BST": 1, "JST": 9, "KST": 9, "HKT": 8}
# People write EST and CET all the year round.
ZONES = {
    "UTC": "UTC",
    "GMT": "UTC",
    "ET": "America/New_York",
    "EST": "America/New_York",
    "CET": "Europe/Paris",
}
_known_zones = cache(available_timezones)


def _frame(wall: pl.Series, offset: Any = None, zone: Any = None, timed: Any = True) -> pl.DataFrame:
    given = {"offset": offset, "zone": zone, "timed": timed}
    cells = {name: pl.lit(value).cast(SCHEMA[name]) for name, value in given.items()}
    return wall.alias("wall").to_frame().with_columns(**cells)


def mapped(texts: pl.Series, read: Callable[[list[str]], Iterable[Any]], dtype: Any) -> pl.Series:
    """Read each distinct text once."""
    distinct = texts.drop_nulls().unique(maintain_order=True)
    values = pl.Series(texts.name, read(distinct.to_list()), dtype)
    if len(distinct) == 1 and not texts.null_count():
        return values.new_from_index(0, len(texts))
    return values.gather(texts.cast(pl.Enum(distinct)).to_physical())


def midnights(days: pl.Series) -> pl.Series:
    counts = days.cast(pl.Int64)
    return pl.select(pl.when(counts.abs() < _LAST_DAY).then(counts) * DAY).to_series()


def stamps(cells: pl.Series, days: Days) -> pl.DataFrame:
    if isinstance(cells.dtype, pl.Datetime):
        wall, moment = cells.dt.replace_time_zone(None).dt.epoch("ns"), cells.dt.epoch("ns")
        wall = pl.select(pl.when(cells.dt.date().cast(pl.Int64).abs() < _LAST_DAY).then(wall)).to_series()
        return _frame(wall, wall - moment if cells.dtype.time_zone else None)
    if cells.dtype == pl.Date:
        return _frame(midnights(cells), timed=False)
    if not cells.dtype.is_integer():
        cells = as_text(cells)
    # Quick readers take the spelling that comes first. What they leave goes to the next.
    found = _quick(cells)
    for is_last in (False, True):
        if not found["wall"].null_count():
            break
        left = found["wall"].is_null().arg_true()
        rest = trimmed(cells.gather(left))
        more = _spelled(rest, days) if is_last else _quick(rest)
        places = pl.int_range(len(cells), eager=True).scatter(
            left, pl.int_range(len(left), eager=True) + len(cells)
        )
        found = pl.concat([found, more])[places]
    return found


def _quick(cells: pl.Series) -> pl.DataFrame:
    if cells.dtype.is_integer():
        return _frame(_epoch(cells.cast(pl.Int64, strict=False)), 0)
    for text in cells.head(5).drop_nulls():
        if iso := _ISO.fullmatch(text):
            return _iso(cells, iso[1], iso[2])
        if text.isdigit():
            return _quick(cells.cast(pl.Int64, strict=False))
    return _frame(pl.repeat(None, len(cells), dtype=pl.Int64, eager=True))


def _epoch_unit(number: pl.Expr) -> pl.Expr:
    """Null outside 1973 to 2258, and for the numbers that spell a date and time, as 202406030930 does."""
    unit: Any = pl.when(number.is_between(10**17, _LAST_DAY * DAY)).then(pl.lit(1, pl.Int64))
    for size in (1000, MILLISECOND, SECOND):
        spelled = number.is_between(19 * 10**10, 21 * 10**10)
        unit = unit.when(number.is_between(10**17 // size, _LAST_DAY * DAY // size) & ~spelled).then(size)
    return pl.coalesce(unit)


def _epoch(numbers: pl.Series) -> pl.Series:
    ends = pl.DataFrame({"n": [numbers.min(), numbers.max()]}, {"n": pl.Int64})
    low, high = ends.select(_epoch_unit(pl.col("n"))).to_series()
    if low is not None and low == high:
        return numbers * int(low)
    return numbers.to_frame("n").select(pl.col("n") * _epoch_unit(pl.col("n"))).to_series()


def _iso(cells: pl.Series, gap: str, zone: str) -> pl.DataFrame:
    """Ticks share their second with their neighbours, so each run of one second is parsed once."""
    runs = cells.str.head(19).rle().struct.unnest()
    heads, spelling = runs["value"], f"%Y-%m-%d{gap}%H:%M:%S"
    seconds = heads.str.to_datetime(spelling, time_unit="ms", strict=False, cache=False).dt.epoch("s")
    sound = (seconds.abs() < _LAST_DAY * 86_400) & (heads.str.len_bytes() == 19)
    good = np.repeat(sound.fill_null(False).to_numpy(), runs["len"].to_numpy())
    wall = np.repeat(seconds.fill_null(0).to_numpy() * SECOND, runs["len"].to_numpy())

    tails = cells.str.slice(19)
    if zone:
        good &= tails.str.ends_with(zone).fill_null(False).to_numpy()
        tails = tails.str.strip_suffix(zone)
    if (has_tail := (tails.str.len_bytes() > 0).fill_null(False).to_numpy()).any():
        fractions = tails.cast(pl.Float64, strict=False).to_numpy()
        is_fraction = tails.str.starts_with(".").fill_null(False).to_numpy() & (fractions < 1)
        wall += np.rint(np.where(is_fraction, fractions, 0) * SECOND).astype(np.int64)
        good &= is_fraction | ~has_tail
    return _frame(pl.Series(wall).scatter(np.flatnonzero(~good), None), _offset(zone))


def _offset(zone: str) -> int | None:
    if parts := _OFFSET.fullmatch(zone):
        return int(f"{parts[1]}1") * (int(parts[2]) * HOUR + int(parts[3] or 0) * MINUTE)
    return _HOURS_AHEAD[zone.upper()] * HOUR if zone.upper() in _HOURS_AHEAD else None


def _zone(name: str) -> str | None:
    name = name.strip("[]()")
    return ZONES.get(name) or (name if "/" in name and name in _known_zones() else None)


def nanoseconds(digits: pl.Expr) -> pl.Expr:
    """Of the digits after the point in a count of seconds."""
    return digits.fill_null("").str.head(9).str.pad_end(9, "0").cast(pl.Int64, strict=False)


def split(texts: pl.Series) -> pl.DataFrame:
    """The parts of each text. One with no time of day is all `day`."""
    compact = texts.str.replace(_COMPACT, "${1} ${2}:${3}:${4}.${5}${6}0${7}").str.replace(
        ":.0", "", literal=True
    )
    parts = compact.str.extract_groups(_PARTS).struct.unnest()
    return parts.with_columns(pl.col("day").fill_null(texts), text=texts)


def _spelled(texts: pl.Series, days: Days) -> pl.DataFrame:
    parts = split(texts)
    hour, minute, second = (pl.col(name).cast(pl.Int64) for name in ("hour", "minute", "second"))
    half = pl.col("half").str.head(1).str.to_lowercase()
    hour = (
        pl.when(half.is_null() & (hour < 24))
        .then(hour)
        .when(half.is_not_null() & (hour <= 12))
        .then(hour % 12 + 12 * (half == "p"))
    )
    clock = hour * HOUR + minute * MINUTE + second.fill_null(0) * SECOND + nanoseconds(pl.col("fraction"))
    number = texts.str.extract_groups(r"^([0-9]+)(?:[.,]([0-9]+))?$").struct.unnest()
    parts = parts.with_columns(
        whole=number[:, 0].cast(pl.Int64, strict=False),
        decimals=number[:, 1],
        midnight=midnights(mapped(parts["day"], days.read, pl.Date)),
        offset=mapped(parts["zone"], lambda zones: map(_offset, zones), pl.Int64),
        named=mapped(parts["zone"], lambda zones: map(_zone, zones), pl.String),
    )
    whole, part, unit = pl.col("whole"), nanoseconds(pl.col("decimals")), _epoch_unit(pl.col("whole"))
    is_serial = whole.is_between(SERIALS.start, SERIALS.stop) & pl.col("decimals").is_not_null()
    # A spreadsheet's fraction of a day is good to about a millisecond.
    of_day = (("0." + pl.col("decimals")).cast(pl.Float64) * 86_400_000).round().cast(pl.Int64) * MILLISECOND
    zone_known = (pl.col("zone") == "") | pl.col("offset").is_not_null() | pl.col("named").is_not_null()
    return parts.select(
        wall=pl.when(unit.is_not_null())
        .then(whole * unit + part * unit // SECOND)
        .when(is_serial)
        .then((whole - (EPOCH - SERIAL_ZERO).days) * DAY + of_day)
        .when(pl.col("hour").is_null())
        .then("midnight")
        .when(zone_known)
        .then(pl.col("midnight") + clock),
        offset=pl.when(unit.is_not_null()).then(0).otherwise("offset"),
        zone="named",
        timed=pl.col("hour").is_not_null() | unit.is_not_null() | is_serial.fill_null(False),
    ).cast(SCHEMA)


def clocks(cells: pl.Series, unit: str | None, days: Days, numbers: Numbers) -> pl.DataFrame:
    """Times of day, as stamps on the first day of 1970. `unit` is how a bare number counts."""
    if cells.dtype in (pl.Time, pl.Duration):
        return _frame(cells.cast(pl.Duration("ns")).cast(pl.Int64))
    text = pl.col("text")
    texts = trimmed(cells).to_frame("text")
    if unit is None:
        spelled = text.str.replace(r"^([0-9]{2})([0-9]{2})([0-9]{2}(?:\.[0-9]+)?)$", "${1}:${2}:${3}")
        padded = pl.when(text.str.slice(1, 1) == ":").then("0" + text).otherwise(spelled)
        return stamps(texts.select(f"{EPOCH} " + padded.str.strip_prefix("0 days ")).to_series(), days)
    ns: pl.Expr
    if unit == "hhmmss":
        # A spreadsheet drops the leading zero. The decimals come in threes.
        digits = pl.when(text.str.len_bytes() % 3 == 2).then("0" + text).otherwise(text)
        hour, minute, second = (digits.str.slice(at, 2).cast(pl.Int64, strict=False) for at in (0, 2, 4))
        sound = digits.str.contains(r"^[0-9]{2}[0-5][0-9][0-5][0-9](?:[0-9]{3})*$")
        ns = pl.when(sound).then(
            hour * HOUR + minute * MINUTE + second * SECOND + nanoseconds(digits.str.slice(6))
        )
    else:
        numbers.settle([cells], counts=True)
        count = pl.lit(numbers.floats(cells)) * (SECOND if unit == "seconds" else MILLISECOND)
        ns = count.round().cast(pl.Int64, strict=False)
    return _frame(texts.select(pl.when(ns.is_between(0, DAY)).then(ns)).to_series())
