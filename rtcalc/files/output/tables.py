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
    Effect,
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
    if not (records := [record for record in records if record.effects]):
        return SCHEMAS["adjustments"].to_frame()
    touched = [np.concatenate([effect.indices for effect in record.effects]) for record in records]
    pairs, counts = list(zip(records, touched, strict=True)), [len(indices) for indices in touched]

    def per_index(name: str) -> Any:
        return np.concatenate([getattr(record, name).take(indices, axis=0) for record, indices in pairs])

    rows = _effects([effect for record in records for effect in record.effects]).with_columns(
        date=_repeated([record.day for record in records], counts, pl.Date),
        when=_repeated([record.when for record in records], counts),
        index=_decoded_runs([record.index_names for record in records], touched),
        value=per_index("values"),
    )
    tickers = [each for record, indices in pairs for row in indices.tolist() for each in record.tickers[row]]
    dividend, tax = rows["dividend"].to_numpy(), rows["tax"].to_numpy()
    rows = rows[np.repeat(np.arange(len(rows)), 3)].with_columns(
        ticker=pl.Series(tickers, dtype=pl.String),
        divisor_before=per_index("divisors_before").ravel(),
        divisor_after=per_index("divisors_after").ravel(),
        cash=np.column_stack([np.zeros(len(dividend)), dividend, dividend - tax]).ravel(),
    )
    started = pl.col("ticker").is_not_null() & pl.col("divisor_before").is_not_nan()
    return rows.filter(started).fill_nan(None).with_columns(pl.col("symbol", "other").replace("", None))


def _effects(effects: Sequence[Effect]) -> pl.DataFrame:
    """One row per effect and index."""
    counts = np.array([len(effect.indices) for effect in effects])

    def amounts(name: str, absent: float = 0.0) -> Any:
        parts = [getattr(effect, name) for effect in effects]
        column = np.full(counts.sum(), absent)
        if given := [part for part in parts if part is not None]:
            column[np.repeat([part is not None for part in parts], counts)] = np.concatenate(given)
        return column

    shared = ("id", "type", "symbol", "other", "price_before", "price_after")
    apiece = (
        "shares_before",
        "shares_after",
        "other_shares",
        "market_move",
        "value_change",
        "dividend",
        "tax",
    )
    types = SCHEMAS["adjustments"]
    return pl.DataFrame(
        {name: _repeated([getattr(each, name) for each in effects], counts, types[name]) for name in shared}
        | {name: amounts(name) for name in apiece}
        | {"turnover": amounts("turnover", np.nan)}
    )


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
