"""One function per output table, from a run of records to its rows."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from rtcalc.model.records import (
    SOURCES,
    STATUSES,
    Adjustments,
    Alert,
    Constituents,
    IndexCloses,
    Levels,
    Reject,
    Review,
)

PLACES = "places"  # A working column: how many decimals of `level` a text file shows.


def _schema(**columns: Any) -> pl.Schema:
    return pl.Schema(columns)


_TEXT, _NUMBER = pl.String, pl.Float64
SCHEMAS = {
    "levels": _schema(timestamp=pl.Datetime("ms", "UTC"), ticker=_TEXT, level=_NUMBER, status=_TEXT),
    "closes": _schema(date=pl.Date, ticker=_TEXT, level=_NUMBER, divisor=_NUMBER),
    "constituents": _schema(
        date=pl.Date,
        **dict.fromkeys(("index", "basis", "symbol"), _TEXT),
        **dict.fromkeys(("shares", "price", "fx", "weight"), _NUMBER),
        currency=_TEXT,
        source=_TEXT,
        effective=pl.Date,
        open_price=_NUMBER,
        open_fx=_NUMBER,
    ),
    "adjustments": _schema(
        date=pl.Date,
        **dict.fromkeys(("id", "type", "symbol", "other", "index", "ticker", "when"), _TEXT),
        **dict.fromkeys(("price_before", "price_after", "shares_before", "shares_after"), _NUMBER),
        **dict.fromkeys(("divisor_before", "divisor_after", "other_shares"), _NUMBER),
        **dict.fromkeys(("value", "market_move", "value_change", "cash"), _NUMBER),
    ),
    "reviews": _schema(effective=pl.Date, index=_TEXT, symbol=_TEXT, weight=_NUMBER),
    "rejects": _schema(where=_TEXT, reason=_TEXT, text=_TEXT),
    "alerts": _schema(severity=_TEXT, code=_TEXT, index=_TEXT, message=_TEXT),
}


def _decoded(names: Sequence[str | None], codes: Any) -> pl.Series:
    return pl.Series(names, dtype=pl.String).gather(codes)


def _repeated(values: list[Any], counts: Any, dtype: Any = pl.String) -> pl.Series:
    return pl.Series(values, dtype=dtype).gather(np.repeat(np.arange(len(values)), counts))


def _series_columns(records: Sequence[Levels] | Sequence[IndexCloses]) -> dict[str, Any]:
    runs = [list(run) for _, run in groupby((record.series for record in records), id)]
    tickers = [_decoded(run[0].tickers, np.tile(np.arange(len(run[0].tickers)), len(run))) for run in runs]
    return {
        "ticker": pl.concat(tickers),
        "level": np.concatenate([record.levels for record in records]),
        PLACES: np.concatenate([np.tile(run[0].places.astype(np.uint8), len(run)) for run in runs]),
    }


def levels(records: Sequence[Levels]) -> pl.DataFrame:
    times_ms = np.repeat(
        [each.time_ns // 1_000_000 for each in records], [len(each.levels) for each in records]
    )
    return pl.DataFrame(
        {
            "timestamp": pl.Series(times_ms).cast(pl.Datetime("ms", "UTC")),
            **_series_columns(records),
            "status": _decoded(STATUSES, np.concatenate([each.statuses for each in records])),
        }
    )


def closes(records: Sequence[IndexCloses]) -> pl.DataFrame:
    days = _repeated([each.day for each in records], [len(each.levels) for each in records], pl.Date)
    divisors = np.concatenate([each.divisors for each in records])
    return pl.DataFrame({"date": days, **_series_columns(records), "divisor": divisors})


def constituents(records: Sequence[Constituents]) -> pl.DataFrame:
    """The records come from one engine, whose lists of names only grow, so the longest decode them all."""
    counts = [len(each.shares) for each in records]

    def joined(name: str) -> Any:
        return np.concatenate([getattr(each, name) for each in records])

    def named(names: str, codes: str) -> pl.Series:
        return _decoded(max((getattr(each, names) for each in records), key=len), joined(codes))

    return pl.DataFrame(
        {
            "date": _repeated([each.day for each in records], counts, pl.Date),
            "index": named("index_names", "indices"),
            "basis": _repeated([each.basis for each in records], counts),
            "symbol": named("symbol_names", "symbols"),
            "shares": joined("shares"),
            "price": joined("prices"),
            "fx": joined("fx"),
            "weight": np.concatenate([each.weights() for each in records]),
            "currency": named("currency_names", "currencies"),
            "source": _decoded(SOURCES, joined("sources")),
            "effective": _repeated([each.effective for each in records], counts, pl.Date),
            "open_price": joined("open_prices"),
            "open_fx": joined("open_fx"),
        }
    ).fill_nan(None)


def adjustments(records: Sequence[Adjustments]) -> pl.DataFrame:
    """One row per effect and series, for the indices that have started."""
    pairs = [(record, effect) for record in records for effect in record.effects if len(effect.indices)]
    if not pairs:
        return SCHEMAS["adjustments"].to_frame()
    counts = np.array([len(effect.indices) for _, effect in pairs])
    indices = np.concatenate([effect.indices for _, effect in pairs])

    def amounts(name: str) -> Any:
        parts = (getattr(effect, name) for _, effect in pairs)
        return np.concatenate(
            [np.zeros(n) if part is None else part for part, n in zip(parts, counts, strict=True)]
        )

    def per_index(name: str) -> Any:
        return np.concatenate(
            [getattr(record, name).take(effect.indices, axis=0) for record, effect in pairs]
        )

    columns: dict[str, Any] = {
        "date": _repeated([record.day for record, _ in pairs], counts, pl.Date),
        "when": _repeated([record.when for record, _ in pairs], counts),
        "index": _decoded(max((record.index_names for record in records), key=len), indices),
        "value": per_index("values"),
    }
    for name in ("id", "type", "symbol", "other", "price_before", "price_after"):
        columns[name] = _repeated(
            [getattr(effect, name) for _, effect in pairs], counts, SCHEMAS["adjustments"][name]
        )
    for name in ("shares_before", "shares_after", "other_shares", "market_move", "value_change"):
        columns[name] = amounts(name)

    dividend = amounts("dividend")
    before, after = per_index("divisors_before"), per_index("divisors_after")
    tickers = [record.tickers[index] for record, effect in pairs for index in effect.indices.tolist()]
    per_series = {
        "ticker": pl.Series([ticker for three in tickers for ticker in three], dtype=pl.String),
        "divisor_before": before.ravel(),
        "divisor_after": after.ravel(),
        "cash": np.column_stack([np.zeros(len(dividend)), dividend, dividend - amounts("tax")]).ravel(),
    }
    rows = pl.DataFrame(columns)[np.repeat(np.arange(len(indices)), 3)].with_columns(**per_series)
    started = pl.col("ticker").is_not_null() & pl.col("divisor_before").is_not_nan()
    return rows.filter(started).fill_nan(None).with_columns(pl.col("symbol", "other").replace("", None))


def reviews(records: Sequence[Review]) -> pl.DataFrame:
    counts = [len(each.symbols) for each in records]
    return pl.DataFrame(
        {
            "effective": _repeated([each.effective for each in records], counts, pl.Date),
            "index": _repeated([each.index for each in records], counts),
            "symbol": pl.Series([symbol for each in records for symbol in each.symbols], dtype=pl.String),
            "weight": np.concatenate([each.weights for each in records]),
        }
    )


def rejects(records: Sequence[Reject]) -> pl.DataFrame:
    rows = [(each.where, each.reason, each.text or None) for each in records]
    return pl.DataFrame(rows, SCHEMAS["rejects"], orient="row")


def alerts(records: Sequence[Alert]) -> pl.DataFrame:
    rows = [(each.severity, each.code, each.index or None, each.message) for each in records]
    return pl.DataFrame(rows, SCHEMAS["alerts"], orient="row")
