"""Prices and exchange rates at one moment, converted for every index at once."""

import math

import numpy as np

from rtcalc.engine.catalog import UNKNOWN, Catalog
from rtcalc.engine.holdings import Holdings
from rtcalc.engine.rounding import UNROUNDED, round_half_up
from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.currencies import HUNDREDTHS
from rtcalc.model.errors import InputError, listed


class Rates:
    """Exchange rates, read from the columns of the pairs in a price vector."""

    def __init__(self, catalog: Catalog, prices: Floats) -> None:
        self._columns = catalog.symbols.codes
        self._prices = prices

    def rate(self, source: str, target: str, places: int = UNROUNDED) -> float:
        """Units of `target` per unit of `source`; NaN when it cannot be had."""
        if source == target or not source:
            return 1.0 if source else math.nan
        base, quote = HUNDREDTHS.get(source, source), HUNDREDTHS.get(target, target)
        rate = self._quoted(base, quote)
        if math.isnan(rate):
            rate = self._quoted(base, "USD") * self._quoted("USD", quote)
        if places != UNROUNDED:
            rate = float(round_half_up(np.array(rate), places))
        return rate / (100 if source in HUNDREDTHS else 1) * (100 if target in HUNDREDTHS else 1)

    def require(self, source: str, target: str) -> float:
        if math.isnan(rate := self.rate(source, target)):
            raise InputError(missing_rate(source, target))
        return rate

    def _quoted(self, base: str, quote: str) -> float:
        if base == quote:
            return 1.0
        direct = self._price(f"{base}/{quote}")
        return 1 / self._price(f"{quote}/{base}") if math.isnan(direct) else direct

    def _price(self, pair: str) -> float:
        column = self._columns.get(pair)
        return math.nan if column is None else float(self._prices[column])


def missing_rate(source: str, target: str) -> str:
    base, quote = HUNDREDTHS.get(source, source), HUNDREDTHS.get(target, target)
    crossed = "" if "USD" in (base, quote) else ", or both currencies against USD"
    return f"there is no rate for {base}/{quote}; supply a close for it or for {quote}/{base}{crossed}"


class Pricing:
    """`prices` and `currencies` are per column. They are read when asked for, not copied."""

    def __init__(self, catalog: Catalog, prices: Floats, currencies: Ints) -> None:
        self._catalog = catalog
        self._views, self._view = catalog.indices.views, catalog.indices.view
        self._places = catalog.indices.price_places if catalog.indices.rounds_prices else None
        self.prices = prices
        self.currencies = currencies
        self.rates = Rates(catalog, prices)
        self._fx = np.zeros((0, 0))

    def _fx_table(self) -> Floats:
        """One row per currency, one column per view."""
        if len(self._fx) != len(self._catalog.currencies):
            self._fx = np.array(
                [
                    [self.rates.rate(source, view.currency, view.fx_places) for view in self._views]
                    for source in self._catalog.currencies.texts
                ]
            )
        return self._fx

    def fx(self, indices: Ints | int, columns: Ints | int) -> Floats:
        """The rate from each security's currency into its index's."""
        return np.asarray(self._fx_table()[self.currencies[columns], self._view[indices]])

    def price(self, indices: Ints | int, columns: Ints | int) -> Floats:
        """Each security's price, rounded as its index asks."""
        return self.rounded(indices, np.asarray(self.prices[columns]))

    def rounded(self, indices: Ints | int, prices: Floats) -> Floats:
        return prices if self._places is None else round_half_up(prices, self._places[self._view[indices]])

    def unit_value(self, indices: Ints | int, columns: Ints | int) -> Floats:
        return self.price(indices, columns) * self.fx(indices, columns)

    def values(self, holdings: Holdings) -> Floats:
        """Each index's value, summed afresh. NaN where a price or a rate is missing."""
        prices = self.prices[:, None]
        if self._places is not None:
            prices = round_half_up(prices, self._places)
        return holdings.values(self._view, prices * self._fx_table().take(self.currencies, axis=0))[::2]

    def fault(self, index: int, columns: Ints) -> str | None:
        """Why an index cannot value these securities, if it cannot."""
        symbols, currencies = self._catalog.symbols, self._catalog.currencies
        if len(unpriced := columns[np.isnan(self.prices[columns])]):
            return f"there is no price for {listed(symbols[column] for column in unpriced)}"
        if len(stranded := columns[np.isnan(self.fx(index, columns))]):
            symbol, code = symbols[stranded[0]], self.currencies[stranded[0]]
            if code == UNKNOWN:
                return f"{symbol} has no currency"
            reason = missing_rate(currencies[code], self._views[self._view[index]].currency)
            return f"{symbol} is quoted in {currencies[code]}, and {reason}"
        return None
