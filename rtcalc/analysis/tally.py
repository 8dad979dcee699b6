"""Adding up a move from one close to the next, and checking the tables against one another on the way."""

from datetime import date
from typing import Any, NamedTuple

import polars as pl

from rtcalc.analysis.attribution import CAUSES, before_the_open, contributions
from rtcalc.analysis.divisors import DivisorChange
from rtcalc.analysis.explanation import Close, Contribution, Totals
from rtcalc.analysis.published import Index
from rtcalc.model.actions import REMOVALS

# Relative. Sums of floats differ by about 1e-15, and no real error is this small.
NOISE = 1e-11


class Day(NamedTuple):
    """One day's tables, for one series."""

    day: date
    members: pl.DataFrame
    adjustments: pl.DataFrame
    changes: list[DivisorChange]

    def value(self, price: str = "price", fx: str = "fx") -> float:
        return float((self.members["shares"] * self.members[price] * self.members[fx]).sum())

    def change(self, when: str) -> DivisorChange | None:
        return next((each for each in self.changes if each.when == when), None)

    def opening(self) -> list[dict[str, Any]]:
        return [row for row in self.adjustments.to_dicts() if row["when"] == "open"]


class Tally:
    """Each rounding is worked out by itself, and counts only if it is as small as its places allow.

    Nothing is ever fitted to the published move, so an error in the tables is left over and shows.
    """

    def __init__(self, index: Index, series: str) -> None:
        self._index, self._series = index, series
        self.totals = Totals()
        self.rows: dict[str, Contribution] = {}
        self.problems: list[str] = []

    def level_rounding(self, close: Close) -> float:
        gap = close.level - close.unrounded
        if _within(gap, self._index.on(close.day).rounding.level, close.level):
            return gap
        self.problems.append(
            f"the constituents of {close.day} give a level of {close.unrounded:.12g}, "
            f"but {close.level:.12g} was published"
        )
        return 0.0

    def divisor_rounding(self, change: DivisorChange) -> float:
        if _within(
            change.after - change.unrounded, self._index.on(change.day).rounding.divisor, change.after
        ):
            return change.rounding_points()
        self.problems.append(
            f"the arithmetic of {change.day} gives a divisor of {change.unrounded:.15g}, "
            f"but it became {change.after:.15g}"
        )
        return 0.0

    def same_divisor(self, day: date, carried: float, stated: float) -> None:
        if not _within(carried - stated, None, stated):
            self.problems.append(
                f"on {day} the divisor goes from {carried:.15g} to {stated:.15g} with no adjustment"
            )

    def follow(self, divisor: float, change: DivisorChange) -> float:
        self.same_divisor(change.day, divisor, change.before)
        return change.after

    def start(self, day: Day) -> None:
        for symbol, price, currency in day.members.select("symbol", "price", "currency").iter_rows():
            self.rows[symbol] = Contribution(symbol, currency=currency, previous_price=price)

    def step(self, last: Day, today: Day, divisor: float) -> None:
        """Count a day. `divisor` is the one that it inherits from the last."""
        opening, change = today.opening(), today.change("open")
        value_before = self._overnight(last, today, opening, divisor)
        divisor = divisor if change is None else change.after
        self._price_rounding(today, opening, value_before, divisor)
        for symbol, *points, _ in contributions(
            today.members, today.adjustments, divisor, self._series
        ).rows():
            self._count(symbol, *points)
        for action in opening:
            row = self._row(action["other" if action["type"] == "rename" else "symbol"])
            row.actions.append(action["type"])
            if action["type"] in REMOVALS:
                row.close_price = action["price_after"]
            elif action["other_shares"]:
                self._row(action["other"]).actions.append(f"{action['type']} of {action['symbol']}")

    def _overnight(self, last: Day, today: Day, opening: list[dict[str, Any]], divisor: float) -> float:
        """Count what moved between the index's close and the closes that the next day opens from.

        That is nothing, unless a market or a fixing closes later than the index. Returns the value then.
        """
        closed = {row[0]: row[1:] for row in last.members.select("symbol", "price", "fx", "currency").rows()}
        quoted = dict(today.members.select("symbol", "currency").rows())
        holdings = before_the_open(today.members, opening, self._index.on(today.day).rounding.price)
        value = moved = 0.0
        for symbol, held in holdings.items():
            price = held.price
            value += held.shares * price * held.fx
            if symbol in closed:
                last_price, last_fx, currency = closed[symbol]
                whole = held.shares * (price * held.fx - last_price * last_fx)
                requoted = quoted.get(held.symbol, currency) != currency
                by_price = 0.0 if requoted else held.shares * (price - last_price) * last_fx
                self._count(symbol, by_price / divisor, (whole - by_price) / divisor, 0.0)
                moved += whole
        # No list has a joiner's price at the index's close, but the rebalance has the value of them all.
        if (rebalance := last.change("close")) is not None and holdings.keys() - closed.keys():
            gap = value - moved - rebalance.value_after
            self.totals.joiners += 0.0 if _within(gap, None, value) else gap / divisor
        self._rename({symbol: held.symbol for symbol, held in holdings.items() if held.symbol != symbol})
        return value

    def _price_rounding(
        self, today: Day, opening: list[dict[str, Any]], value: float, divisor: float
    ) -> None:
        """A split or a dividend can leave a price that the index rounds, so that it opens a little off."""
        if (places := self._index.on(today.day).rounding.price) is None or not opening:
            return
        after = value + sum(row["market_move"] + row["value_change"] - row["dividend"] for row in opening)
        gap = today.value("open_price", "open_fx") - after
        shares = sum(row["shares_before"] + row["shares_after"] + row["other_shares"] for row in opening)
        rates = (held.fx for held in before_the_open(today.members, opening, places).values())
        if _within(gap / (shares * max(rates)), places, 0.0):
            self.totals.price_rounding += gap / divisor

    def _rename(self, moves: dict[str, str]) -> None:
        renamed = {new: self.rows.pop(old) for old, new in moves.items() if old in self.rows}
        for new, row in renamed.items():
            row.former_symbol, row.symbol = row.former_symbol or row.symbol, new
            if new in self.rows:  # A constituent that has left used that symbol.
                self.rows[f"{new}\n{len(self.rows)}"] = self.rows[new]
        self.rows |= renamed

    def _row(self, symbol: str) -> Contribution:
        return self.rows.setdefault(symbol, Contribution(symbol))

    def _count(self, symbol: str, *points: float) -> None:
        row = self._row(symbol)
        for cause, amount in zip(CAUSES, points, strict=True):
            for account in (row, self.totals):
                setattr(account, cause, getattr(account, cause) + amount)
        row.total += sum(points)


def _within(gap: float, places: int | None, size: float) -> bool:
    """Whether rounding to so many places, or to none, can account for a gap in a number of this size."""
    return abs(gap) <= (0.0 if places is None else 0.5 / 10**places) + NOISE * abs(size)
