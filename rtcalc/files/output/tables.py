"""One function per output table, from a run of records to its rows."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from rtcalc.files.output.schemas import PLACES, SCHEMAS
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
    Upcoming,
)


def _decoded(names: Sequence[str | None], codes: Any) -> pl.Series:
    return pl.Series(names, dtype=pl.String).gather(codes)


def _repeated(values: list[Any], counts: Any, dtype: Any = pl.String) -> pl.Series:
    return pl.Series(values, dtype=dtype).gather(np.repeat(np.arange(len(values)), counts))


def _decoded_runs(names: Sequence[Sequence[str | None]], codes: Sequence[Any]) -> pl.Series:
    """Each array of codes by its own list of names. Neighbours that share a list are decoded together."""
    runs = groupby(zip(names, codes, strict=True), itemgetter(0))
    return pl.concat([_decoded(shared, np.concatenate([part for _, part in run])) for shared, run in runs])


def _series_columns(records: Sequence[Levels] | Sequence[IndexCloses]) -> dict[str, Any]:
    series = [record.series for record in records]
    return {
        "ticker": _decoded_runs(
            [each.tickers for each in series], [np.arange(len(each.tickers)) for each in series]
        ),
        "level": np.concatenate([record.levels for record in records]),
        PLACES: np.concatenate([each.places for each in series], dtype=np.uint8, casting="unsafe"),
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
    counts = [len(each.shares) for each in records]

    def joined(name: str) -> Any:
        return np.concatenate([getattr(each, name) for each in records])

    def named(names: str, codes: str) -> pl.Series:
        return _decoded_runs(
            [getattr(each, names) for each in records], [getattr(each, codes) for each in records]
        )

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
        "index": _decoded_runs(
            [record.index_names for record, _ in pairs], [effect.indices for _, effect in pairs]
        ),
        "value": per_index("values"),
    }
    for name in ("id", "type", "symbol", "other", "price_before", "price_after"):
        columns[name] = _repeated(
            [getattr(effect, name) for _, effect in pairs], counts, SCHEMAS["adjustments"][name]
        )
    for name in ("shares_before", "shares_after", "other_shares", "market_move", "value_change"):
        columns[name] = amounts(name)

    columns["dividend"] = dividend = amounts("dividend")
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


def upcoming(day: date, actions: Sequence[Upcoming]) -> pl.DataFrame:
    """One row per action and index that holds its security; one with no index when none does."""
    terms = SCHEMAS["upcoming"].names()[2:]
    rows = [(day, each.indices or [None], *(_term(each, name) for name in terms)) for each in actions]
    schema = {**SCHEMAS["upcoming"], "index": pl.List(pl.String)}
    return pl.DataFrame(rows, schema, orient="row").explode("index")


def _term(upcoming: Upcoming, name: str) -> Any:
    term = getattr(upcoming.action, name)
    return str(term).removesuffix(".0") if name == "ratio" and term is not None else term
