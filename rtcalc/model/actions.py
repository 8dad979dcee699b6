"""Corporate actions: their terms, and the checks that need no market data."""

import hashlib
import math
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from msgspec import Struct, structs

from rtcalc.model.currencies import check_currency
from rtcalc.model.errors import InputError, naming, suggest
from rtcalc.model.limits import MAX_FIELD_LENGTH, symbol_fault
from rtcalc.model.times import day_of, parse_day, parse_ns, to_datetime, to_ns

CANCEL = "cancel"
HALTS = ("suspension", "resumption")
REMOVALS = ("bankruptcy", "delisting", "nationalization", "merger")
CASH = ("dividend", "special_dividend", "capital_return")


class _Terms(NamedTuple):
    needs: tuple[str, ...] = ()
    allows: tuple[str, ...] = ()


# Actions on one ex-date apply in this order, whatever their order of arrival.
TYPES = {
    "rename": _Terms(("other",)),
    "bankruptcy": _Terms((), ("price",)),
    "delisting": _Terms((), ("price",)),
    "nationalization": _Terms((), ("price",)),
    "merger": _Terms((), ("other", "ratio", "amount")),
    "dividend": _Terms(("amount",), ("withholding",)),
    "special_dividend": _Terms(("amount",), ("withholding",)),
    "capital_return": _Terms(("amount",)),
    "spin_off": _Terms(("other", "ratio"), ("price",)),
    "distribution": _Terms(("other", "ratio"), ("price",)),
    "rights": _Terms(("ratio", "price")),
    "buyback": _Terms(("ratio", "price")),
    "stock_dividend": _Terms(("ratio",)),
    "split": _Terms(("ratio",)),
    "share_change": _Terms(("ratio",)),
    "adjustment": _Terms((), ("price", "ratio")),
    "suspension": _Terms(),
    "resumption": _Terms(),
}
_RANKS = {name: rank for rank, name in enumerate(TYPES)}
_NUMBERS = ("amount", "price", "withholding")
# A merger may pay no stock or no cash, and a removal may pay nothing.
_MAY_BE_ZERO = {
    "merger": ("ratio", "amount"),
    **dict.fromkeys(("bankruptcy", "delisting", "nationalization", "spin_off", "rights"), ("price",)),
}


class Action(Struct, frozen=True, omit_defaults=True):
    """One corporate action. `ratio` is a number, or text of the form "new:old"."""

    symbol: str = ""
    ex_date: date | None = None
    type: str = ""
    id: str = ""
    ratio: float | str | None = None
    amount: float | None = None
    currency: str | None = None
    price: float | None = None
    other: str | None = None
    withholding: float | None = None
    timestamp: datetime | None = None


def ratio_of(action: Action) -> float:
    """The ratio as one number; 1 when there is none."""
    if not isinstance(action.ratio, str):
        return 1.0 if action.ratio is None else float(action.ratio)
    new, colon, old = action.ratio.partition(":")
    try:
        top, bottom = float(new), float(old) if colon else 1.0
        return top / bottom if bottom > 0 else math.nan
    except ValueError:
        raise InputError(f"the ratio {action.ratio!r} is neither a number nor new:old") from None


def ex_date_of(action: Action) -> date:
    """The ex-date of an action that `checked` has passed, and that is not a cancellation."""
    assert action.ex_date is not None
    return action.ex_date


def terms_of(action: Action) -> tuple[object, ...]:
    """All that an action says, apart from its id. "4:1" and 4 are the same terms."""
    return (
        action.type,
        action.symbol,
        action.ex_date,
        None if action.ratio is None else ratio_of(action),
        action.amount,
        action.currency,
        action.price,
        action.other,
        action.withholding,
        action.timestamp and to_ns(action.timestamp),
    )


def sequence_of(action: Action) -> tuple[date, int, str]:
    """The key that sorts actions into the order in which they apply."""
    return ex_date_of(action), _RANKS[action.type], action.id


def checked(action: Action) -> Action:
    """The action in its standard form, with an id. Raises InputError when its terms are impossible."""
    if len(action.id) > MAX_FIELD_LENGTH or not action.id.isprintable():
        raise InputError(f"an id is at most {MAX_FIELD_LENGTH} printable characters")
    if action.type == CANCEL:
        if not action.id:
            raise InputError("a cancellation needs the id of the action that it withdraws")
        return Action(type=CANCEL, id=action.id)
    if action.type not in TYPES:
        raise InputError(f"unknown action type {action.type!r}; {suggest(action.type, [*TYPES, CANCEL])}")
    for symbol in (action.symbol, action.other):
        if symbol is not None and (fault := symbol_fault(symbol)):
            raise InputError(fault)
    if action.ex_date is None:
        raise InputError(f"a {action.type} needs an ex_date, as a date")
    if type(action.ex_date) is not date:
        with naming("`ex_date`"):
            action = structs.replace(action, ex_date=day_of(action.ex_date))
    _check_presence(action)
    _check_values(action)
    ratio = action.ratio if action.ratio is None or ":" in str(action.ratio) else ratio_of(action)
    amount, price, withholding = (
        None if number is None else float(number)
        for number in (action.amount, action.price, action.withholding)
    )
    # Only a halt has a time of day. On other rows a timestamp is a vendor's note, not a term.
    timestamp = to_datetime(to_ns(action.timestamp)) if action.timestamp and action.type in HALTS else None
    event = action.symbol, action.ex_date, action.type, action.id
    plain = Action(*event, ratio, amount, action.currency, price, action.other, withholding, timestamp)
    return plain if plain.id else structs.replace(plain, id=_derived_id(plain))


def _derived_id(action: Action) -> str:
    digest = hashlib.sha256("|".join(map(str, terms_of(action))).encode()).hexdigest()[:8]
    return f"{action.type}-{action.symbol}-{action.ex_date}-{digest}"


def _check_presence(action: Action) -> None:
    needs, allows = TYPES[action.type]
    for name in ("ratio", "amount", "price", "other", "withholding"):
        given = getattr(action, name) is not None
        if name in needs and not given:
            raise InputError(f"a {action.type} needs `{name}`")
        if given and name not in needs + allows:
            takes = ", ".join(needs + allows) or "no terms"
            raise InputError(f"a {action.type} has no `{name}`; it takes {takes}")
    if action.type == "adjustment" and action.price is None and action.ratio is None:
        raise InputError("an adjustment needs `price`, `ratio` or both")
    if action.type == "merger" and action.ratio is not None and action.other is None:
        raise InputError("a merger for stock needs `other`, the acquirer")
    if action.other == action.symbol:
        raise InputError(f"`other` is {action.symbol} itself")


def _check_values(action: Action) -> None:
    for name in ("ratio", *_NUMBERS):
        if (value := getattr(action, name)) is None:
            continue
        value = ratio_of(action) if name == "ratio" else value
        if value == 0 and (name == "withholding" or name in _MAY_BE_ZERO.get(action.type, ())):
            continue
        if not 1e-15 < value < 1e15:
            raise InputError(f"`{name}` must be a finite number above zero, not {getattr(action, name)}")
    if action.type == "buyback" and ratio_of(action) >= 1:
        raise InputError("a buyback's `ratio` is the fraction bought, and must be below 1")
    if action.withholding is not None and action.withholding > 1:
        raise InputError("`withholding` is a fraction from 0 to 1: write 30% as 0.30")
    if action.currency is not None:
        check_currency(action.currency)
    if action.timestamp is not None and action.type in HALTS:
        day = to_datetime(to_ns(action.timestamp)).date()
        if abs((day - ex_date_of(action)).days) > 1:
            raise InputError(f"the timestamp is on {day}, but the ex_date is {action.ex_date}")


def from_fields(fields: Mapping[str, str]) -> Action:
    """A checked action from the text of a file's row or a stream's entry. Blank means absent."""
    terms: dict[str, Any] = {}
    for name in Action.__struct_fields__:
        if not (text := fields.get(name, "").strip()):
            continue
        if len(text) > MAX_FIELD_LENGTH:
            raise InputError(f"`{name}` is longer than {MAX_FIELD_LENGTH} characters")
        terms[name] = _parse_field(name, text)
    return checked(Action(**terms))


def _parse_field(name: str, text: str) -> object:
    if name == "ex_date":
        return parse_day(text)
    if name == "timestamp":
        return to_datetime(parse_ns(text))
    if name == "type":
        return text.lower().replace("-", "_").replace(" ", "_")
    if name not in _NUMBERS:
        return text
    try:
        return float(text)
    except ValueError:
        raise InputError(f"`{name}` is {text!r}, which is not a number") from None


def to_fields(action: Action) -> dict[str, str]:
    """The action as text, in the form that `from_fields` reads."""
    return {
        name: value.astimezone(UTC).isoformat() if isinstance(value, datetime) else str(value)
        for name, value in structs.asdict(action).items()
        if value is not None and value != ""
    }
