"""The columns of each output table. Columns may be added at the end, and are never moved or removed."""

from typing import Any

import polars as pl

PLACES = "places"  # A working column: how many decimals of `level` a text file shows.

_TEXT, _NUMBER, _DATE, _TIME = pl.String, pl.Float64, pl.Date, pl.Datetime("ms", "UTC")


def _schema(*runs: tuple[str, Any]) -> pl.Schema:
    return pl.Schema({name: dtype for names, dtype in runs for name in names.split()})


_LISTS = _schema(
    ("date", _DATE),
    ("index basis symbol", _TEXT),
    ("shares price fx weight", _NUMBER),
    ("currency source", _TEXT),
    ("effective", _DATE),
    ("open_price open_fx", _NUMBER),
)

SCHEMAS = {
    "levels": _schema(("timestamp", _TIME), ("ticker", _TEXT), ("level", _NUMBER), ("status", _TEXT)),
    "closes": _schema(("date", _DATE), ("ticker", _TEXT), ("level divisor", _NUMBER)),
    "constituents": _LISTS,
    "holiday_constituents": _LISTS,
    "adjustments": _schema(
        ("date", _DATE),
        ("id type symbol other index ticker when", _TEXT),
        ("price_before price_after shares_before shares_after divisor_before divisor_after", _NUMBER),
        ("other_shares value market_move value_change cash dividend turnover", _NUMBER),
    ),
    "upcoming": _schema(
        ("date", _DATE),
        ("index id type symbol", _TEXT),
        ("ex_date", _DATE),
        ("ratio", _TEXT),
        ("amount", _NUMBER),
        ("currency", _TEXT),
        ("price", _NUMBER),
        ("other", _TEXT),
        ("withholding", _NUMBER),
        ("timestamp", _TIME),
    ),
    "reviews": _schema(("effective", _DATE), ("index symbol", _TEXT), ("weight", _NUMBER)),
    "rejects": _schema(("where reason text", _TEXT)),
    "alerts": _schema(("severity code index message", _TEXT)),
}
