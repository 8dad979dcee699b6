"""What a user can say about files that do not say it themselves."""

import codecs
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from msgspec import Struct

from rtcalc.model.errors import InputError
from rtcalc.model.times import check_zone

# A path, folder or glob, `SYMBOL=FILE`, "-" for standard input, or a pandas or polars frame.
Source = Any
Kind = Literal["ticks", "closes", "actions", "composition", "reference", "segments"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Names = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class ReadOptions(Struct, frozen=True, kw_only=True):
    """Each field is also a flag, and a keyword of `rtcalc.replay`."""

    strict: bool = False
    layout: Names = ()  # Built-in layouts, or mapping files.
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    symbol_map: Names | Mapping[str, str] = ()  # Files of two columns, or FROM=TO.
    bar_seconds: float | None = None
    max_unpacked_mb: float | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            check_zone(self.timezone)
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal is point or comma, not {self.decimal!r}")
        if self.bar_seconds is not None and not 0 <= self.bar_seconds < 86_400:
            raise InputError("--bar-seconds is from 0 up to a day")
        if self.max_unpacked_mb is not None and not self.max_unpacked_mb > 0:
            raise InputError("--max-unpacked-mb must be above zero")
        try:
            codecs.decode(b"", self.encoding or "utf-8")
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError, ValueError):
            raise InputError(f"there is no encoding {self.encoding!r}; write it as cp1252") from None


def names_in(names: Names) -> list[str]:
    return [os.fspath(name) for name in ([names] if isinstance(names, str | os.PathLike) else names)]
