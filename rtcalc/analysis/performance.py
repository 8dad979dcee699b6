"""Returns and risk of one series, from its published closes."""

import math
from bisect import bisect_right
from calendar import monthrange
from datetime import date
from typing import NamedTuple

import numpy as np

from rtcalc.model.arrays import Floats

TRADING_DAYS = 252
YEAR_DAYS = 365.25


class Drawdown(NamedTuple):
    depth: float  # Negative.
    peak: date
    trough: date
    recovery: date | None


class Track(NamedTuple):
    """At least one close, oldest first. A figure is None when the closes do not cover its period."""

    days: list[date]
    levels: Floats
    closes_a_year: int = TRADING_DAYS

    def day_return(self) -> float | None:
        return self._since(len(self.days) - 2)

    def months_return(self, months: int) -> float | None:
        """Over more than a year, it is a yearly rate."""
        whole = self._since(self._at(months_before(self.days[-1], months)))
        return whole if whole is None or months <= 12 else math.pow(1 + whole, 12 / months) - 1

    def year_to_date(self) -> float | None:
        return self._since(self._at(date(self.days[-1].year - 1, 12, 31)))

    def whole_return(self) -> float | None:
        return self._since(0)

    def yearly_rate(self) -> float | None:
        if months_before(self.days[-1], 12) < self.days[0]:
            return None
        return math.pow(self.levels[-1] / self.levels[0], YEAR_DAYS / (self.days[-1] - self.days[0]).days) - 1

    def year_return(self, year: int) -> float | None:
        """Of as much of a calendar year as there is."""
        first, last = max(self._at(date(year - 1, 12, 31)), 0), self._at(date(year, 12, 31))
        return float(self.levels[last] / self.levels[first] - 1) if first < last else None

    def volatility(self, months: int | None = None) -> float | None:
        """The sample deviation of daily log returns, as a yearly figure."""
        first = 0 if months is None else self._at(months_before(self.days[-1], months))
        if first < 0 or len(returns := np.diff(np.log(self.levels[first:]))) < 2:
            return None
        return float(returns.std(ddof=1)) * math.sqrt(self.closes_a_year)

    def drawdowns(self) -> Floats:
        return self.levels / np.maximum.accumulate(self.levels) - 1

    def worst_drawdown(self) -> Drawdown | None:
        depths = self.drawdowns()
        if not depths[trough := int(depths.argmin())]:
            return None
        peak = int(np.flatnonzero(depths[:trough] == 0)[-1])
        recovered = [self.days[trough + later] for later in np.flatnonzero(depths[trough:] == 0)[:1]]
        return Drawdown(
            float(depths[trough]), self.days[peak], self.days[trough], next(iter(recovered), None)
        )

    def _at(self, day: date) -> int:
        """The place of the last close on or before a day; -1 when there is none."""
        return bisect_right(self.days, day) - 1

    def _since(self, first: int) -> float | None:
        return float(self.levels[-1] / self.levels[first] - 1) if 0 <= first < len(self.days) - 1 else None


def months_before(day: date, months: int) -> date:
    """The end of a month goes back to the end of a month."""
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    length = monthrange(year, month + 1)[1]
    at_end = day.day == monthrange(day.year, day.month)[1]
    return date(year, month + 1, length if at_end else min(day.day, length))
