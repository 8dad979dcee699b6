"""Accounting for one close of one series, from the published tables alone."""

from datetime import date
from itertools import pairwise
from typing import Any

import msgspec
import polars as pl

from rtcalc.analysis.divisors import base_change, changes_of
from rtcalc.analysis.explanation import Close, Contribution, Explanation, UnofficialPrice
from rtcalc.analysis.published import Index, Published, find
from rtcalc.analysis.tally import NOISE, Day, Tally
from rtcalc.model.errors import InputError


class NoList(InputError):
    """The constituents of a day were not kept."""


def explain(published: Published, ticker: str, day: date | None = None) -> Explanation:
    """The move from the previous close to that of `day`, by default the latest. Raises InputError."""
    index, series = find(published, ticker)
    tickers = index.tickers(series)
    latest = _two_closes(published.closes(tickers), ticker, day)
    originals = published.first_closes(tickers, latest[0]["date"], latest[-1]["date"])
    rows = [_as_first_published(row, originals) for row in latest]
    days = _days(published, index, series, rows[0], rows[-1]["date"])
    first, today = days[0], days[-1]
    start, close = _close(rows[0], first), _close(rows[-1], today)
    previous = start if len(rows) == 2 else None

    tally = Tally(index, series)
    totals = tally.totals
    last_rounding = tally.level_rounding(close)
    _count_days(tally, days, start, close)
    if previous is not None:
        totals.level_rounding = last_rounding - tally.level_rounding(previous)
    left = close.level - start.level - sum(msgspec.structs.astuple(totals))
    if abs(left) > NOISE * max(close.level, start.level):
        totals.unexplained = left
        tally.problems.append(f"{left:+.6g} points of the move are not accounted for")

    facts = index.on(today.day)
    unofficial = today.members.filter(pl.col("source") != "official").sort("weight", descending=True)
    # The previous close's published divisor has that day's start and reinvestment in it already.
    shown = [each for each in first.changes if previous is None or each.when == "close"]
    return Explanation(
        ticker=rows[-1]["ticker"],
        index=facts.name,
        series=series,
        currency=facts.currency,
        places=facts.rounding.level,
        close=close,
        previous=previous,
        holidays=[each.day for each in days[1:-1]],
        move=round(close.level - start.level, max(facts.rounding.level, index.on(first.day).rounding.level)),
        totals=totals,
        constituents=_constituents(tally, today),
        divisor_changes=shown + [change for each in days[1:] for change in each.changes],
        unofficial_prices=msgspec.convert(unofficial.to_dicts(), list[UnofficialPrice]),
        problems=tally.problems,
    )


def _two_closes(closes: pl.DataFrame, ticker: str, day: date | None) -> list[dict[str, Any]]:
    """The close of the day, after the one before it if there is one."""
    if closes.is_empty():
        raise InputError(f"{ticker} has no close yet")
    closes = closes.sort("date")
    rows = closes.filter(pl.col("date") <= (day or date.max)).tail(2).to_dicts()
    if day is None or (rows and rows[-1]["date"] == day):
        return rows
    dates = closes["date"]
    nearest = [*dates.filter(dates < day).tail(1), *dates.filter(dates > day).head(1)]
    raise InputError(f"{ticker} has no close on {day}; try {' or '.join(map(str, nearest))}")


def _as_first_published(latest: dict[str, Any], originals: pl.DataFrame) -> dict[str, Any]:
    row = next(iter(originals.filter(date=latest["date"]).to_dicts()), latest)
    return row | {"restated": None if row["level"] == latest["level"] else latest["level"]}


def _days(published: Published, index: Index, series: str, start: dict[str, Any], last: date) -> list[Day]:
    first, facts = start["date"], index.on(start["date"])
    lists = published.lists(facts.name, first, last)
    adjustments = published.adjustments(facts.name, first, last)
    adjustments = adjustments.filter(pl.col("ticker").is_in(index.tickers(series)))
    listed = set(lists["date"])
    if missing := {first, last, *adjustments["date"]} - listed:
        advice = published.how_to_get_lists(first, last)
        raise NoList(f"there is no list of {facts.name}'s constituents for {min(missing)}; {advice}")
    days = []
    for day in sorted(listed):
        rows = adjustments.filter(date=day)
        days.append(Day(day, lists.filter(date=day), rows, changes_of(rows.to_dicts())))
    if first == facts.base_date:
        days[0].changes.insert(0, base_change(first, days[0].value(), facts.base_level, start["divisor"]))
    return days


def _close(row: dict[str, Any], day: Day) -> Close:
    value, cash, divisor = day.value(), 0.0, row["divisor"]
    if reinvestment := day.change("reinvestment"):
        cash, divisor = reinvestment.events[0].cash, reinvestment.before
    elif base := day.change("base"):
        divisor = base.unrounded
    return Close(
        day.day, row["level"], row["divisor"], value, cash, divisor, (value + cash) / divisor, row["restated"]
    )


def _count_days(tally: Tally, days: list[Day], start: Close, close: Close) -> None:
    """Follow the divisor and the holdings from one close to the other."""
    tally.start(days[0])
    divisor = start.divisor
    for last, today in pairwise(days):
        if rebalance := last.change("close"):
            divisor = tally.follow(divisor, rebalance)
        tally.step(last, today, divisor)
        for change in filter(None, (today.change("open"), today.change("reinvestment"))):
            divisor = tally.follow(divisor, change)
    tally.same_divisor(close.day, divisor, close.divisor)
    if rebalance := days[-1].change("close"):
        tally.follow(divisor, rebalance)

    # A close is published before the changes of its evening, so their rounding counts in the next move.
    for day in days:
        for change in day.changes:
            points = tally.divisor_rounding(change)
            if day is not (days[0] if change.when == "open" else days[-1]):
                tally.totals.divisor_rounding += points


def _constituents(tally: Tally, today: Day) -> list[Contribution]:
    for symbol, currency, price, weight in today.members.select(
        "symbol", "currency", "price", "weight"
    ).rows():
        row = tally.rows[symbol]
        row.currency, row.close_price, row.weight = currency, price, weight
    # Those that left at the previous close had no part in the day.
    rows = [row for row in tally.rows.values() if row.close_price is not None or row.total]
    return sorted(rows, key=lambda row: (-abs(row.total), row.symbol))
