"""Lists of constituents that users supply, waiting for their dates."""

from datetime import date
from zlib import crc32

import numpy as np
from msgspec import Struct

from rtcalc.engine.closing import Closing
from rtcalc.engine.indices import INDEX
from rtcalc.engine.state import current_column
from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert, Review


class Listed(Struct, frozen=True):
    columns: Ints
    amounts: Floats
    by_weight: bool
    pushed: bool  # It came by itself, so a new version of the book leaves it alone.

    def checksum(self) -> int:
        """Whatever the order of the rows. The last bits of scaled weights depend on that order."""
        order = self.columns.argsort()
        amounts = self.amounts.round(12) if self.by_weight else self.amounts
        return crc32(amounts[order].tobytes(), crc32(self.columns[order].tobytes()))


class Compositions(Struct):
    waiting: dict[date, dict[int, Listed]] = {}  # By effective date, then by index.
    latest: dict[int, date] = {}  # By index, the date of the last list to take effect.
    checksums: dict[int, int] = {}  # Of those lists.

    def add(self, index: int, day: date, listed: Listed) -> None:
        self.waiting.setdefault(day, {})[index] = listed

    def keep_pushed(self) -> None:
        """Drop the lists that came with the book."""
        pushed = {
            day: {i: each for i, each in lists.items() if each.pushed} for day, lists in self.waiting.items()
        }
        self.waiting = {day: lists for day, lists in pushed.items() if lists}

    def take_effect(self, closing: Closing, next_day: date) -> None:
        """Install the lists that are effective before the next day opens."""
        latest: dict[int, tuple[date, Listed]] = {}
        for day in sorted(day for day in self.waiting if day < next_day):
            lists = self.waiting.pop(day)
            latest |= {index: (day, listed) for index, listed in lists.items() if closing.due[index]}
            if rest := {index: listed for index, listed in lists.items() if not closing.due[index]}:
                self.waiting[day] = rest
        for index, (day, listed) in latest.items():
            try:
                _install(closing, index, day, listed)
                self.latest[index], self.checksums[index] = day, listed.checksum()
            except InputError as error:
                definition = closing.indices.definitions[index]
                if closing.day < definition.base_date:  # There is time yet for the prices to come.
                    self.add(index, day, listed)
                    continue
                message = f"{definition.name}: the composition of {day} cannot take effect: {error}"
                closing.records.append(Alert("error", "composition_failed", message, definition.name))


def _under_new_symbols(columns: Ints, renamed: dict[int, int]) -> Ints:
    """On the day of a rename, a list may use either symbol, but not both."""
    if not renamed:
        return columns
    moved = np.array([current_column(column, renamed) for column in columns.tolist()], columns.dtype)
    return np.where(np.isin(moved, columns), columns, moved)


def _splits_since(closing: Closing, index: int, day: date, columns: Ints) -> Floats:
    """For a list that had to wait for its first prices, and so could not follow actions meanwhile."""
    if day >= closing.day or closing.indices.treatments["split"][index] == INDEX:
        return np.ones(len(columns))
    profiles = map(closing.state.securities.profile, columns.tolist())
    return np.array([profile.split_factor(day) for profile in profiles])


def _install(closing: Closing, index: int, day: date, listed: Listed) -> None:
    columns = _under_new_symbols(listed.columns, closing.state.renamed)
    closing.admit(index, columns)
    if listed.by_weight:
        shares = closing.shares_for(index, columns, listed.amounts)
    else:
        shares = listed.amounts * _splits_since(closing, index, day, columns)
    closing.install(index, columns, shares)
    values = listed.amounts if listed.by_weight else shares * closing.pricing.unit_value(index, columns)
    symbols = closing.catalog.symbols.texts
    names = [symbols[column] for column in columns.tolist()]
    closing.records.append(Review(closing.indices.names[index], day, names, values / np.sum(values)))
