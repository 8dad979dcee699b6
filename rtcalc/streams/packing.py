"""The stored form of journals, snapshots and records: a tag, a format version, then MessagePack."""

import struct
from functools import cache
from typing import Any, get_args

from msgspec import DecodeError, msgpack

from rtcalc.engine.snapshot import as_is, pack_array, unpack_array
from rtcalc.model.errors import InputError
from rtcalc.model.records import Record

VERSION = 1
_HEADER = struct.Struct("<4sH")
_MAGIC = b"RTCL"
RECORD_TYPES: dict[str, type] = {kind.__name__: kind for kind in get_args(Record)}


def pack(value: object) -> bytes:
    return _HEADER.pack(_MAGIC, VERSION) + msgpack.encode(value, enc_hook=pack_array)


def unpack(data: bytes, kind: Any, what: str) -> Any:
    """Raises InputError, in which `what` names the data."""
    if len(data) < _HEADER.size or data[:4] != _MAGIC:
        raise InputError(f"{what} was not written by rtcalc")
    if (version := _HEADER.unpack_from(data)[1]) > VERSION:
        raise InputError(f"{what} has format {version}, and this rtcalc reads up to {VERSION}; upgrade it")
    try:
        return _decoder(kind).decode(memoryview(data)[_HEADER.size :])
    except (DecodeError, ValueError) as error:
        raise InputError(f"{what} is damaged: {error}") from None


@cache
def _decoder(kind: Any) -> msgpack.Decoder[Any]:
    return msgpack.Decoder(kind, ext_hook=unpack_array, dec_hook=as_is)
