"""Changes to what a security is: its symbol, and its reference data."""

import math
from collections.abc import Sequence

from msgspec import structs

from rtcalc.engine.ledger import Ledger, Position
from rtcalc.model.actions import Action
from rtcalc.model.errors import InputError
from rtcalc.model.events import ReferenceRow
from rtcalc.model.records import Alert


def update_reference(ledger: Ledger, row: ReferenceRow) -> None:
    assert row.day is not None
    column = ledger.catalog.symbols.codes[row.symbol]
    profile = ledger.securities.profile(column).updated(row.fields, row.day)
    try:
        _relist(ledger, column, profile.fields)
    except InputError as error:
        message = f"the reference row of {row.symbol} for {row.day} is not applied: {error}"
        ledger.alerts.append(Alert("error", "reference_refused", message))
    else:
        ledger.securities.profiles[column] = profile


def _relist(ledger: Ledger, column: int, fields: dict[str, str]) -> None:
    """Take the currency and exchange from reference fields. A carried price follows its currency."""
    securities, old, new = ledger.securities, ledger.currency(column), fields.get("currency")
    if new and new != old:
        if old and not math.isnan(securities.prices[column]):
            securities.prices[column] = ledger.convert(securities.prices[column], old, new)
            message = f"{ledger.catalog.symbols[column]} is now quoted in {new}; its {old} price is converted"
            ledger.alerts.append(Alert("warning", "currency_changed", message))
        securities.currencies[column] = ledger.catalog.currencies.add(new)
    if exchange := fields.get("exchange"):
        securities.exchanges[column] = ledger.catalog.exchange_code(exchange)


def rename(ledger: Ledger, actions: Sequence[Action]) -> dict[str, str]:
    """Apply one day's renames together, so that symbols may swap. Returns the refusals by id."""
    codes = ledger.catalog.symbols.codes
    wanted = {action.id: (codes[action.symbol], codes[action.other or ""]) for action in actions}
    refused = _clashes(ledger, wanted)
    moves = dict(move for action_id, move in wanted.items() if action_id not in refused)
    positions = {old: Position(ledger, old) for old in moves}
    for action in actions:
        if action.id not in refused:
            held = positions[codes[action.symbol]]
            ledger.record(action, held, held.price, held.shares, action.other or "")

    securities, before = ledger.securities, ledger.securities.copy()
    for old in moves:
        securities.clear(old)
    for old, new in moves.items():
        securities.take(before, old, new)
        ledger.draft.move(positions[old].entries, new)
        # A row under the new symbol describes this company, unless another one has traded under it.
        waiting = before.profile(new)
        if new not in moves and (math.isnan(before.prices[new]) or waiting.day == ledger.state.day):
            update_reference(ledger, ReferenceRow(ledger.catalog.symbols[new], waiting.day, waiting.fields))
    _follow(ledger, moves)
    return refused


def _clashes(ledger: Ledger, wanted: dict[str, tuple[int, int]]) -> dict[str, str]:
    symbols = ledger.catalog.symbols
    refused: dict[str, str] = {}
    moves: dict[int, int] = {}
    for action_id, (old, new) in wanted.items():
        if old in moves or new in moves.values():
            refused[action_id] = (
                f"another rename that day already moves {symbols[old]} or takes {symbols[new]}"
            )
        else:
            moves[old] = new
    # Refusing one rename leaves its symbol taken, which can block another.
    while blocked := [old for old, new in moves.items() if new not in moves and len(ledger.draft.find(new))]:
        for action_id, (old, new) in wanted.items():
            if old in blocked and action_id not in refused:
                refused[action_id] = f"{symbols[new]} is the symbol of another constituent"
                del moves[old]
    return refused


def _follow(ledger: Ledger, moves: dict[int, int]) -> None:
    """Point everything that names a column at the new one."""
    state = ledger.state

    def moved(column: int) -> int:
        return moves.get(column, column)

    ledger.aliases = moves
    state.renamed = {old: moved(new) for old, new in state.renamed.items()} | moves
    state.orphans = tuple(
        structs.replace(orphan, parent=moved(orphan.parent), child=moved(orphan.child))
        for orphan in state.orphans
    )
    state.sales = tuple(
        structs.replace(
            sale, child=moved(sale.child), parent=None if sale.parent is None else moved(sale.parent)
        )
        for sale in state.sales
    )
    taken = {ledger.catalog.symbols[new] for new in moves.values()}
    state.departed = {symbol: issuer for symbol, issuer in state.departed.items() if symbol not in taken}
