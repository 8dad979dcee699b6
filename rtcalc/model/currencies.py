"""Currency codes and the symbols of exchange rates."""

import re

from rtcalc.model.errors import InputError

# Quote currencies that are hundredths of another. Case matters: GBp is not GBP.
HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "GBx": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}

_CODE = re.compile(r"[A-Z]{3}")
_PAIR = re.compile(r"[A-Z]{3}/[A-Z]{3}")


def check_currency(code: str) -> str:
    if not is_currency(code):
        raise InputError(f"{code!r} is not a currency; use an ISO code in capitals, or GBp, ZAc or ILA")
    return code


def is_currency(text: str) -> bool:
    return text in HUNDREDTHS or _CODE.fullmatch(text) is not None


def unit_of(code: str) -> str:
    """The same for each spelling of a currency, and different for its hundredths."""
    return f"{HUNDREDTHS[code]}/100" if code in HUNDREDTHS else code


def is_pair(symbol: str) -> bool:
    """Whether this symbol is a rate, such as EUR/USD for dollars per euro."""
    return _PAIR.fullmatch(symbol) is not None
