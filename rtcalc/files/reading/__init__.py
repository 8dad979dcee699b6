"""One reading layer for ticks, closes, actions, compositions, reference data and segments.

Sources become open items (`sources`), items become grids of cells (`formats`), a layout gives the columns
their roles (`detection`, `table`), and one module for each kind of input turns the roles into events.
"""

from rtcalc.files.reading.compositions import CompositionFiles, read_compositions
from rtcalc.files.reading.notes import Report
from rtcalc.files.reading.options import ReadOptions, Source
from rtcalc.files.reading.reader import Reader

__all__ = ["CompositionFiles", "ReadOptions", "Reader", "Report", "Source", "read_compositions"]
