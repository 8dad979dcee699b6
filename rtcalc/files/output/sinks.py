"""Where tables go: files in a folder, or frames in memory."""

import shutil
from pathlib import Path
from tempfile import mkdtemp
from typing import Literal, Protocol

import polars as pl

from rtcalc.files.output.tables import PLACES, SCHEMAS
from rtcalc.model.errors import InputError

Format = Literal["csv", "parquet"]

# A spreadsheet runs a cell that starts with one of these as a formula. An apostrophe in front keeps it text.
FORMULA_START = r"^(?:'*[=+\-@\t\r])"


class Sink(Protocol):
    def append(self, name: str, rows: pl.DataFrame) -> None: ...

    def close(self) -> None: ...


class Memory:
    def __init__(self) -> None:
        self._parts = {name: [schema.to_frame()] for name, schema in SCHEMAS.items()}

    def append(self, name: str, rows: pl.DataFrame) -> None:
        self._parts[name].append(rows.select(SCHEMAS[name].names()))

    def close(self) -> None:
        self._parts = {name: [pl.concat(parts)] for name, parts in self._parts.items()}

    def table(self, name: str) -> pl.DataFrame:
        return pl.concat(self._parts[name])


class Folder:
    """Files take their places on `close`, so a run that fails leaves the last good ones whole."""

    def __init__(self, path: Path, file_format: Format = "csv") -> None:
        self._path, self._format = path, file_format
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._work = Path(mkdtemp(prefix=".writing-", dir=path))
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}") from None
        self._parts: dict[str, list[Path]] = {name: [] for name in SCHEMAS}

    def append(self, name: str, rows: pl.DataFrame) -> None:
        parts = self._parts[name]
        if self._format == "parquet":
            parts.append(self._work / f"{name}-{len(parts)}")
            rows.select(SCHEMAS[name].names()).write_parquet(parts[-1])
            return
        with (path := self._work / name).open("ab") as file:
            as_text(name, rows).write_csv(file, include_header=not parts, float_scientific=False)
        parts[:] = [path]

    def close(self) -> None:
        for name, parts in self._parts.items():
            if not parts:
                self.append(name, SCHEMAS[name].to_frame())
            if len(parts) > 1:
                pl.scan_parquet(parts, glob=False).sink_parquet(self._work / name)
            (parts[0] if len(parts) == 1 else self._work / name).replace(
                self._path / f"{name}.{self._format}"
            )
        self.discard()

    def discard(self) -> None:
        shutil.rmtree(self._work, ignore_errors=True)


def as_text(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A table as its CSV file shows it."""
    schema = SCHEMAS[name]
    texts = [column for column, dtype in schema.items() if dtype == pl.String]
    changes = [pl.col(texts).str.replace(FORMULA_START, "'$0")]
    if PLACES in rows.columns:
        levels = [
            pl.when(pl.col(PLACES) == n).then(_fixed(pl.col("level"), n)) for n in rows[PLACES].unique()
        ]
        changes.append(pl.coalesce(levels).alias("level"))
    if name == "levels":
        changes.append(pl.col("timestamp").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ"))
    if name == "reviews":
        changes.append(_fixed(pl.col("weight"), 14).alias("weight"))
    return rows.with_columns(changes).select(schema.names())


def _fixed(numbers: pl.Expr, places: int) -> pl.Expr:
    units = (numbers * 10.0**places).round().cast(pl.Int128)
    if not places:
        return units.cast(pl.String)
    return pl.format("{}.{}", units // 10**places, (units % 10**places).cast(pl.String).str.zfill(places))
