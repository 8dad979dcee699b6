"""The demo's book and its history, as the files that a user would write."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path

from rtcalc.demo.market import MINUTES_A_DAY, Market
from rtcalc.files.calendars import load_exchange
from rtcalc.files.extending import RULEBOOKS, built_ins
from rtcalc.files.history import Data
from rtcalc.files.toml import read_toml
from rtcalc.model.calendars import Hours
from rtcalc.model.times import ONE_DAY

ZONE = "America/New_York"
# Long ago, because a feed may not run ahead of the real date. The first live day is that of a review.
BASE_DATE, FIRST_DAY = date(2012, 1, 11), date(2012, 3, 14)

# Selection, weighting and treatments are the rulebook's own. Its calendar of reviews is not: the five never
# rebalance in one week, and the holidays of their nine exchanges would take seconds to build.
_DEFINITION = """\
extends = "{name}"
title = "{title} (simulated)"
base_date = {base_date}
session = {{ start = "09:30", end = "16:00", timezone = "{zone}", interval = 60 }}

[schedule]
months = [1, 3, 5, 7, 9, 11]
rebalance_months = []
selection = {{ day = "scheduled", months = 0, weekdays = -5 }}
fixing = "selection"
announcement = "selection"
effective = "2nd wednesday"
open_on = ["XNYS"]
"""


def sessions(first: date) -> Iterator[tuple[date, Hours]]:
    """New York's, from this day on."""
    exchange = load_exchange("XNYS")
    for offset in range((exchange.last - first).days):
        if hours := exchange.hours(day := first + offset * ONE_DAY):
            yield day, hours


def write_book(folder: Path, market: Market) -> Data:
    """Write the definitions, and run the market up to the first live day."""
    folder.mkdir()
    for name in built_ins():
        title = read_toml(RULEBOOKS / f"{name}.toml")["title"]
        text = _DEFINITION.format(name=name, title=title, base_date=BASE_DATE, zone=ZONE)
        (folder / f"{name}.toml").write_text(text, "utf-8")
    first, start = market.companies[0], BASE_DATE - 14 * ONE_DAY
    reference = [(each.symbol, start, *each.facts.values()) for each in market.companies]
    segments = [(start, each.facts["issuer"], each.facts["industry"], 2e9, 0.1) for each in market.companies]
    return Data(
        closes=[_write(folder / "closes.csv", "date,symbol,close", _closes(market, start))],
        reference=[_write(folder / "reference.csv", ",".join(["symbol,date", *first.facts]), reference)],
        segments=[_write(folder / "segments.csv", "date,issuer,industry,revenue,market_share", segments)],
    )


def _closes(market: Market, start: date) -> Iterator[tuple[date, str, float]]:
    for day, _ in sessions(start):
        if day == FIRST_DAY:
            return
        for symbol, price in zip(market.symbols, market.move(MINUTES_A_DAY).tolist(), strict=True):
            yield day, symbol, price


def _write(path: Path, header: str, rows: Iterable[Sequence[object]]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path
