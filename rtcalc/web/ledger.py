"""What the console needs from a book's records: every adjustment, and each index's latest lists."""

import numpy as np
import polars as pl

from rtcalc.files.output import tables
from rtcalc.files.output.schemas import SCHEMAS
from rtcalc.files.output.superseding import Unsettled
from rtcalc.model.records import Adjustments, Constituents
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import BEGINNING, Entry, id_order, last_id, pages, raw_fields
from rtcalc.streams.packing import RECORD_TYPES, unpack


class Ledger:
    """It reads each record once. Those of a large book are too big to read again for each request."""

    def __init__(self, book: BookReader) -> None:
        self._book, self._last_id = book, BEGINNING
        self._unsettled = Unsettled()
        self._settling: list[Adjustments] = []
        self._settled = self._open = SCHEMAS["adjustments"].to_frame()
        self._lists: dict[tuple[str, str], Constituents] = {}  # By basis and index.

    async def is_ahead(self) -> bool:
        """Whether Redis has lost records that were read, as it may in a failover."""
        return id_order(await last_id(self._book.server, self._book.keys.records)) < id_order(self._last_id)

    async def catch_up(self) -> None:
        keys, was = self._book.keys, self._last_id
        try:
            # Adjustments that are past the retention have a stream of their own, with the same IDs.
            for key in (keys.adjustments, keys.records):
                async for entries in pages(self._book.server, key, "(" + self._last_id, "+", count=2):
                    for entry in entries:
                        self._take(entry)
        finally:
            if self._last_id != was:
                self._tabulate()

    def adjustments(self, index: str) -> pl.DataFrame:
        return pl.concat(rows.filter(index=index) for rows in (self._settled, self._open))

    def latest_list(self, basis: str, index: str) -> pl.DataFrame:
        if (record := self._lists.get((basis, index))) is None:
            return SCHEMAS["constituents"].to_frame()
        return tables.constituents([record.take(record.indices == record.index_names.index(index))])

    def _take(self, entry: Entry) -> None:
        fields = raw_fields(entry)
        if (kind := RECORD_TYPES.get(fields[b"type"].decode())) in (Adjustments, Constituents):
            self._add(unpack(fields[b"data"], kind, f"the record {entry[0].decode()}"))
        self._last_id = entry[0].decode()

    def _add(self, record: Adjustments | Constituents) -> None:
        if isinstance(record, Adjustments):
            self._settling += [each for each in self._unsettled.add(record) if isinstance(each, Adjustments)]
        elif record.basis in ("close", "proforma"):
            for code in np.unique(record.indices).tolist():
                self._lists[record.basis, record.index_names[code]] = record

    def _tabulate(self) -> None:
        """The latest day's rows are kept apart, since a late action replaces them."""
        latest = [each for each in self._unsettled.settle() if isinstance(each, Adjustments)]
        for record in latest:
            self._unsettled.add(record)
        columns = SCHEMAS["adjustments"].names()
        self._settled = pl.concat([self._settled, tables.adjustments(self._settling).select(columns)])
        self._settling, self._open = [], tables.adjustments(latest).select(columns)
