"""The engine's records as tables and files. docs/output-files.md describes them."""

from rtcalc.files.output.daily import write_day
from rtcalc.files.output.evenings import Evenings
from rtcalc.files.output.manifest import Format
from rtcalc.files.output.sinks import Folder, Memory, Sink
from rtcalc.files.output.writer import Writer

__all__ = ["Evenings", "Folder", "Format", "Memory", "Sink", "Writer", "write_day"]
