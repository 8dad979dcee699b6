"""Changes to what a security is: its symbol, and its reference data."""

import math
from collections.abc import Sequence

from msgspec import structs

from rtcalc.engine.ledger import Ledger, Position
from rtcalc.model.actions import REMOVALS, Action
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


def split_rows(
    rows: Sequence[ReferenceRow], actions: Sequence[Action]
) -> tuple[list[ReferenceRow], list[ReferenceRow]]:
    """The rows to apply before an ex-date's renames, and those that describe a symbol's owner after them."""
    ex_date = actions[0].ex_date
    renames = {action.symbol: action.other for action in actions if action.type == "rename"}
    dated = {row.symbol for row in rows if row.day == ex_date}
    children = {action.other for action in actions if action.type == "spin_off"}
    # A row under an old symbol is still the renamed company's, unless something shows that it is another's.
    passed_on = {*renames.values(), *(old for old, new in renames.items() if new in dated or old in children)}
    before: list[ReferenceRow] = []
    after: list[ReferenceRow] = []
    for row in rows:
        (after if row.day == ex_date and row.symbol in passed_on else before).append(row)
    return before, after


def making_way(ledger: Ledger, actions: Sequence[Action]) -> list[Action]:
    """An ex-date's removals of securities whose symbols others take that day. They go before the renames."""
    renames = {action.symbol: action.other for action in actions if action.type == "rename"}
    taken = {new for old, new in renames.items() if new not in renames and _is_priced(ledger, old)}
    return [
        action
        for action in actions
        if action.type in REMOVALS and action.symbol in taken and _is_priced(ledger, action.symbol)
    ]


def _is_priced(ledger: Ledger, symbol: str) -> bool:
    return not math.isnan(ledger.securities.prices[ledger.catalog.symbols.codes[symbol]])


def rename(ledger: Ledger, actions: Sequence[Action]) -> dict[str, str]:
    """Apply one day's renames together, so that symbols may swap. Returns the refusals by id."""
    codes = ledger.catalog.symbols.codes
    wanted = {action.id: (codes[action.symbol], codes[action.other or ""]) for action in actions}
    refused = _clashes(ledger, wanted)
    moves = dict(move for action_id, move in wanted.items() if action_id not in refused)
    # Some vendors put a company's whole history under its latest symbol. Then there is nothing to move.
    symbols = ledger.catalog.symbols
    settled = {
        old: new
        for old, new in moves.items()
        if new not in moves and _is_priced(ledger, symbols[new]) and not _is_priced(ledger, symbols[old])
    }
    moves = {old: new for old, new in moves.items() if old not in settled}
    positions = {old: Position(ledger, old) for old in moves}
    for action in actions:
        if wanted[action.id] in settled.items():
            ledger.notes[action.id] = f"the book has prices for {action.other}, and none for {action.symbol}"
        elif action.id not in refused:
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
        if new not in moves and math.isnan(before.prices[new]):
            update_reference(ledger, ReferenceRow(symbols[new], waiting.day, waiting.fields))
    _follow(ledger, moves)
    ledger.aliases = moves | settled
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

    state.removed = {column: kind for column, kind in state.removed.items() if column not in moves.values()}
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
    symbols, departed = ledger.catalog.symbols, state.departed
    taken = {symbols[new]: symbols[old] for old, new in moves.items()}
    state.departed = {symbol: issuer for symbol, issuer in departed.items() if symbol not in taken}
    # A bankrupt company often trades on under a new symbol.
    state.departed |= {new: departed[old] for new, old in taken.items() if old in departed}
