"""What `rtcalc explain` finds. As JSON it is a public format, so fields are only ever added."""

from datetime import date

from msgspec import Struct, field

from rtcalc.analysis.divisors import DivisorChange


class Close(Struct, frozen=True):
    day: date = field(name="date")
    level: float  # As published.
    divisor: float  # As published.
    value: float  # Σ shares × price × FX.
    cash: float  # Dividends that count in this close, and are reinvested at it.
    session_divisor: float  # Before that reinvestment.
    unrounded: float  # (value + cash) / session_divisor.
    restated: float | None  # The level of the latest revision, where that differs.
    first_published: float | None = None  # Where this is a later revision, and the first had another level.


class Contribution(Struct):
    """One constituent's part of the move. The last four are in index points."""

    symbol: str
    former_symbol: str | None = None
    currency: str | None = None
    weight: float = 0.0  # At this close.
    previous_price: float | None = None  # As it stood, not adjusted for actions.
    close_price: float | None = None  # Or the price at which it was removed.
    actions: list[str] = []
    price: float = 0.0
    fx: float = 0.0
    dividends: float = 0.0
    total: float = 0.0


class Totals(Struct):
    """Index points, which add up to the move."""

    price: float = 0.0
    fx: float = 0.0
    dividends: float = 0.0
    joiners: float = 0.0  # New constituents, between the index's previous close and their own.
    price_rounding: float = 0.0
    divisor_rounding: float = 0.0
    level_rounding: float = 0.0
    unexplained: float = 0.0  # Zero, unless the tables contradict one another.


class UnofficialPrice(Struct, frozen=True):
    symbol: str
    price: float
    currency: str
    weight: float
    source: str


class Explanation(Struct, frozen=True, kw_only=True):
    version: int = 1
    ticker: str
    index: str
    series: str
    currency: str
    places: int
    close: Close
    previous: Close | None  # None on a series' first day.
    holidays: list[date]  # Days in between, on which the holdings were kept up but nothing was published.
    move: float
    totals: Totals
    constituents: list[Contribution]  # The largest move first, whether up or down.
    divisor_changes: list[DivisorChange]
    unofficial_prices: list[UnofficialPrice]
    problems: list[str]
    recalculated: bool = False  # Whether the lists and adjustments come from the archive.
