"""What a US trade's sale conditions, correction and venue mean for the price, in files and on streams."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from rtcalc.model.errors import InputError, suggest
from rtcalc.model.events import CLOSE, FIRST_ONLY, INELIGIBLE, TRADE

Scheme = Literal["letters", "polygon", "lean"]
Effect = Literal["last", "first", "never", "auction", "official", "corrected"]

KINDS = {"trade": TRADE, "close": CLOSE, "first_only": FIRST_ONLY, "ineligible": INELIGIBLE}


def _effects(codes: dict[Effect, str]) -> dict[str, Effect]:
    return {code: effect for effect, text in codes.items() for code in text.split()}


# The CTA and UTP plans' rules for the consolidated last price. An auction is a venue's closing trade. An
# official close is a venue's statement of that price, and no trade.
_EFFECTS: dict[Scheme, dict[str, Effect]] = {
    "letters": _effects(
        {
            "last": "@ F E O 5 X K L A D S Y 1",
            "first": "Z 4 P G",
            "never": "I T U C N R H V 7 W Q B",
            "auction": "6",
            "official": "M",
            "corrected": "9",
        }
    ),
    "polygon": _effects(
        {
            "last": "0 14 3 25 17 28 18 9 23 24 30 1 11 34 36 27 4 41",
            "first": "33 10 22 5",
            "never": "37 12 13 7 20 29 21 52 53 2 16",
            "auction": "8 19",
            "official": "15",
            "corrected": "38",
        }
    ),
    "lean": _effects(
        {
            "last": "1 20 10000000 40 100 200000 800000 800 10000 80000 8000 10 1000 20000 20000000",
            "first": "4000 200 2000000",
            "never": "80000000 400 2000 2 4 8 400000 100000 4000000",
            "auction": "80",
            "official": "1000000",
        }
    ),
}
_CORRECTIONS_COUNT = {"0": True, "1": True, "7": False, "8": False, "10": False, "11": False, "12": False}

# The venues that list securities, each with its tape letters, Polygon id, segment MICs and usual names.
_LISTING_VENUES = {
    "XNYS": ("N", "10", "NYSE", "NEW YORK STOCK EXCHANGE INC."),
    "XNAS": ("Q", "T", "12", "XNGS", "XNMS", "XNCM", "NASDAQ"),
    "ARCX": ("P", "11", "ARCA", "NYSE ARCA"),
    "XASE": ("A", "1", "AMEX", "NYSE AMERICAN", "NYSE MKT LLC"),
    "BATS": ("Z", "19", "XCBO", "CBOE BZX"),
    "IEXG": ("V", "15", "IEX"),
    "LTSE": ("L", "14"),
}
_VENUES = {name: mic for mic, names in _LISTING_VENUES.items() for name in (mic, *names)}
_TAPES = {"1": "A", "2": "B", "3": "C"}
_TAPE_LISTINGS = {"A": "XNYS", "C": "XNAS"}  # Tape B is shared by all the others.
# A trade has at most four tape letters, so a longer run of them is a word.
_WORD = re.compile(r"[A-Za-z]{5}")
_ORDINARY = re.compile(r"(?i)(regular|normal|ordinary|automatic)([ _](sale|trade|way))?|trade")
_POLYGON_IDS = re.compile(r"\[[0-9,; ]*\]|[0-9]+(?: *[,;] *[0-9]+)+|[0-9]{2}")


class Sale(NamedTuple):
    """What a trade is, wherever the security is listed."""

    kind: int  # Away from the listing venue.
    closes: bool = False  # On the listing venue it is the official close.
    cancelled: bool = False
    unknown: tuple[str, ...] = ()  # Codes that are in no table. They have no effect.


class Verdict(NamedTuple):
    kind: int
    unknown: tuple[str, ...] = ()  # To be counted and reported.


def venue_of(name: str) -> str:
    """The MIC of a venue that lists securities. Any other name comes back in capitals."""
    name = name.strip().upper()
    return _VENUES.get(name, name)


def tape_of(name: str) -> str:
    name = name.strip().upper()
    return _TAPES.get(name, name)


def listing_of(tape: str) -> str:
    """The listing venue that a tape implies, or nothing."""
    return _TAPE_LISTINGS.get(tape_of(tape), "")


def scheme_of(conditions: str) -> Scheme:
    """A lone digit is a tape letter. Polygon's id of one digit needs brackets: [4]."""
    return "polygon" if _POLYGON_IDS.fullmatch(conditions.strip()) else "letters"


def _codes(conditions: str, scheme: Scheme) -> Iterable[str]:
    if scheme == "letters" and _WORD.search(conditions):
        return [] if _ORDINARY.fullmatch(conditions.strip()) else [conditions.strip()[:40]]
    if scheme == "letters":
        return re.sub(r"""[\s,;|\[\]'"]""", "", conditions).upper()
    if scheme == "polygon":
        return [code.removesuffix(".0") for code in re.findall(r"""[^\s,;|\[\]'"]+""", conditions)]
    try:
        mask = int(conditions.strip() or "0", 16)
    except ValueError:
        return [conditions]
    return [f"{1 << bit:x}" for bit in range(mask.bit_length()) if mask >> bit & 1]


def sale_of(conditions: str, scheme: Scheme, correction: str = "", tape: str = "") -> Sale:
    """Of several conditions, the strictest wins."""
    table, codes = _EFFECTS[scheme], list(_codes(conditions, scheme))
    if scheme == "letters" and tape_of(tape) == "C":
        # On the other tapes B is an average price. Here it is a bunched trade, which counts.
        codes = [code for code in codes if code != "B"]
    effects = {table[code] for code in codes if code in table}
    unknown = [f"condition {code}" for code in codes if code not in table]
    correction = correction.strip().removesuffix(".0").lstrip("0") or "0"
    if correction not in _CORRECTIONS_COUNT:
        unknown.append(f"correction {correction}")
    cancelled = not _CORRECTIONS_COUNT.get(correction, True)
    if cancelled or "never" in effects:
        return Sale(INELIGIBLE, False, cancelled, tuple(unknown))
    if "corrected" in effects:
        kind = CLOSE  # Only the listing venue may send it.
    else:
        kind = INELIGIBLE if "official" in effects else FIRST_ONLY if "first" in effects else TRADE
    return Sale(kind, bool(effects & {"auction", "official"}), False, tuple(unknown))


def kind_named(name: str) -> int:
    """Blank is a trade. Raises InputError for a word that is no kind."""
    if (word := name.strip().lower() or "trade") not in KINDS:
        raise InputError(f"unknown kind {name[:40]!r}; {suggest(word[:40], KINDS)}")
    return KINDS[word]


@lru_cache(maxsize=4096)
def classify(
    kind: str = "",
    conditions: str = "",
    correction: str = "",
    venue: str = "",
    tape: str = "",
    listing: str = "",
) -> Verdict:
    """The kind of one stream entry, from its fields of these names. Raises InputError for an unknown kind.

    A closing print is the official close when its venue is the listing venue, as `listing` or else the tape
    tells. An entry that names no venue is taken to come from there.
    """
    named, sale = kind_named(kind), sale_of(conditions, scheme_of(conditions), correction, tape)
    if named != TRADE and not sale.cancelled:
        return Verdict(named, sale.unknown)
    at_home = not venue.strip() or venue_of(venue) == (venue_of(listing) or listing_of(tape))
    return Verdict(CLOSE if sale.closes and at_home else sale.kind, sale.unknown)
