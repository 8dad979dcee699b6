"""One reading layer for ticks, closes, actions, compositions, reference data and segments."""

from rtcalc.files.reading.reader import Reader, ReadOptions, Source, read_compositions

__all__ = ["ReadOptions", "Reader", "Source", "read_compositions"]
