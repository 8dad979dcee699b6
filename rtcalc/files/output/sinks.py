"""Where tables go: files in a folder, or frames in memory."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Protocol, get_args

import polars as pl

from rtcalc.files.output import manifest
from rtcalc.files.output.manifest import Format, IndexFacts
from rtcalc.files.output.schemas import SCHEMAS
from rtcalc.files.output.text import as_text
from rtcalc.model.errors import InputError

# Makes a table's next rows. A sink calls it when that suits it.
Rows = Callable[[], pl.DataFrame]


class Sink(Protocol):
    def append(self, name: str, rows: Rows) -> None: ...

    def close(self, indices: list[IndexFacts]) -> None: ...


class Memory:
    """A table is made when it is first asked for, since a back-test often wants its closes alone."""

    def __init__(self) -> None:
        self._tables = {name: schema.to_frame() for name, schema in SCHEMAS.items()}
        self._waiting: dict[str, list[Rows]] = {name: [] for name in SCHEMAS}
        self.indices: list[IndexFacts] = []

    def append(self, name: str, rows: Rows) -> None:
        self._waiting[name].append(rows)

    def close(self, indices: list[IndexFacts]) -> None:
        self.indices = indices

    def table(self, name: str) -> pl.DataFrame:
        if waiting := self._waiting[name]:
            parts = [rows().select(SCHEMAS[name].names()) for rows in waiting]
            self._tables[name], self._waiting[name] = pl.concat([self._tables[name], *parts]), []
        return self._tables[name]


class Folder:
    """Files take their places on `close`, so a run that fails leaves the last good ones whole."""

    def __init__(self, path: Path, file_format: Format = "csv") -> None:
        self._path, self._format = path, file_format
        self._parts: dict[str, list[Path]] = {name: [] for name in SCHEMAS}
        with writing_to(path):
            for name in SCHEMAS:
                if (file := path / f"{name}.{file_format}").exists() and not _is_output(file):
                    raise InputError(f"{file} is not rtcalc's output, and would be lost; use another folder")
            self._made = [each for each in (path, *path.parents) if not each.exists()]
            path.mkdir(parents=True, exist_ok=True)
            self._work = Path(mkdtemp(prefix=".writing-", dir=path))
        self._pool = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def append(self, name: str, rows: Rows) -> None:
        """The rows are made and written while the caller goes on."""
        self._wait()
        self._writing = self._pool.submit(lambda: self._write(name, rows()))

    def _wait(self) -> None:
        if self._writing is not None:
            self._writing.result()

    def _write(self, name: str, rows: pl.DataFrame) -> None:
        parts = self._parts[name]
        with writing_to(self._path):
            if self._format == "parquet":
                parts.append(self._work / f"{name}-{len(parts)}")
                rows.select(SCHEMAS[name].names()).write_parquet(parts[-1])
                return
            with (path := self._work / name).open("ab") as file:
                as_text(name, rows).write_csv(file, include_header=not parts, float_scientific=False)
            parts[:] = [path]

    def close(self, indices: list[IndexFacts]) -> None:
        self._wait()
        with writing_to(self._path):
            finished = {name: self._joined(name) for name in SCHEMAS}
            manifest.write_manifest(self._work, self._format, indices)
            # The manifest goes first and comes last, so a folder that has one is all of one run.
            (self._path / manifest.NAME).unlink(missing_ok=True)
            for name, file in finished.items():
                for other in set(get_args(Format)) - {self._format}:
                    if _is_output(outdated := self._path / f"{name}.{other}"):
                        outdated.unlink()
                file.replace(self._path / f"{name}.{self._format}")
            (self._work / manifest.NAME).replace(self._path / manifest.NAME)
        self._made = []
        self.discard()

    def discard(self) -> None:
        self._pool.shutdown()
        shutil.rmtree(self._work, ignore_errors=True)
        with suppress(OSError):
            for folder in self._made:
                folder.rmdir()

    def _joined(self, name: str) -> Path:
        if not (parts := self._parts[name]):
            self._write(name, SCHEMAS[name].to_frame())
        if len(parts) == 1:
            return parts[0]
        pl.scan_parquet(parts, glob=False).sink_parquet(self._work / name)
        return self._work / name


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from None


def _is_output(file: Path) -> bool:
    """Whether a file has our columns. An input is often named closes.csv too."""
    try:
        with file.open("rb") as stream:
            if file.suffix == ".parquet":
                columns = list(pl.read_parquet_schema(stream))
            else:
                columns = stream.readline(1000).decode("utf-8-sig", "replace").strip().split(",")
    except (OSError, pl.exceptions.PolarsError):
        return False
    return columns[:4] == SCHEMAS[file.stem].names()[:4]
