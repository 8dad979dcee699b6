"""Tables as CSV files show them, and back."""

import polars as pl

from rtcalc.files.output.schemas import PLACES, SCHEMAS

# A spreadsheet runs a cell that starts with one of these signs (or a full-width form) as a formula, and in
# some countries it starts a new cell at a semicolon. An apostrophe in front keeps the cell text. Text that
# has apostrophes there already gets one more, so that the change can be undone.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"""('*[ "]*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}])"""
_OUR_WORDS = ("status", "basis", "source", "when", "type", "severity", "code")
_WEIGHT_PLACES = 14


def as_text(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    changes: list[pl.Expr | pl.Series] = [
        _user_text(name).str.replace_all(_CELL_START + _FORMULA, "${1}'${2}")
    ]
    if PLACES in rows.columns and len(rows):
        levels = [
            pl.when(pl.col(PLACES) == n).then(_fixed(pl.col("level"), n)) for n in rows[PLACES].unique()
        ]
        changes.append(pl.coalesce(levels).alias("level"))
    if "timestamp" in rows.columns:
        # Thousands of rows in a run share a time, and formatting one is slow.
        times = rows["timestamp"].rle().struct.field("value").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        changes.append(times.gather(rows["timestamp"].rle_id()).alias("timestamp"))
    if name == "reviews":
        changes.append(_fixed(pl.col("weight"), _WEIGHT_PLACES).alias("weight"))
    return rows.with_columns(changes).select(SCHEMAS[name].names())


def from_text(name: str, rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.with_columns(_user_text(name).str.replace_all(f"{_CELL_START}'{_FORMULA}", "${1}${2}"))


def _user_text(name: str) -> pl.Expr:
    return pl.col(
        [key for key, dtype in SCHEMAS[name].items() if dtype == pl.String and key not in _OUR_WORDS]
    )


def _fixed(numbers: pl.Expr, places: int) -> pl.Expr:
    """Numbers of zero or more. The whole part is taken off first, so that scaling loses no digit."""
    whole = numbers.floor()
    units = ((numbers - whole) * 10.0**places).round().cast(pl.Int64)
    before: pl.Expr = whole.cast(pl.Int64) + units // 10**places
    if not places:
        return before.cast(pl.String)
    return pl.format("{}.{}", before, (units % 10**places).cast(pl.String).str.zfill(places))
