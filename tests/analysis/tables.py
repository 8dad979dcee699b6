"""What a desk has published, held in memory so that a test can look at many days, or spoil one."""

import polars as pl

from rtcalc.files.output import Memory, Writer
from rtcalc.files.output.schemas import SCHEMAS


class Tables:
    def __init__(self, desk):
        writer = Writer(memory := Memory())
        writer.write(desk.records)
        writer.close(desk.book.definitions)
        self.indices = memory.indices
        self.frames = {name: memory.table(name) for name in SCHEMAS}

    def closes(self, tickers):
        return self.frames["closes"].filter(pl.col("ticker").is_in(tickers))

    def first_closes(self, tickers, first, last):
        return self.closes(tickers).filter(pl.col("date").is_between(first, last))

    def adjustments(self, index, first, last):
        return self.frames["adjustments"].filter(pl.col("date").is_between(first, last), index=index)

    def lists(self, index, first, last):
        lists = pl.concat(
            [self.frames["constituents"].filter(basis="close"), self.frames["holiday_constituents"]]
        )
        return lists.filter(pl.col("date").is_between(first, last), index=index)
