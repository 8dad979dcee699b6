"""Stored values as bytes: a tag, a format version, then MessagePack. Nothing is pickled."""

import struct
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from msgspec import DecodeError, msgpack

from rtcalc.model.errors import InputError

_HEADER = struct.Struct("<4sH")
_ARRAY = 1  # The MessagePack extension code of an array: its type, shape and little-endian bytes.
_KINDS = "biuf"


class Format(NamedTuple):
    tag: bytes
    version: int

    def pack(self, value: object) -> bytes:
        return _HEADER.pack(*self) + encode(value)

    def unpack(self, data: bytes, kind: Any, what: str) -> Any:
        """Raises InputError, in which `what` names the data."""
        if len(data) < _HEADER.size or data[:4] != self.tag:
            raise InputError(f"{what} was not written by rtcalc")
        check_version(what, _HEADER.unpack_from(data)[1], self.version)
        try:
            return _decoder(kind).decode(memoryview(data)[_HEADER.size :])
        except (DecodeError, ValueError) as error:
            raise InputError(f"{what} is damaged: {error}") from None


def check_version(what: object, version: int, latest: int) -> None:
    if version > latest:
        raise InputError(f"{what} has format {version}, and this rtcalc reads up to {latest}; upgrade it")


def encode(value: object) -> bytes:
    """With no header. The value may hold arrays."""
    return msgpack.encode(value, enc_hook=_pack_array)


@cache
def _decoder(kind: Any) -> msgpack.Decoder[Any]:
    return msgpack.Decoder(kind, ext_hook=_unpack_array, dec_hook=lambda _, array: array)


def _pack_array(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise NotImplementedError(type(value))
    array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
    content = array.reshape(-1).view(np.uint8).data
    return msgpack.Ext(_ARRAY, msgpack.encode((array.dtype.str, array.shape, content)))


def _unpack_array(code: int, data: memoryview) -> object:
    name, shape, content = msgpack.decode(data, type=tuple[str, tuple[int, ...], memoryview])
    if code != _ARRAY or name[1:2] not in _KINDS:
        raise ValueError(f"unknown extension {code} of type {name}")
    return np.frombuffer(content, name).reshape(shape).copy()
