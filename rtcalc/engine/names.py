"""Text to small integers, so that state can live in arrays."""

from functools import cached_property

import numpy as np
from msgspec import Struct

from rtcalc.model.arrays import Ints
from rtcalc.model.errors import InputError
from rtcalc.model.limits import MAX_SYMBOLS, symbol_fault

_TABLES_REMEMBERED = 32


class Names(Struct, dict=True):
    """A list that only grows. A name's code is its position."""

    texts: list[str] = []

    @cached_property
    def codes(self) -> dict[str, int]:
        return {text: code for code, text in enumerate(self.texts)}

    @cached_property
    def _tables(self) -> dict[int, tuple[tuple[str, ...], Ints]]:
        return {}

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, code: int) -> str:
        return self.texts[code]

    def fault(self, text: str) -> str | None:
        """Why this name cannot be added, if it cannot."""
        if len(self.texts) >= MAX_SYMBOLS:
            return f"a book holds at most {MAX_SYMBOLS:,} symbols"
        return symbol_fault(text)

    def add(self, text: str) -> int:
        if (code := self.codes.get(text)) is None:
            if fault := self.fault(text):
                raise InputError(fault)
            code = self.codes[text] = len(self.texts)
            self.texts.append(text)
        return code

    def add_table(self, table: tuple[str, ...]) -> Ints:
        """The codes of many names, with -1 for each that is refused. Recent tables are remembered."""
        if known := self._tables.get(id(table)):
            return known[1]
        try:
            codes = np.fromiter(map(self.codes.__getitem__, table), np.intp, len(table))
        except KeyError:
            added = [self.add(text) if text in self.codes or not self.fault(text) else -1 for text in table]
            codes = np.array(added, np.intp)
        if len(self._tables) >= _TABLES_REMEMBERED:
            del self._tables[next(iter(self._tables))]
        # Holding the table keeps its id from being reused.
        self._tables[id(table)] = table, codes
        return codes
