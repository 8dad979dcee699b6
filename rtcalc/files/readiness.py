"""What a book still needs before it can be calculated."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import cache

from rtcalc.files.calendars import load_exchange
from rtcalc.files.history import History
from rtcalc.files.reading import Report
from rtcalc.model.calendars import Calendars
from rtcalc.model.currencies import HUNDREDTHS
from rtcalc.model.definition import Book, Definition
from rtcalc.model.errors import InputError, listed
from rtcalc.model.events import Composition
from rtcalc.model.records import Alert, Reject
from rtcalc.rules.needs import needs_of


class Readiness:
    """Runs the book up to its last base date, and looks over the rest of the data."""

    def __init__(self, book: Book, history: History) -> None:
        self.book, self.reports = book, history.reader.reports
        self.warnings: list[Alert] = []
        self.rejects, self.first_reject = 0, None
        self._errors: list[Alert] = []
        self._priced = self.symbols_in("ticks", "closes")
        self._columns = {name for row in history.reference for name in row.fields}
        self._facts: dict[str, list[tuple[date, dict[str, str]]]] = {}
        for row in sorted(history.reference, key=lambda row: row.day or date.min):
            self._facts.setdefault(row.symbol, []).append((row.day or date.min, row.fields))
        self._lists: dict[str, list[Composition]] = {}
        for each in book.compositions:
            self._lists.setdefault(each.index, []).append(each)
        last_day = max(each.base_date for each in book.definitions) if self._priced else date.min
        for step in history.steps(last_day=last_day):
            for record in step.records:
                if isinstance(record, Reject):
                    self.rejects, self.first_reject = self.rejects + 1, self.first_reject or record
                elif isinstance(record, Alert) and record.severity != "info":
                    (self._errors if record.severity == "error" else self.warnings).append(record)

    def assumed_currencies(self) -> Iterator[str]:
        """The members that take their index's currency, though they trade in another time zone."""
        calendars = Calendars(load_exchange, self.book.calendars)

        @cache
        def zone_of(exchange: str) -> str | None:
            with suppress(InputError):
                return calendars.zone(exchange)
            return None

        for each in self.book.definitions:
            abroad = [
                f"{symbol} on {exchange}"
                for symbol in self.members(each)
                for exchange in sorted(self._values(symbol, "exchange", each.base_date))
                if not self._values(symbol, "currency", each.base_date)
                and zone_of(exchange) != zone_of(each.calendar)
            ]
            if abroad:
                yield f"{each.name}: with no `currency` given, {listed(abroad)} will count in {each.currency}"

    def _of_kind(self, *kinds: str) -> list[Report]:
        return [report for report in self.reports if report.kind in kinds]

    def symbols_in(self, *kinds: str) -> set[str]:
        return set().union(*(report.symbols for report in self._of_kind(*kinds)))

    def members(self, definition: Definition) -> list[str]:
        lists = self._lists.get(definition.name, ())
        return list(dict.fromkeys(symbol for each in lists for symbol in each.symbols))

    def missing(self) -> list[str]:
        found = [f"{each.name}: {lack}" for each in self.book.definitions for lack in self._lacks(each)]
        # The engine names only an index's first fault, so it speaks only where nothing else was found.
        named = {line.partition(": ")[0] for line in found}
        errors = (each.message for each in self._errors if self._priced and each.index not in named)
        return list(dict.fromkeys([*found, *errors]))

    def _lacks(self, definition: Definition) -> Iterator[str]:
        members = self.members(definition)
        if not self._priced:
            yield f"prices from {definition.base_date}, its base date; give --closes or --ticks"
        elif unpriced := [symbol for symbol in members if symbol not in self._priced]:
            yield f"prices for {listed(unpriced, most=20)}, which no file has"
        yield from self._rule_data(definition)
        if pairs := self._unquoted_pairs(definition, members):
            yield f"exchange rates for {listed(pairs)}, either way up or through USD"
        if definition.tickers.net:
            yield from self._withholding_rates(definition, members)

    def _rule_data(self, definition: Definition) -> Iterator[str]:
        needs = needs_of(definition)
        if columns := [name for name in needs.columns if name not in self._columns and name != "adtv"]:
            yield f"the reference columns {listed(columns, most=25)}; give --reference"
        has_volumes = any("volume" in each.facts.get("columns", "") for each in self._of_kind("closes"))
        if needs.adtv and "adtv" not in self._columns and not has_volumes:
            yield "a reference column adtv, or a volume column in the closes"
        if needs.segments and not self._of_kind("segments"):
            yield "revenue by industry; give --segments"

    def _values(self, symbol: str, column: str, since: date) -> set[str]:
        """What a reference column says of a security on a day, and at any time after."""
        rows = [(day, fields[column]) for day, fields in self._facts.get(symbol, ()) if column in fields]
        then = [value for day, value in rows if day <= since][-1:]
        return {*then, *(value for day, value in rows if day > since)} - {""}

    def _unquoted_pairs(self, definition: Definition, members: list[str]) -> list[str]:
        def quoted(base: str, quote: str) -> bool:
            return base == quote or not self._priced.isdisjoint((f"{base}/{quote}", f"{quote}/{base}"))

        own = HUNDREDTHS.get(definition.currency, definition.currency)
        codes = {
            code for symbol in members for code in self._values(symbol, "currency", definition.base_date)
        }
        others = sorted({HUNDREDTHS.get(code, code) for code in codes})
        crossed = {code for code in others if quoted(code, "USD") and quoted("USD", own)}
        return [f"{code}/{own}" for code in others if not quoted(code, own) and code not in crossed]

    def _withholding_rates(self, definition: Definition, members: list[str]) -> Iterator[str]:
        by_country: dict[str, list[str]] = {}
        for symbol in members:
            for country in sorted(self._values(symbol, "country", definition.base_date)) or [""]:
                if definition.withholding_rate(country, date.max) is None:
                    by_country.setdefault(country, []).append(symbol)
        for country, symbols in by_country.items():
            advice = f"add {country} or `default`" if country else "give their `country`, or add `default`"
            yield f"a withholding rate for {listed(symbols)}; {advice} under [withholding]"
