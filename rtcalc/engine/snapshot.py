"""An engine's state as bytes: a header with the format version, then MessagePack. Nothing is pickled."""

import struct
from typing import Any

import numpy as np
from msgspec import DecodeError, msgpack

from rtcalc.engine.core import Core
from rtcalc.model.errors import InputError

VERSION = 1
_MAGIC = b"RTCE"
_HEADER = struct.Struct("<4sH")
_ARRAY = 1  # The MessagePack extension code of an array: its type, shape and little-endian bytes.
_KINDS = "biuf"


def encode(core: Core) -> bytes:
    return _HEADER.pack(_MAGIC, VERSION) + msgpack.encode(core, enc_hook=pack_array)


def decode(data: bytes) -> Core:
    if len(data) < _HEADER.size or data[:4] != _MAGIC:
        raise InputError("this is not an rtcalc snapshot")
    if (version := _HEADER.unpack_from(data)[1]) > VERSION:
        raise InputError(
            f"the snapshot has format {version}, and this rtcalc reads up to {VERSION}; upgrade it"
        )
    try:
        return msgpack.decode(
            memoryview(data)[_HEADER.size :], type=Core, ext_hook=unpack_array, dec_hook=as_is
        )
    except (DecodeError, ValueError) as error:
        raise InputError(f"the snapshot is damaged: {error}") from None


def pack_array(value: object) -> object:
    """An `enc_hook` for structures that hold arrays."""
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise NotImplementedError(type(value))
    array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
    return msgpack.Ext(
        _ARRAY, msgpack.encode((array.dtype.str, array.shape, array.reshape(-1).view(np.uint8).data))
    )


def unpack_array(code: int, data: memoryview) -> object:
    """The `ext_hook` that reads what `pack_array` writes. Use it with `as_is` as the `dec_hook`."""
    name, shape, content = msgpack.decode(data, type=tuple[str, tuple[int, ...], memoryview])
    if code != _ARRAY or name[1:2] not in _KINDS:
        raise ValueError(f"unknown extension {code} of type {name}")
    return np.frombuffer(content, name).reshape(shape).copy()


def as_is(_: type, value: Any) -> Any:
    return value
