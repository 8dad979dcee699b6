"""The names and definitions that give the engine's arrays their meaning."""

from datetime import date

import numpy as np
from msgspec import Struct, field

from rtcalc.engine.indices import Indices
from rtcalc.engine.names import Names
from rtcalc.model.arrays import Ints
from rtcalc.model.calendars import EVERY_DAY, ROUND_THE_CLOCK, WEEKDAYS
from rtcalc.model.currencies import is_pair
from rtcalc.model.definition import Definition

UNKNOWN = 0  # The code of a currency or exchange that nothing has stated yet.
RATES = 1  # The code of the "exchange" of FX rates, which is always open.


def home_exchange(definition: Definition) -> str:
    """The exchange of an index's constituents that have none in the reference data."""
    zone = definition.session and definition.session.timezone
    if zone and definition.calendar in ROUND_THE_CLOCK:
        return f"{definition.calendar}@{zone}"
    return definition.calendar


class Catalog(Struct, dict=True):
    """A symbol's code is its column in every per-security array."""

    symbols: Names = field(default_factory=Names)
    currencies: Names = field(default_factory=lambda: Names([""]))
    exchanges: Names = field(default_factory=lambda: Names(["", EVERY_DAY]))
    definitions: list[Definition] = []
    # Per column: RATES for a pair, else the home exchange of an index that lists the symbol.
    homes: Ints = field(default_factory=lambda: np.zeros(0, np.intp))
    classified: int = 0  # How many symbols `homes` has been filled in for.

    @property
    def indices(self) -> Indices:
        laid_out: Indices = self.__dict__["indices"]
        return laid_out

    def lay_out(self, day: date) -> None:
        """Make `indices` show the definitions in force on a day."""
        self.__dict__["indices"] = Indices(self.definitions, day)

    @property
    def columns(self) -> int:
        """The length of the per-security arrays. It leaves room for symbols to come."""
        return len(self.homes)

    def classify(self) -> None:
        """Give every new symbol a column."""
        count = len(self.symbols)
        if count > self.columns:
            self.homes = np.pad(self.homes, (0, max(count + count // 8, 16) - self.columns))
        for column in range(self.classified, count):
            if is_pair(self.symbols[column]):
                self.homes[column] = RATES
        self.classified = count

    def lodge(self, columns: Ints, definition: Definition) -> None:
        """Give an index's exchange to those of its symbols that have no home, or none with hours."""
        vague = np.array([not name or name.startswith(WEEKDAYS) for name in self.exchanges.texts])
        self.homes[columns[vague[self.homes[columns]]]] = self.exchange_code(home_exchange(definition))

    def exchange_code(self, name: str) -> int:
        # Shares on the 24/7 calendar must not pass for rates.
        return self.exchanges.add(f"{name}@UTC" if name == EVERY_DAY else name)

    def exchanges_of(self, stated: Ints) -> Ints:
        """Each column's exchange: the one stated, else its home, else UNKNOWN."""
        return np.where((stated == UNKNOWN) | (self.homes == RATES), self.homes, stated)

    def default_exchange(self) -> int:
        """That of the first index with rules, which may select any symbol, or else of the first index."""
        first = next((each for each in self.definitions if each.rules), self.definitions[0])
        return self.exchange_code(home_exchange(first))
