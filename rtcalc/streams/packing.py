"""The stored form of a live book's journal, snapshots and records."""

from typing import get_args

from rtcalc.model.records import Record
from rtcalc.model.storing import Format

_FORMAT = Format(b"RTCL", version=1)
pack, unpack = _FORMAT.pack, _FORMAT.unpack
RECORD_TYPES: dict[str, type] = {kind.__name__: kind for kind in get_args(Record)}
