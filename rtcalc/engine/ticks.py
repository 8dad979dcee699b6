"""Checking ticks as they arrive, and putting them on the tape when they are due."""

import numpy as np

from rtcalc.engine.core import Core
from rtcalc.engine.inbox import Batch
from rtcalc.engine.tape import Spike
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.events import Ticks
from rtcalc.model.limits import MAX_PRICE, MAX_REJECTS_PER_BATCH
from rtcalc.model.records import Record, Reject
from rtcalc.model.times import format_ns


def add(core: Core, ticks: Ticks, arrivals_ns: Ints | None) -> list[Record]:
    if not core.ticking:
        core.ticking = True
        core.changed()
    table = core.columns_of(ticks.symbols)
    batch = Batch(table.take(ticks.codes), ticks.prices, ticks.times_ns, ticks.kinds)
    due_ns = ticks.times_ns if arrivals_ns is None else arrivals_ns
    records: list[Record] = []
    if (good := sound(batch.columns, batch.prices)) is not None:
        bad = ticks[~good]
        times = [f" at {format_ns(time_ns)}" for time_ns in bad.times_ns[:MAX_REJECTS_PER_BATCH].tolist()]
        records += refusals(core, ticks.origin, ticks.symbols, bad.codes, bad.prices, times)
        batch, due_ns = batch[good], due_ns[good]
    core.inbox.put(batch, due_ns)
    # Nothing reads the tape before the next event, so what is due by then need not wait.
    return records + apply_due(core, core.next_ns())


def sound(columns: Ints, prices: Floats) -> Flags | None:
    """Which rows have a usable symbol and price. None when all do."""
    if not len(prices) or (prices.min() > 0 and prices.max() < MAX_PRICE and columns.min() >= 0):
        return None
    return (prices > 0) & (prices < MAX_PRICE) & (columns >= 0)


def refusals(
    core: Core, where: str, symbols: tuple[str, ...], codes: Ints, prices: Floats, details: list[str]
) -> list[Record]:
    """Rejects for rows that are not `sound`: one for each of the `details`, and one for all the rest."""
    names = core.catalog.symbols
    records: list[Record] = []
    for code, price, detail in zip(codes.tolist(), prices.tolist(), details, strict=False):
        symbol = symbols[code]
        fault = None if symbol in names.codes else names.fault(symbol)
        reason = fault or f"the price must be a finite number above zero and below {MAX_PRICE:g}, not {price}"
        records.append(Reject(where, reason, f"{symbol[:80]} {price}{detail}"))
    if rest := len(codes) - len(records):
        records.append(Reject(where, f"{rest:,} more have a bad symbol or price"))
    return records


def apply_due(core: Core, time_ns: int) -> list[Record]:
    spikes: list[Spike] = []
    for batch in core.inbox.take(time_ns):
        core.strays.apply(batch, core.markets, core.tape, core.state)
        spikes += core.tape.apply(batch)
    return rejects_of(core, spikes)


def rejects_of(core: Core, spikes: list[Spike]) -> list[Record]:
    limit = f"{core.tape.jump_limit * 100:g}%"
    return [
        Reject(
            f"tick of {core.catalog.symbols[column]} at {format_ns(trade.time_ns)}",
            f"{trade.price:g} is more than {limit} from {last_price:g}, and nothing confirmed it",
            f"{core.catalog.symbols[column]} {trade.price}",
        )
        for column, trade, last_price in spikes
    ]


def last_of_each(columns: Ints) -> Ints | slice:
    """The position of each column's last row."""
    if len(columns) < 2 or np.bincount(columns).max() == 1:
        return slice(None)
    return len(columns) - 1 - np.unique(columns[::-1], return_index=True)[1]
