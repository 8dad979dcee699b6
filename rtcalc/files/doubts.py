"""Where a book and its data can be calculated, but probably do not say what their author meant."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cache

from rtcalc.model.actions import Action
from rtcalc.model.currencies import unit_of
from rtcalc.model.definition import Book, Definition, country_code
from rtcalc.model.errors import listed
from rtcalc.model.events import ReferenceRow
from rtcalc.rules.needs import named_values, needs_of
from rtcalc.rules.universe import folded

Doubt = tuple[str, str]  # An alert's code and message.

_ALIKE = 0.8


def value_doubts(book: Book, reference: Sequence[ReferenceRow]) -> Iterator[Doubt]:
    @cache
    def values_of(column: str) -> dict[str, str]:
        """As they are compared, and as they are written."""
        return {folded(column, text): text for text in {row.fields.get(column) for row in reference} if text}

    for definition in book.definitions:
        for column, named in named_values(definition).items():
            yield from _misspelt(definition, column, named, values_of(column))
    yield from _countries(book, values_of("country").values())


def _misspelt(definition: Definition, column: str, named: set[str], held: dict[str, str]) -> Iterator[Doubt]:
    """Rules may list values that no security has. One that nearly matches is more likely a slip."""
    wanted = {folded(column, text): text for text in sorted(named)}
    others = [value for value in held if value not in wanted]
    for value, text in wanted.items():
        is_word = len(value) > 4 and not any(map(str.isdigit, value))
        if is_word and value not in held and (near := get_close_matches(value, others, 1, _ALIKE)):
            lack = f"{definition.name}: no security has the `{column}` {text!r}, which its rules name"
            yield "unmatched_value", f"{lack}; did you mean {held[near[0]]!r}?"


def _countries(book: Book, countries: Iterable[str]) -> Iterator[Doubt]:
    odd = sorted(country for country in countries if len(country_code(country)) != 2)
    tables = {frozenset(each.withholding): each.name for each in book.definitions if each.tickers.net}
    for keys, name in tables.items():
        unmatched = [country for country in odd if country_code(country) not in map(country_code, keys)]
        if unmatched and "default" in keys and len(keys) > 1:
            effect = f"{name}: the `default` withholding rate applies to the country {listed(unmatched)}"
            yield "unmatched_country", f"{effect}; write two-letter codes, or add these under [withholding]"


def share_doubts(book: Book, reference: Sequence[ReferenceRow], actions: Iterable[Action]) -> Iterator[Doubt]:
    """An undated count is taken as older than every split, and today's snapshot is not."""
    if any("shares" in needs_of(each).columns for each in book.definitions):
        undated = {row.symbol for row in reference if row.day is None and row.fields.get("shares")}
        split = {each.symbol for each in actions if each.type in ("split", "stock_dividend")}
        if symbols := sorted(undated & split):
            effect = f"the undated `shares` of {listed(symbols)} count as from before their splits"
            yield "undated_shares", f"{effect}, and are multiplied by them; date the rows to say otherwise"


def currency_doubts(
    book: Book, reference: Sequence[ReferenceRow], stated: Mapping[str, Mapping[str, str]]
) -> Iterator[Doubt]:
    """`stated` has, for each file of prices with a currency column, its currencies by symbol."""
    lists = {f"the list of {each.index}": each.currencies for each in book.compositions if each.currencies}
    if not (sources := {**stated, **lists}):
        return
    given: dict[str, set[str]] = {}
    for row in reference:
        if currency := row.fields.get("currency"):
            given.setdefault(row.symbol, set()).add(unit_of(currency))
    units = {each.name: unit_of(each.currency) for each in book.definitions}
    assumed: dict[str, set[str]] = {}
    for each in book.compositions:
        for symbol in each.symbols:
            assumed.setdefault(symbol, set()).add(units[each.index])
    ruled = {units[each.name] for each in book.definitions if each.rules}
    for source, currencies in sources.items():
        # A fund's holdings may show the fund's own currency, so a list does not contradict the reference.
        wrong = [
            f"{symbol} in {currency}"
            for symbol, currency in sorted(currencies.items())
            if (known := given.get(symbol) or assumed.get(symbol) or ruled)
            and unit_of(currency) not in known
            and not (source in lists and symbol in given)
        ]
        if wrong:
            advice = "only the `currency` column of --reference counts, and by default the index's"
            yield "currency_ignored", f"{source} has {listed(wrong)}, and the book does not; {advice}"
