"""Opening a day: a pure function of the last day's state, and today's reference rows and actions.

An action that comes late opens the day again from the same baseline, and a preview opens tomorrow early.
Both therefore give exactly what an open on time gives.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rtcalc.engine import listings
from rtcalc.engine.actions import APPLY, dividends
from rtcalc.engine.catalog import Catalog
from rtcalc.engine.holdings import Draft
from rtcalc.engine.indices import GROSS, NET
from rtcalc.engine.ledger import Ledger
from rtcalc.engine.pricing import Pricing
from rtcalc.engine.state import Owed, State
from rtcalc.engine.valuation import constituents_of
from rtcalc.model.actions import HALTS, Action, ex_date_of, sequence_of
from rtcalc.model.arrays import Flags, Floats
from rtcalc.model.errors import InputError
from rtcalc.model.events import ReferenceRow
from rtcalc.model.records import CARRIED, THEORETICAL, Adjustments, Alert, Constituents, Effect


class Opening(NamedTuple):
    state: State
    adjustments: Adjustments
    alerts: list[Alert]
    refused: dict[str, str]  # Reasons by id.
    notes: dict[str, str]
    repriced: dict[int, tuple[float, str]]


def open_day(
    catalog: Catalog, baseline: State, day: date, rows: Sequence[ReferenceRow], actions: Iterable[Action]
) -> Opening:
    ledger = Ledger(catalog, baseline, day)
    state, indices = ledger.state, catalog.indices
    if not indices.active.all():
        ledger.draft.remove(np.flatnonzero(~indices.active[state.holdings.rows >> 1]))
        ledger.draft = Draft(ledger.draft.finish())
        state.sales = tuple(sale for sale in state.sales if indices.active[sale.row >> 1])

    ordered = sorted((action for action in actions if action.type not in HALTS), key=sequence_of)
    last = baseline.securities
    values = np.zeros(len(indices))
    if ordered:
        values = Pricing(catalog, last.prices, last.currencies).values(baseline.holdings)

    # A first open catches up on earlier dates, so rows and actions take turns by date.
    waiting = sorted(rows, key=lambda row: row.day or date.min)[::-1]
    refused: dict[str, str] = {}
    for ex_date, dated in groupby(ordered, ex_date_of):
        due = []
        while waiting and (waiting[-1].day or date.min) <= ex_date:
            due.append(waiting.pop())
        refused |= _go_ex(ledger, due, list(dated))
    while waiting:
        listings.update_reference(ledger, waiting.pop())

    state.holdings = ledger.draft.finish()
    if owed := ledger.owed:
        parts = [(each.indices, each.columns, each.cash) for each in owed]
        state.owed = owed[0] if len(owed) == 1 else Owed(*map(np.concatenate, zip(*parts, strict=True)))
    if ledger.effects:
        _change_divisors(ledger, values)
    adjustments = Adjustments(
        day,
        "open",
        ledger.effects,
        indices.names,
        indices.tickers,
        values,
        baseline.divisors,
        state.divisors.copy(),
    )
    return Opening(state, adjustments, ledger.alerts, refused, ledger.notes, ledger.repriced)


def _go_ex(ledger: Ledger, rows: list[ReferenceRow], actions: list[Action]) -> dict[str, str]:
    """Apply one ex-date's actions, and the reference rows dated by then. Returns the refusals by id."""
    ledger.aliases = {}
    refused: dict[str, str] = {}
    renames = [action for action in actions if action.type == "rename"]
    rows, successors = listings.split_rows(rows, actions) if renames else (rows, [])
    for row in rows:
        listings.update_reference(ledger, row)
    if renames:
        leaving = listings.making_way(ledger, actions)
        refused = _one_by_one(ledger, leaving) | listings.rename(ledger, renames)
        actions = [action for action in actions if action.type != "rename" and action not in leaving]
        for row in successors:
            listings.update_reference(ledger, row)
    for kind, batch in groupby(actions, lambda action: action.type):
        refused |= (dividends if kind == "dividend" else _one_by_one)(ledger, list(batch))
    return refused


def _one_by_one(ledger: Ledger, actions: Sequence[Action]) -> dict[str, str]:
    refused = {}
    for action in actions:
        try:
            APPLY[action.type](ledger, action)
        except InputError as error:
            refused[action.id] = str(error)
    return refused


def _change_divisors(ledger: Ledger, values: Floats) -> None:
    """Change each divisor once, for all of the day's actions together."""
    state, indices = ledger.state, ledger.indices
    before = values + _total(ledger.effects, "market_move", len(values))
    after = before + _total(ledger.effects, "value_change", len(values))
    cash = np.zeros(state.cash.shape)
    cash[:, GROSS] = _total(ledger.effects, "dividend", len(values))
    cash[:, NET] = cash[:, GROSS] - _total(ledger.effects, "tax", len(values))
    state.cash = np.where(indices.reinvests_at_close[:, None], cash, 0.0)
    reinvested = np.where(indices.reinvests_at_close[:, None], 0.0, cash)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = (after[:, None] - reinvested) / before[:, None]
    changed = indices.rounded_divisors(state.divisors * factors)
    state.divisors = np.where(factors == 1, state.divisors, changed)


def _total(effects: list[Effect], name: str, count: int) -> Floats:
    """One kind of amount, summed per index."""
    having = [effect for effect in effects if getattr(effect, name) is not None]
    if not having:
        return np.zeros(count)
    indices = np.concatenate([effect.indices for effect in having])
    amounts = np.concatenate([getattr(effect, name) for effect in having])
    return np.bincount(indices, amounts, count).astype(np.float64, copy=False)


def opening_constituents(catalog: Catalog, state: State, chosen: Flags) -> list[Constituents]:
    """The lists that the chosen indices open with, each dated by that index's last close."""
    securities = state.securities
    pricing = Pricing(catalog, securities.prices, securities.currencies)
    sources = np.where(securities.theoretical, THEORETICAL, CARRIED).astype(np.uint8)
    return [
        constituents_of(
            catalog,
            state.holdings,
            chosen & (state.last_closes == evening),
            day=date.fromordinal(evening),
            effective=state.day,
            basis="open",
            pricing=pricing,
            opened=pricing,
            sources=sources,
        )
        for evening in sorted(set(state.last_closes[chosen].tolist()) - {0})
    ]
