"""The engine's records as tables and files."""

from rtcalc.files.output.sinks import Folder, Format, Memory, Sink
from rtcalc.files.output.writer import Writer

__all__ = ["Folder", "Format", "Memory", "Sink", "Writer"]
