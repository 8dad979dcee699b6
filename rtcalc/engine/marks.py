"""The prices at which each index stands: the latest ones during its session, and then those of its close."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import structs

from rtcalc.engine.core import Core
from rtcalc.engine.pricing import Pricing
from rtcalc.engine.valuation import constituents_of
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.records import PREVIOUS, Constituents


class Marks(NamedTuple):
    """Prices and their sources by column, for some indices."""

    indices: Flags
    prices: Floats
    sources: Ints


def closing_marks(core: Core, due: Flags, prices: Floats) -> Iterator[Marks]:
    """From the market's closing `prices`. Indices differ in how they count a suspended security."""
    state, sources = core.state, core.tape.sources(core.state, closing=True)
    apart = due & core.catalog.indices.halts_at_previous
    if apart.any() and (halted := core.tape.suspended(state)).any():
        previous = np.where(halted & ~np.isnan(state.securities.prices), state.securities.prices, prices)
        yield Marks(apart, previous, np.where(halted, PREVIOUS, sources).astype(np.uint8))
        due = due & ~apart
    if due.any():
        yield Marks(due, prices, sources)


def latest_constituents(core: Core, chosen: Flags) -> Constituents:
    state, tape, currencies = core.state, core.tape, core.state.securities.currencies
    latest = constituents_of(
        core.catalog,
        state.holdings,
        chosen,
        day=state.day,
        effective=state.day,
        basis="live",
        pricing=Pricing(core.catalog, tape.current(state), currencies),
        opened=Pricing(core.catalog, state.securities.prices, currencies),
        sources=tape.sources(state, closing=False),
    )
    for marks in closing_marks(core, chosen & core.closed(), tape.closing(state, core.rates)):
        closed, pricing = marks.indices[latest.indices], Pricing(core.catalog, marks.prices, currencies)
        latest = structs.replace(
            latest,
            prices=np.where(closed, pricing.price(latest.indices, latest.symbols), latest.prices),
            fx=np.where(closed, pricing.fx(latest.indices, latest.symbols), latest.fx),
            sources=np.where(closed, marks.sources[latest.symbols], latest.sources),
        )
    return latest
