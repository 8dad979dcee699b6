"""The securities that a review can choose from, and what is known of them on one day."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.errors import InputError

# The columns that are worked out, with the reference columns that each takes.
DERIVED = {
    "symbol": (),
    "price": (),
    "adtv": (),
    "market_cap": ("shares",),
    "float_cap": ("shares", "free_float"),
    "issuer_market_cap": ("issuer", "shares"),
    "issuer_float_cap": ("issuer", "shares", "free_float"),
}
_SIZES = tuple(name for name in DERIVED if name != "symbol")
_CASE_MATTERS = ("symbol", "issuer", "currency")
_RANGES = {"free_float": (0, 1), "shares": (0, np.inf), "adtv": (0, np.inf)}
_DASHES = re.compile(r"[\u2010-\u2015\u2212]")
# Spaces, hyphens inside a value, and the .0 that programs put after a whole number.
_NOISE = re.compile(r"(?<=[^\s;-])[\s-]+(?=[^\s;-])|\s+|(?<=[0-9])\.0+\s*$")


class MissingColumn(InputError):
    def __init__(self, column: str) -> None:
        super().__init__(f"the reference data has no column `{column}`")
        self.column = column


def folded(column: str, text: str) -> str:
    """A value as it is compared. Health-Care is health care and 45.0 is 45, but A- is not A."""
    return text.strip() if column in _CASE_MATTERS else _NOISE.sub("", _DASHES.sub("-", text)).casefold()


class Texts(NamedTuple):
    """A column: row i holds `names[codes[i]]`. Values that compare equal have one code."""

    names: list[str]
    codes: Ints

    @classmethod
    def of(cls, column: str, values: Iterable[str]) -> "Texts":
        values = list(values)
        firsts: dict[str, tuple[int, str]] = {}
        codes = {
            text: firsts.setdefault(folded(column, text), (len(firsts), text.strip()))[0]
            for text in dict.fromkeys(values)
        }
        return cls([text for _, text in firsts.values()], np.array([codes[v] for v in values], np.intp))

    def values(self) -> list[str]:
        return [self.names[code] for code in self.codes.tolist()]


class Facts:
    """Columns of text, read when a rule first asks. `rows` are the rows that the rule is about."""

    def __init__(self, symbols: Sequence[str], fields: Sequence[Mapping[str, str]]) -> None:
        self.symbols, self.fields = symbols, fields
        self._texts: dict[str, Texts] = {}
        self._parsed: dict[str, tuple[Floats, Ints]] = {}

    @cached_property
    def columns(self) -> set[str]:
        return {"symbol"}.union(*self.fields)

    def texts(self, column: str, rows: Ints) -> Texts:
        self._require(column, rows)
        if column not in self._texts:
            own = column in ("symbol", "issuer")  # A security with no issuer is its own.
            pairs = zip(self.symbols, self.fields, strict=True)
            values = (fields.get(column) or (symbol if own else "") for symbol, fields in pairs)
            self._texts[column] = Texts.of(column, values)
        names, codes = self._texts[column]
        return Texts(names, codes[rows])

    def numbers(self, column: str, rows: Ints) -> Floats:
        """NaN where the field is blank."""
        self._require(column, rows)
        numbers, bad = self._parse(column)
        if len(bad) and len(bad := np.intersect1d(bad, rows)):
            low, high = _RANGES.get(column, (None, None))
            wanted = "" if low is None else f" from {low} to {high}" if high == 1 else " of zero or more"
            symbol, text = self.symbols[bad[0]], self.fields[bad[0]][column]
            raise InputError(f"the `{column}` of {symbol} is {text!r}, and must be a number{wanted}")
        return numbers[rows]

    def _require(self, column: str, rows: Ints) -> None:
        if len(rows) and column not in self.columns:
            raise MissingColumn(column)

    def _parse(self, column: str) -> tuple[Floats, Ints]:
        """The numbers, and the rows that hold something else."""
        if column not in self._parsed:
            texts = [fields.get(column, "").strip() for fields in self.fields]
            numbers = np.array([_number(text) for text in texts], np.float64)
            low, high = _RANGES.get(column, (-np.inf, np.inf))
            sound = np.isfinite(numbers) & (numbers >= low) & (numbers <= high)
            given = np.array([bool(text) for text in texts], bool)
            self._parsed[column] = np.where(sound, numbers, np.nan), np.flatnonzero(given & ~sound)
        return self._parsed[column]


def _number(text: str) -> float:
    try:
        return float(text) if text else np.nan
    except ValueError:
        return np.nan


class Market(NamedTuple):
    """What the engine knows beyond reference data. Each function is called only if a rule needs it."""

    prices: Floats  # In each security's own currency.
    fx: Floats  # Into the currency of sizes; NaN where there is no rate.
    no_rate: Callable[[int], str]  # The message for a row that has none.
    share_factors: Callable[[], Floats]  # What splits have done since `shares` was dated.
    traded: Callable[[], Floats | None]  # Average daily value in the own currency; None with no volumes.
    segments: Callable[[], Facts]  # One row per issuer and industry, with the issuer as its symbol.


class Universe(Facts):
    def __init__(self, symbols: Sequence[str], fields: Sequence[Mapping[str, str]], market: Market) -> None:
        super().__init__(symbols, fields)
        self.market = market
        self.everyone = np.arange(len(symbols))

    def numbers(self, column: str, rows: Ints) -> Floats:
        if column not in _SIZES:
            return super().numbers(column, rows)
        if column == "adtv":
            return self._adtv(rows)
        if column.startswith("issuer_"):
            return self._issuer_totals(column.removeprefix("issuer_"), rows)
        values = self.market.prices[rows]
        if column != "price":
            values = values * super().numbers("shares", rows) * self._share_factors[rows]
        if column == "float_cap":
            values = values * super().numbers("free_float", rows)
        return self._converted(values, rows)

    def _converted(self, values: Floats, rows: Ints) -> Floats:
        fx = self.market.fx[rows]
        if (stranded := np.isnan(fx) & ~np.isnan(values)).any():
            raise InputError(self.market.no_rate(int(rows[stranded.argmax()])))
        return values * fx

    def _adtv(self, rows: Ints) -> Floats:
        stated = "adtv" in self.columns
        values = super().numbers("adtv", rows) if stated else np.full(len(rows), np.nan)
        if (blank := np.isnan(values)).any():
            if self._traded is not None:
                values[blank] = self._converted(self._traded[rows[blank]], rows[blank])
            elif not stated:
                raise InputError("the reference data has no column `adtv`, and the closes have no `volume`")
        return values

    def _issuer_totals(self, column: str, rows: Ints) -> Floats:
        """Over all of an issuer's securities, whether or not they are eligible."""
        if not len(rows):
            return np.zeros(0)
        names, issuers = self.texts("issuer", self.everyone)
        related = np.flatnonzero(np.isin(issuers, issuers[rows]))
        values = self.numbers(column, related)
        totals = np.bincount(issuers[related], np.nan_to_num(values), len(names))
        known = np.bincount(issuers[related], ~np.isnan(values), len(names)) > 0
        return np.where(known, totals, np.nan)[issuers[rows]]

    @cached_property
    def _share_factors(self) -> Floats:
        return self.market.share_factors()

    @cached_property
    def _traded(self) -> Floats | None:
        return self.market.traded()

    @cached_property
    def segments(self) -> Facts:
        return self.market.segments()

    @cached_property
    def tie_sizes(self) -> Floats:
        """Float caps, which settle ties. Zero where one is not known."""
        sizes = self.market.prices * self.market.fx * self._share_factors
        return np.nan_to_num(sizes * self._parse("shares")[0] * self._parse("free_float")[0])

    @cached_property
    def tie_ranks(self) -> Ints:
        """Each security's place in a tie: the larger float cap first, then by symbol."""
        return np.lexsort((np.array(self.symbols), -self.tie_sizes)).argsort()


def ranked(values: Floats, tie_ranks: Ints, descending: bool = True) -> Ints:
    """Positions from the best value to the worst, with NaN last."""
    return np.lexsort((tie_ranks, -values if descending else values))
