"""One index in detail, from the mirror's engine and ledger. All of it runs on the mirror's thread."""

from datetime import date, datetime
from typing import Any

import msgspec
import polars as pl
from msgspec import Struct

from rtcalc.analysis.attribution import contributions
from rtcalc.analysis.divisors import DivisorChange, changes_of
from rtcalc.engine.engine import Engine
from rtcalc.files.output import tables
from rtcalc.model.actions import Action
from rtcalc.model.definition import SERIES
from rtcalc.model.rules import ReviewDates
from rtcalc.model.times import to_datetime
from rtcalc.streams.outputs import Close
from rtcalc.web.ledger import Ledger


class Member(Struct):
    """One that left at the open has only its `points`."""

    symbol: str
    currency: str | None
    shares: float | None
    price: float | None
    source: str | None
    weight: float | None
    percent: float | None
    points: float | None


class Members(Struct):
    """The points add up to the series' change since its previous close."""

    day: date | None
    basis: str
    timestamp: datetime | None  # The engine's time.
    divisor: float | None
    members: list[Member]


class Target(Struct):
    symbol: str
    weight: float | None
    proforma_weight: float | None
    proforma_shares: float | None


class NextReview(Struct):
    """The pro-forma is empty until the review is announced. Its weights are at the close of `as_of`."""

    dates: ReviewDates | None
    effective: date | None
    as_of: date | None
    proforma: list[Target]


class Impact(Struct):
    """What an action does to one series. `points` is the move of its level at the open."""

    index: str
    ticker: str
    price_before: float | None
    price_after: float | None
    shares_before: float | None
    shares_after: float | None
    divisor_before: float
    divisor_after: float
    points: float


class Preview(Struct):
    """`impacts` has the largest changes of a divisor first, and is cut short. `series` counts them all."""

    action: Action
    series: int
    impacts: list[Impact]


class Held(Struct):
    symbol: str
    price: float
    last_price: float
    timestamp: datetime


def members(engine: Engine, ledger: Ledger, index: str, close: Close | None) -> pl.DataFrame:
    """At the latest prices, or at the close once the index's day is over."""
    if close and close.date >= engine.day:
        closing = ledger.latest_list("close", index).filter(date=close.date)
        if len(closing):  # The mirror may be a moment behind the close.
            return closing
    return tables.constituents([engine.constituents([index])])


def members_with_points(
    engine: Engine, ledger: Ledger, index: str, series: str, close: Close | None
) -> Members:
    if close is None or not len(held := members(engine, ledger, index, close)):
        return Members(None, "live", None, None, [])
    day, basis = held["date"][0], held["basis"][0]
    rows = ledger.adjustments(index).filter(ticker=close.ticker, date=day)
    live_divisor = float(engine.divisors(index)[SERIES.index(series)])
    divisor = live_divisor if basis == "live" else _divisor_before(close, rows)
    points = contributions(held, rows, divisor, series).select("symbol", points="total")
    table = (
        held.with_columns(percent=100 * (pl.col("price") / pl.col("open_price") - 1))
        .join(points, on="symbol", how="full", coalesce=True)
        .fill_nan(None)
        .sort("weight", "symbol", descending=[True, False], nulls_last=True)
    )
    return Members(day, basis, to_datetime(engine.now_ns), divisor, _structs(table, Member))


def _divisor_before(close: Close, rows: pl.DataFrame) -> float:
    """The one in force during a day. A close's own is the one after dividends were reinvested."""
    reinvested = rows.filter(type="reinvestment")
    return float(reinvested["divisor_before"][0]) if len(reinvested) else close.divisor


def divisor_changes(ledger: Ledger, index: str, ticker: str, most: int) -> list[DivisorChange]:
    """Those of the latest so many days that had any."""
    rows = ledger.adjustments(index).filter(ticker=ticker)
    return changes_of(rows.filter(pl.col("date").rank("dense", descending=True) <= most).to_dicts())


def proforma(engine: Engine, ledger: Ledger, index: str, close: Close | None) -> pl.DataFrame:
    """Empty once its review has taken effect."""
    coming = pl.col("effective") > close.date if close else pl.col("effective") >= engine.day
    return ledger.latest_list("proforma", index).filter(coming)


def next_review(engine: Engine, ledger: Ledger, index: str, close: Close | None) -> NextReview:
    dates = engine.next_review(index)
    if not len(coming := proforma(engine, ledger, index, close)):
        return NextReview(dates, dates.effective if dates else None, None, [])
    table = (
        coming.select("symbol", proforma_weight="weight", proforma_shares="shares")
        .join(ledger.latest_list("close", index).select("symbol", "weight"), "symbol", "full", coalesce=True)
        .sort("proforma_weight", "symbol", descending=[True, False], nulls_last=True)
    )
    return NextReview(dates, coming["effective"][0], coming["date"][0], _structs(table, Target))


def preview(engine: Engine, action: Action, most: int) -> Preview:
    rows = tables.adjustments([engine.preview(action)])
    before, after = pl.col("divisor_before"), pl.col("divisor_after")
    rows = rows.with_columns(
        points=pl.col("market_move") / before + (pl.col("cash") - pl.col("dividend")) / after
    )
    size = (after / before - 1).abs().round(12).max().over("index")
    largest = rows.sort(size, "index", descending=[True, False], maintain_order=True)
    return Preview(action, rows["ticker"].n_unique(), _structs(largest.head(most), Impact))


def held_ticks(engine: Engine, most: int) -> list[Held]:
    return [
        Held(each.symbol, each.price, each.last_price, to_datetime(each.time_ns))
        for each in engine.held_ticks()[:most]
    ]


def _structs(rows: pl.DataFrame, kind: Any) -> list[Any]:
    return [msgspec.convert(row, kind) for row in rows.select(kind.__struct_fields__).iter_rows(named=True)]
