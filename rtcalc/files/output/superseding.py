"""Dropping the records that later ones of the same day replace."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from rtcalc.model.records import Adjustments, Constituents

Replaceable = Adjustments | Constituents


class Unsettled:
    """Holds a day's adjustments and lists until the day is over, since a late action opens it again."""

    def __init__(self) -> None:
        self._day = date.min
        self._records: list[Replaceable] = []

    def add(self, record: Replaceable) -> list[Replaceable]:
        """Returns the records that can no longer be replaced."""
        day = record.effective if isinstance(record, Constituents) and record.basis == "open" else record.day
        settled = self.settle() if day > self._day else []
        self._day = max(self._day, day)
        if isinstance(record, Constituents):
            self._records = [*_without(self._records, record), record]
        elif record.replaces:
            self._records = [record, *(each for each in self._records if not _is_open(each, record.day))]
        else:
            self._records.append(record)
        return settled

    def settle(self) -> list[Replaceable]:
        records, self._records = self._records, []
        return records


def _is_open(record: Replaceable, day: date) -> bool:
    return isinstance(record, Adjustments) and (record.day, record.when) == (day, "open")


def _without(records: Iterable[Replaceable], later: Constituents) -> Iterator[Replaceable]:
    for record in records:
        if isinstance(record, Adjustments) or (record.day, record.basis) != (later.day, later.basis):
            yield record
            continue
        # Codes mean something only within their own record, so indices are matched by name.
        replaced = {later.index_names[code] for code in np.unique(later.indices).tolist()}
        kept = np.array([name not in replaced for name in record.index_names], bool)[record.indices]
        if kept.any():
            yield record if kept.all() else record.take(kept)
