"""Symbols as integer codes. Each distinct spelling is cleaned and checked once."""

from collections.abc import Callable

import numpy as np
import polars as pl

from rtcalc.files.reading.grid import as_text
from rtcalc.model.arrays import Ints
from rtcalc.model.errors import InputError
from rtcalc.model.limits import MAX_SYMBOLS, symbol_fault

BAD, _UNSEEN = -1, -2


class Symbols:
    """The codes that all files of one kind share."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._codes: dict[str, int] = {}

    def code(self, symbol: str) -> int:
        if symbol not in self._codes:
            if symbol_fault(symbol):
                return BAD
            if len(self.names) == MAX_SYMBOLS:
                raise InputError(
                    f"the data has more than {MAX_SYMBOLS:,} symbols; is that column the right one?"
                )
            self._codes[symbol] = len(self.names)
            self.names.append(symbol)
        return self._codes[symbol]


class Coder:
    """Codes the symbols of one file."""

    def __init__(self, symbols: Symbols, spell: Callable[[str], str]) -> None:
        self._symbols, self._spell = symbols, spell
        # Polars forgets a mapping once no column has it.
        self._anchor = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self._lookup = np.zeros(0, np.int32)

    def codes(self, cells: pl.Series) -> Ints:
        texts = as_text(cells).fill_null("")
        categories = texts.cast(self._anchor.dtype)
        self._anchor = categories.head(1) if len(texts) else self._anchor
        ids = categories.to_physical().to_numpy()
        if (more := int(ids.max(initial=0)) + 1 - len(self._lookup)) > 0:
            self._lookup = np.concatenate([self._lookup, np.full(more, _UNSEEN, np.int32)])
        codes = self._lookup.take(ids)
        if codes.min(initial=0) == _UNSEEN:
            fresh = categories.filter(codes == _UNSEEN).unique(maintain_order=True)
            coded = [self._symbols.code(self._spell(text)) for text in fresh.cast(pl.String)]
            self._lookup[fresh.to_physical().to_numpy()] = coded
            codes = self._lookup.take(ids)
        return codes

    def seen(self) -> set[str]:
        return {self._symbols.names[code] for code in self._lookup[self._lookup >= 0].tolist()}
