"""The BOOK and DATA arguments that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

from rtcalc.cli.flags import gathering
from rtcalc.files.history import Data
from rtcalc.files.reading import ReadOptions
from rtcalc.files.reading.options import DateOrder, DecimalMark

Books = Annotated[
    list[str], Argument(metavar="BOOK...", help="Definition files, folders of them, or built-in rulebooks.")
]


def _files(what: str) -> Any:
    return Option(metavar="FILE", help=f"{what}: a file, folder or glob, or SYMBOL=FILE. May repeat.")


def read_options(
    strict: Annotated[bool, Option("--strict", help="Stop at the first bad row.")] = False,
    layout: Annotated[
        list[str] | None, Option(metavar="NAME", help="A vendor's layout, or a TOML mapping. May repeat.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The zone of times that have none. Default: the exchange's.")
    ] = None,
    date_order: Annotated[DateOrder | None, Option(help="How to read 03/04/2024.")] = None,
    decimal: Annotated[DecimalMark | None, Option(help="The decimal mark, where 1,234 leaves doubt.")] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of text that is not Unicode.")
    ] = None,
    symbol_map: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Symbols to rename: a file of pairs, or FROM=TO. May repeat."),
    ] = None,
    bar_seconds: Annotated[
        float | None, Option(metavar="N", help="The length of intraday bars; 0 if stamped at their end.")
    ] = None,
    max_unpacked_mb: Annotated[
        float | None, Option(metavar="N", help="The most that one compressed file may unpack to.")
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        strict=strict,
        layout=tuple(layout or ()),
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        symbol_map=tuple(symbol_map or ()),
        bar_seconds=bar_seconds,
        max_unpacked_mb=max_unpacked_mb,
    )


with_read_options = gathering("options", read_options)


@with_read_options
def _data(
    options: ReadOptions,
    ticks: Annotated[list[str] | None, _files("Recorded ticks")] = None,
    closes: Annotated[list[str] | None, _files("Official closes and FX fixings")] = None,
    actions: Annotated[list[str] | None, _files("Corporate actions")] = None,
    reference: Annotated[list[str] | None, _files("Reference data")] = None,
    segments: Annotated[list[str] | None, _files("Revenue by industry")] = None,
) -> Data:
    return Data(
        ticks=ticks or (),
        closes=closes or (),
        actions=actions or (),
        reference=reference or (),
        segments=segments or (),
        options=options,
    )


# For a command with the parameter `inputs: Data`. The name `data` is left for the flag of the data folder.
with_data = gathering("inputs", _data)
