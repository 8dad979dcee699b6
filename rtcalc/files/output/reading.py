"""Reading a folder of output back."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rtcalc.files.output.manifest import Format
from rtcalc.files.output.schemas import SCHEMAS
from rtcalc.files.output.text import from_text
from rtcalc.model.errors import InputError

_NEVER_BLANK = ("date", "level", "divisor", "shares", "source", "type", "when", "value", "divisor_before")


def read_table(folders: Sequence[tuple[Path, Format]], name: str, wanted: pl.Expr) -> pl.DataFrame:
    """The wanted rows of one table, from each folder in turn. Raises InputError for a damaged file."""
    parts = [SCHEMAS[name].to_frame()]
    for folder, file_format in folders:
        path = folder / f"{name}.{file_format}"
        try:
            parts.append(_scan(path, name).select(SCHEMAS[name].names()).filter(wanted).collect())
        except FileNotFoundError:
            raise InputError(f"{path} is missing") from None
        except (OSError, pl.exceptions.PolarsError) as error:
            raise _altered(path, str(error).splitlines()[0][:200]) from None
        if blank := [each for each in _NEVER_BLANK if each in SCHEMAS[name] and parts[-1][each].has_nulls()]:
            raise _altered(path, f"a row has no {blank[0]}")
    return pl.concat(parts)


def _altered(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is not as rtcalc wrote it ({cause}); was it saved from a spreadsheet?")


def _scan(path: Path, name: str) -> pl.LazyFrame:
    if path.suffix == ".parquet":
        return pl.scan_parquet(path, glob=False, hive_partitioning=False)
    # Casting from text leaves no room for guesses, such as the 1 March that a spreadsheet saved as 01/03.
    typed = [
        pl.col(column).str.to_date("%Y-%m-%d") if dtype == pl.Date else pl.col(column).cast(dtype)
        for column, dtype in SCHEMAS[name].items()
    ]
    return from_text(name, pl.scan_csv(path, infer_schema=False, glob=False).with_columns(typed))
