"""What each corporate action does to the price and to index shares. docs/calculation.md has the table.

A function that refuses its action raises InputError before it changes anything.
"""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec import structs

from rtcalc.engine.catalog import UNKNOWN
from rtcalc.engine.indices import HOLDER, SECURITY
from rtcalc.engine.ledger import Ledger, Payment, Position
from rtcalc.engine.state import Orphan, Sale
from rtcalc.model.actions import Action, ex_date_of, ratio_of
from rtcalc.model.arrays import Floats
from rtcalc.model.errors import InputError


def removal(ledger: Ledger, action: Action) -> None:
    """A bankruptcy, delisting or nationalization. The gap to a stated price is a market move."""
    held = ledger.position(action)
    if action.price is not None:
        price = _local(ledger, action, held.column, action.price)
    else:
        price = 0.0 if action.type == "bankruptcy" else held.price
    ledger.record(
        action,
        held,
        price,
        np.zeros_like(held.shares),
        market_move=held.value(held.shares, price) - held.value(held.shares, held.price),
        value_change=-held.value(held.shares, price),
    )
    _remove(ledger, action, held)


def merger(ledger: Ledger, action: Action) -> None:
    """The target leaves at its last close. An acquirer that is a member may gain the new shares."""
    target = ledger.position(action)
    gained = np.zeros_like(target.shares)
    value_change = -target.value(target.shares, target.price)
    if action.other is not None and action.ratio is not None:
        acquirer = ledger.column(action.other)
        if acquirer == target.column:
            raise InputError(f"{action.other} is the target itself, under its other symbol")
        gains = ledger.draft.find_in(target.rows, acquirer) >= 0
        gains &= ledger.indices.treatments["merger"][target.indices] == HOLDER
        gained[gains] = target.shares[gains] * ratio_of(action)
        value_change[gains] += gained[gains] * ledger.pricing.unit_value(target.indices[gains], acquirer)
        ledger.draft.add_shares(target.rows[gains], acquirer, gained[gains])
    none = np.zeros_like(target.shares)
    other = action.other or ""
    ledger.record(action, target, target.price, none, other, value_change=value_change, other_shares=gained)
    _remove(ledger, action, target)


def dividends(ledger: Ledger, actions: Sequence[Action]) -> dict[str, str]:
    """One ex-date's regular dividends, together because they are most of all actions. Returns the refusals.

    The cash stays in "value after", so the price series' divisor does not move.
    """
    refused, payments = {}, []
    for action in actions:
        column = ledger.column(action.symbol)
        price = float(ledger.securities.prices[column])
        try:
            amount = _cash_per_share(ledger, action, column)
        except InputError as error:
            refused[action.id] = str(error)
            continue
        ledger.reprice(action, column, price - amount)
        payments.append(Payment(action, column, price, amount))
    if payments:
        ledger.pay(payments)
    return refused


def special_cash(ledger: Ledger, action: Action) -> None:
    """A special dividend, or a capital return, which is not taxed."""
    held = ledger.position(action)
    amount = _cash_per_share(ledger, action, held.column)
    tax = None
    if action.type == "special_dividend":
        tax = held.shares * amount * held.fx * ledger.withholding(action, held.column, held.rows)
    _adjust(ledger, action, held, "special_dividend", held.price - amount, holder_ratio=1, tax=tax)


def spin_off(ledger: Ledger, action: Action) -> None:
    """A spin-off, or a distribution of another company's shares."""
    assert action.other is not None
    parent, securities, ratio = ledger.position(action), ledger.securities, ratio_of(action)
    child = ledger.column(action.other)
    if child == parent.column:  # The parent was renamed today, and the child takes its old symbol.
        child = ledger.catalog.symbols.codes[action.other]
        if child == parent.column:
            raise InputError(f"{action.other} is the parent itself, under its new symbol")
    currency = ledger.currency(child) or ledger.currency(parent.column)
    traded = float(securities.prices[child])
    stated = None if action.price is None else ledger.convert(action.price, action.currency, currency)
    child_price = traded if stated is None else stated
    unpriced = not child_price > 0
    rate = ledger.convert(1, currency, ledger.currency(parent.column))
    worth = 0.0 if unpriced else ratio * (child_price * rate)
    if worth >= parent.price:
        raise InputError(
            f"{ratio:g} of {action.other} is worth {worth:g}, which is not below "
            f"the price of {action.symbol}, {parent.price:g}"
        )
    for index in np.unique(ledger.indices.view[parent.indices]):
        ledger.convert(1, currency, ledger.indices.views[index].currency)

    _adopt(ledger, parent.column, child)
    # A company that trades in its own right keeps its market price, which other indices may rely on.
    listed = traded > 0 and (action.type == "distribution" or len(ledger.draft.find(child)) > 0)
    if not listed:
        securities.prices[child], securities.theoretical[child] = 0.0 if unpriced else child_price, True
    if unpriced:
        ledger.state.orphans += (Orphan(parent.column, child, ratio * rate),)

    treatments = ledger.indices.treatments["spin_off"][parent.indices]
    joins = (treatments == HOLDER) | unpriced
    _plan_sales(ledger, parent, child, unpriced)
    gained = np.where(joins, parent.shares * ratio, 0.0)
    price = parent.price - worth
    shares = np.where((treatments == SECURITY) & ~joins, parent.shares * parent.price / price, parent.shares)
    lost = parent.value(parent.shares, parent.price) - parent.value(parent.shares, price)
    value_change = gained * ledger.pricing.unit_value(parent.indices, child)
    value_change -= np.where((treatments == SECURITY) & ~joins, 0.0, lost)
    if not listed or stated is None:  # The child brings just what the parent loses, bar float error.
        value_change[joins] = 0.0
    ledger.reprice(action, parent.column, price)
    ledger.draft.set_shares(parent.entries, shares)
    ledger.draft.add_shares(parent.rows[joins], child, gained[joins])
    ledger.record(action, parent, price, shares, action.other, value_change=value_change, other_shares=gained)


def rights(ledger: Ledger, action: Action) -> None:
    held, ratio = ledger.position(action), ratio_of(action)
    offer = _local(ledger, action, held.column, action.price or 0.0)
    if offer < held.price:
        _adjust(ledger, action, held, "rights", (held.price + offer * ratio) / (1 + ratio), 1 + ratio)
    elif offer >= held.price:
        ledger.notes[action.id] = f"it lapses: the offer at {offer:g} is not below the price, {held.price:g}"


def buyback(ledger: Ledger, action: Action) -> None:
    held, ratio = ledger.position(action), ratio_of(action)
    offer = _local(ledger, action, held.column, action.price or 0.0)
    if offer * ratio >= held.price:
        raise InputError(f"it pays {offer * ratio:g} a share, which is not below the price, {held.price:g}")
    if offer > held.price:
        _adjust(ledger, action, held, "rights", (held.price - offer * ratio) / (1 - ratio), 1 - ratio)
    elif offer <= held.price:
        ledger.notes[action.id] = f"it lapses: the offer at {offer:g} is not above the price, {held.price:g}"


def split(ledger: Ledger, action: Action) -> None:
    """A split, or a stock dividend."""
    held = ledger.position(action)
    ratio = ratio_of(action) + (action.type == "stock_dividend")
    _adjust(ledger, action, held, "split", held.price / ratio, ratio, holder_keeps_value=True)
    profile = ledger.securities.profile(held.column)
    splits = (*profile.splits, (ex_date_of(action), ratio))
    ledger.securities.profiles[held.column] = structs.replace(profile, splits=splits)


def share_change(ledger: Ledger, action: Action) -> None:
    held = ledger.position(action)
    _adjust(ledger, action, held, "share_change", held.price, ratio_of(action))


def adjustment(ledger: Ledger, action: Action) -> None:
    """An operator's ruling. Every index takes it as a holder would."""
    held = ledger.position(action)
    price = held.price if action.price is None else _local(ledger, action, held.column, action.price)
    _adjust(ledger, action, held, None, price, ratio_of(action))


APPLY: dict[str, Callable[[Ledger, Action], None]] = {
    "bankruptcy": removal,
    "delisting": removal,
    "nationalization": removal,
    "merger": merger,
    "special_dividend": special_cash,
    "capital_return": special_cash,
    "spin_off": spin_off,
    "distribution": spin_off,
    "rights": rights,
    "buyback": buyback,
    "stock_dividend": split,
    "split": split,
    "share_change": share_change,
    "adjustment": adjustment,
}


def _adjust(
    ledger: Ledger,
    action: Action,
    held: Position,
    setting: str | None,
    price: float,
    holder_ratio: float,
    *,
    holder_keeps_value: bool = False,
    tax: Floats | None = None,
) -> None:
    """Set the new price, and change index shares as each index's treatment says."""
    treatments = (
        ledger.indices.treatments[setting][held.indices] if setting else np.full(len(held.rows), HOLDER)
    )
    value_ratio = held.price / price if price > 0 else holder_ratio
    shares = held.shares * np.array([holder_ratio, value_ratio, 1.0])[treatments]
    # Where the holding keeps its value, say so exactly: float error must not stir the divisor.
    keeps_value = np.array([holder_keeps_value, True, False])[treatments]
    value_change = np.where(keeps_value, 0.0, held.value(shares, price) - held.value(held.shares, held.price))
    ledger.reprice(action, held.column, price)
    ledger.draft.set_shares(held.entries, shares)
    ledger.record(action, held, price, shares, value_change=value_change, tax=tax)
    if action.type != "share_change":
        ledger.state.orphans = tuple(each.scaled(held.column, holder_ratio) for each in ledger.state.orphans)


def _local(ledger: Ledger, action: Action, column: int, amount: float) -> float:
    """One of an action's terms in the listing's quote currency."""
    return ledger.convert(amount, action.currency, ledger.currency(column)) if action.currency else amount


def _cash_per_share(ledger: Ledger, action: Action, column: int) -> float:
    amount, price = _local(ledger, action, column, action.amount or 0.0), ledger.securities.prices[column]
    if amount >= price:
        raise InputError(f"the amount, {amount:g}, is not below the price of {action.symbol}, {price:g}")
    return amount


def _remove(ledger: Ledger, action: Action, held: Position) -> None:
    state, column = ledger.state, held.column
    issuer = ledger.securities.profile(column).fields.get("issuer", "")
    state.departed = state.departed | {ledger.catalog.symbols[column]: issuer}
    state.removed[column] = action.type
    state.orphans = tuple(orphan for orphan in state.orphans if column not in (orphan.parent, orphan.child))
    state.sales = tuple(
        structs.replace(sale, parent=None) if sale.parent == column else sale
        for sale in state.sales
        if sale.child != column
    )
    ledger.draft.remove(held.entries)
    ledger.securities.clear(column)


def _adopt(ledger: Ledger, parent: int, child: int) -> None:
    """A child takes from its parent what the reference data does not say."""
    securities = ledger.securities
    for vector in (securities.currencies, securities.exchanges):
        if vector[child] == UNKNOWN:
            vector[child] = vector[parent]
    facts, profile = securities.profile(parent).fields, securities.profile(child)
    inherited = {
        name: facts[name]
        for name in ("currency", "exchange", "country")
        if name in facts and not profile.fields.get(name)
    }
    securities.profiles[child] = structs.replace(profile, fields=profile.fields | inherited)


def _plan_sales(ledger: Ledger, parent: Position, child: int, unpriced: bool) -> None:
    """Note the rows in which a child that is about to join may not stay."""
    treatments = ledger.indices.treatments["spin_off"][parent.indices]
    passing = np.where(treatments == HOLDER, ledger.indices.screens_children[parent.indices], unpriced)
    passing &= ledger.draft.find_in(parent.rows, child) < 0
    for row, treatment in zip(parent.rows[passing].tolist(), treatments[passing].tolist(), strict=True):
        universe = ledger.indices.definitions[row >> 1].treatment.child_universe
        buyer = parent.column if treatment == SECURITY else None
        ledger.state.sales += (Sale(row, child, buyer, universe if treatment == HOLDER else None),)
