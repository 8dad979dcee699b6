"""An index's definition, and the book that holds several."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from rtcalc.model.calendars import Overrides
from rtcalc.model.events import Composition
from rtcalc.model.restatement import Restatement
from rtcalc.model.rules import Rules
from rtcalc.model.table import Fraction, Table

SERIES = ("price", "gross", "net")

# From public tax tables. A definition's own rates, and its `default`, come first.
BUILT_IN_WITHHOLDING = {
    **{"US": 0.30, "TW": 0.21, "KR": 0.22, "JP": 0.15315, "NL": 0.15, "DE": 0.26375},
    **{"FR": 0.25, "IE": 0.25, "CH": 0.35, "IL": 0.25, "CA": 0.25, "CN": 0.10},
    **dict.fromkeys(("GB", "SG", "HK", "KY", "BM"), 0.0),
}

Places = Annotated[int, Meta(ge=0, le=12)]
Ticker = Annotated[str, Meta(min_length=1, max_length=64)]
ShareTreatment = Literal["holder", "security", "index"]


class Tickers(Table, frozen=True):
    price: Ticker | None = None
    gross: Ticker | None = None
    net: Ticker | None = None

    def by_series(self) -> tuple[str | None, str | None, str | None]:
        return self.price, self.gross, self.net


class Session(Table, frozen=True):
    """When levels are published. What is left out comes from the index's calendar."""

    start: str | None = None
    end: str | None = None
    timezone: str | None = None
    interval: Annotated[float, Meta(ge=0.05, le=86_400)] = 15
    stale_after: Annotated[float, Meta(gt=0, le=86_400)] = 120


class Treatment(Table, frozen=True):
    dividend: Literal["open", "close"] = "open"
    special_dividend: ShareTreatment = "index"
    split: ShareTreatment = "holder"
    rights: ShareTreatment = "holder"
    spin_off: ShareTreatment = "holder"
    merger: Literal["holder", "index"] = "holder"
    share_change: Literal["holder", "review"] = "review"
    halted_close: Literal["last", "previous"] = "last"
    # A child that joins by a spin-off is sold at its first close, unless its `universes` has this name.
    child_universe: str | None = None
    # What weights multiply to give index shares: the index's value, or its price level.
    share_scale: Literal["value", "level"] = "value"


class Rounding(Table, frozen=True):
    level: Places = 2
    divisor: Places | None = None
    price: Places | None = None
    fx: Places | None = None


class DatedRate(Table, frozen=True):
    rate: Fraction
    start: date = field(default=date.min, name="from")


class Definition(Table, frozen=True, kw_only=True):
    name: str
    title: str = ""
    currency: str
    calendar: str
    base_date: date
    base_level: Annotated[float, Meta(gt=0, lt=1e12)]
    end_date: date | None = None
    tickers: Tickers
    session: Session | None = None
    treatment: Treatment = Treatment()
    rounding: Rounding = Rounding()
    withholding: dict[str, Fraction | tuple[DatedRate, ...]] = field(default_factory=dict)
    restatement: Restatement = field(default_factory=Restatement)
    rules: Rules | None = None  # None for an index whose compositions are supplied.
    # Each amendment is the whole definition as it reads from its date. The earliest comes first.
    amendments: tuple[tuple[date, "Definition"], ...] = ()

    def on(self, day: date) -> "Definition":
        """The definition in force on a day."""
        return next((amended for start, amended in reversed(self.amendments) if start <= day), self)

    def versions(self) -> list["Definition"]:
        return [self, *(amended for _, amended in self.amendments)]

    def withholding_rate(self, country: str, day: date) -> float | None:
        country = country_code(country)
        table = {country_code(key): rates for key, rates in self.withholding.items()}
        for key in (country, country_code("default")):
            rates = table.get(key, ())
            if not isinstance(rates, tuple):
                return rates
            if begun := [dated for dated in rates if dated.start <= day]:
                return max(begun, key=lambda dated: dated.start).rate
        return BUILT_IN_WITHHOLDING.get(country)


def country_code(text: str) -> str:
    """As countries are compared."""
    code = text.strip().upper()
    return "GB" if code == "UK" else code


class Market(Table, frozen=True):
    """Settings of the prices that every index in a book shares."""

    jump_limit: Annotated[float, Meta(gt=0)] = 0.20


class Book(Struct, frozen=True):
    """The indices that one engine calculates."""

    definitions: tuple[Definition, ...]
    compositions: tuple[Composition, ...] = ()
    market: Market = Market()
    calendars: dict[str, Overrides] = {}
