"""The definitions in force on a day, laid out as one array per setting."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np

from rtcalc.engine.rounding import UNROUNDED, round_half_up
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.definition import DatedRate, Definition
from rtcalc.model.records import Series

# Columns of every array that has one per series.
PRICE, GROSS, NET = range(3)

# What an action does to index shares. Waiting for the review leaves them as they are, like `index`.
HOLDER, SECURITY, INDEX = range(3)
_TREATMENTS = {"holder": HOLDER, "security": SECURITY, "index": INDEX, "review": INDEX}
_SHARE_SETTINGS = ("special_dividend", "split", "rights", "spin_off", "merger", "share_change")

Key = TypeVar("Key", bound=Hashable)


class View(NamedTuple):
    """How an index sees prices. Indices with the same view share one converted price vector."""

    currency: str
    price_places: int
    fx_places: int


def grouped(keys: Iterable[Key]) -> tuple[list[Key], Ints]:
    """The distinct keys, and the position of each key among them."""
    positions: dict[Key, int] = {}
    codes = [positions.setdefault(key, len(positions)) for key in keys]
    return list(positions), np.array(codes, np.intp)


def _places(places: int | None) -> int:
    return UNROUNDED if places is None else places


class Indices:
    """Row i of every array is definition i. A retired index keeps its row. Valid until `expires`."""

    def __init__(self, definitions: Sequence[Definition], day: date) -> None:
        self.definitions = [definition.on(day) for definition in definitions]
        self.expires = min(
            (d for each in definitions for d in _change_days(each) if d > day), default=date.max
        )
        self.names = [each.name for each in self.definitions]
        self.active = self._flags(lambda each: each.end_date is None or day <= each.end_date)
        self.rows = {name: row for row, name in enumerate(self.names) if self.active[row]}
        self.base_days = np.array([each.base_date.toordinal() for each in self.definitions], np.int64)
        self.base_levels = np.array([each.base_level for each in self.definitions], np.float64)

        self.tickers = [each.tickers.by_series() for each in self.definitions]
        self.has_series = np.array([[bool(t) for t in each] for each in self.tickers], bool).reshape(-1, 3)
        self.level_places = np.array([each.rounding.level for each in self.definitions], np.intp)
        self.divisor_places = np.array([_places(each.rounding.divisor) for each in self.definitions], np.intp)
        self.views, self.view = grouped(
            View(each.currency, _places(each.rounding.price), _places(each.rounding.fx))
            for each in self.definitions
        )

        self.price_places = np.array([view.price_places for view in self.views], np.intp)
        self.rounds_prices = bool((self.price_places != UNROUNDED).any())
        self.rounds_divisors = bool((self.divisor_places != UNROUNDED).any())

        self.treatments = {
            setting: np.array([_TREATMENTS[getattr(each.treatment, setting)] for each in self.definitions])
            for setting in _SHARE_SETTINGS
        }
        self.reinvests_at_close = self._flags(lambda each: each.treatment.dividend == "close")
        self.halts_at_previous = self._flags(lambda each: each.treatment.halted_close == "previous")
        self.scales_by_level = self._flags(lambda each: each.treatment.share_scale == "level")
        self.screens_children = self._flags(lambda each: each.treatment.child_universe is not None)

        self._day = day
        _, self._tax_table = grouped(tuple(sorted(each.withholding.items())) for each in self.definitions)
        self._tax_models = [self.definitions[row] for row in np.unique(self._tax_table, return_index=True)[1]]
        self._withholding: dict[str, Floats] = {}
        self._lacking: dict[str, bool] = {}
        self._series: dict[bytes, tuple[Series, Ints]] = {}

    def __len__(self) -> int:
        return len(self.definitions)

    def _flags(self, test: Callable[[Definition], bool]) -> Flags:
        return np.array([test(each) for each in self.definitions], bool)

    def rounded_divisors(self, divisors: Floats) -> Floats:
        """Of a table with one row per index."""
        return round_half_up(divisors, self.divisor_places[:, None]) if self.rounds_divisors else divisors

    def withholding(self, country: str) -> Floats:
        """Each index's tax rate for a country; NaN where it has none."""
        if country not in self._withholding:
            rates = [model.withholding_rate(country, self._day) for model in self._tax_models]
            self._withholding[country] = np.array(rates, np.float64)[self._tax_table]
        return self._withholding[country]

    def lacks_withholding(self, country: str) -> bool:
        """Whether some net series has no rate for a country."""
        if country not in self._lacking:
            self._lacking[country] = bool(np.isnan(self.withholding(country)[self.has_series[:, NET]]).any())
        return self._lacking[country]

    def series(self, chosen: Flags) -> tuple[Series, Ints]:
        """The chosen cells of an index × series table, and their positions in the flattened table."""
        key = chosen.tobytes()
        if key not in self._series:
            if len(self._series) > 64:
                self._series.clear()
            cells = np.flatnonzero(chosen)
            tickers = tuple(self.tickers[cell // 3][cell % 3] or "" for cell in cells.tolist())
            self._series[key] = Series(tickers, self.level_places[cells // 3]), cells
        return self._series[key]


def _change_days(definition: Definition) -> Iterable[date]:
    for start, version in ((date.min, definition), *definition.amendments):
        yield start
        if version.end_date is not None and version.end_date < date.max:
            yield date.fromordinal(version.end_date.toordinal() + 1)
        for rates in version.withholding.values():
            dated: tuple[DatedRate, ...] = rates if isinstance(rates, tuple) else ()
            yield from (each.start for each in dated)
