"""The small file that says what a folder of output holds: which tickers belong to which index."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from rtcalc.model.definition import Definition, Rounding, Tickers, Treatment
from rtcalc.model.errors import InputError

Format = Literal["csv", "parquet"]

NAME = "indices.json"
VERSION = 1


class IndexFacts(Struct, frozen=True, kw_only=True):
    """An index as it is defined from `start` on. An amended index has several."""

    name: str
    start: date = msgspec.field(name="from")
    title: str
    currency: str
    calendar: str
    base_date: date
    base_level: float
    tickers: Tickers
    treatment: Treatment
    rounding: Rounding


class _Versioned(Struct, frozen=True):
    version: int


class Manifest(_Versioned, frozen=True):
    format: Format
    indices: list[IndexFacts]


def facts_of(definitions: Iterable[Definition]) -> list[IndexFacts]:
    copied = [name for name in IndexFacts.__struct_fields__ if name != "start"]
    return [
        IndexFacts(start=start, **{name: getattr(version, name) for name in copied})
        for each in definitions
        for start, version in ((each.base_date, each.on(each.base_date)), *each.amendments)
        if start >= each.base_date
    ]


def write_manifest(folder: Path, file_format: Format, indices: list[IndexFacts]) -> None:
    text = msgspec.json.format(msgspec.json.encode(Manifest(VERSION, file_format, indices)))
    (folder / NAME).write_bytes(text + b"\n")


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    try:
        text = path.read_bytes()
        if (version := msgspec.json.decode(text, type=_Versioned).version) > VERSION:
            raise InputError(f"{path} has version {version}, which is newer than this rtcalc; upgrade it")
        return msgspec.json.decode(text, type=Manifest)
    except OSError as error:
        raise InputError(f"{folder} is not a folder of output: {NAME}: {error.strerror}") from None
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged: {error}") from None
