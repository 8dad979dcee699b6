"""The working of one review, kept for a person to read."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from rtcalc.model.rules import ReviewDates
from rtcalc.model.times import ONE_DAY
from rtcalc.rules.pool import Pool


@dataclass
class Audit:
    """Names a review. The engine fills in the rest as that review runs. All is by symbol."""

    index: str
    effective: date
    selected_on: date | None = None
    fixed_on: date | None = None
    pool: Pool | None = None
    departed: set[str] = field(default_factory=set)  # By the fixing.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # By column.
    current: dict[str, float] = field(default_factory=dict)  # The weights at the fixing's close.
    uncapped: dict[str, float] = field(default_factory=dict)
    target: dict[str, float] = field(default_factory=dict)

    def is_indicative(self, dates: ReviewDates) -> bool:
        """Whether there is a weekday still to come whose data could change it."""
        return self.fixed_on is None or bool(
            np.busday_count(self.fixed_on + ONE_DAY, dates.fixing + ONE_DAY) > 0
        )

    def labels_of(self, symbol: str) -> dict[str, str]:
        return {column: labels.get(symbol, "") for column, labels in self.labels.items()}

    def turnover(self) -> float:
        """One way: the part of the index that is bought."""
        return sum(max(weight - self.current.get(symbol, 0.0), 0.0) for symbol, weight in self.target.items())

    def why(self, symbol: str) -> str:
        if symbol in self.target:
            return f"{symbol} is in, with a weight of {self.target[symbol]:.4%} at the fixing"
        symbols = [] if self.pool is None else list(self.pool.universe.symbols)
        if self.pool is not None and symbol in symbols:
            if reason := self.pool.why(symbols.index(symbol)):
                return f"{symbol} is out at {reason}"
            fate = "left the market" if symbol in self.departed else "took a new symbol"
            return f"{symbol} was selected, and {fate} before the fixing"
        if symbol in self.departed:
            return f"{symbol} is out: it was delisted, taken over, nationalized or bankrupt"
        return f"{symbol} is out: there is no price under that symbol on {self.selected_on}"
