"""From holdings and prices to levels, and to lists of constituents."""

from datetime import date

import numpy as np

from rtcalc.engine.catalog import Catalog
from rtcalc.engine.holdings import Holdings
from rtcalc.engine.indices import PRICE
from rtcalc.engine.pricing import Pricing
from rtcalc.engine.state import State
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.records import Basis, Constituents


def levels_of(state: State, pricing: Pricing, values: Floats, untraded: Flags | None = None) -> Floats:
    """The unrounded level of every index and series.

    During the session, `untraded` marks the securities that have not traded today. The price series adds
    their dividends back, so that it does not drop before the market does.
    """
    totals = values[:, None] + state.cash
    if untraded is not None and (owed := state.owed) is not None:
        cash = owed.cash * pricing.fx(owed.indices, owed.columns)
        totals[:, PRICE] += np.bincount(owed.indices, cash * untraded[owed.columns], len(values))
    with np.errstate(divide="ignore", invalid="ignore"):
        return totals / state.divisors


def constituents_of(
    catalog: Catalog,
    holdings: Holdings,
    chosen: Flags,
    *,
    day: date,
    effective: date,
    basis: Basis,
    pricing: Pricing,
    opened: Pricing,
    sources: Ints,
) -> Constituents:
    """The constituents of the chosen indices; for a pro-forma, those of their pending compositions."""
    wanted = np.zeros(2 * len(chosen), bool)
    wanted[basis == "proforma" :: 2] = chosen
    entries = wanted[holdings.rows]
    which = slice(None) if entries.all() else entries
    indices, columns = holdings.rows[which] >> 1, holdings.columns[which]
    prices, fx = pricing.price(indices, columns), pricing.fx(indices, columns)
    return Constituents(
        day,
        effective,
        basis,
        catalog.indices.names,
        catalog.symbols.texts,
        catalog.currencies.texts,
        indices,
        columns,
        pricing.currencies.astype(np.int16)[columns],
        holdings.shares[which],
        prices,
        fx,
        sources[columns],
        prices if opened is pricing else opened.price(indices, columns),
        fx if opened is pricing else opened.fx(indices, columns),
    )
