"""Telling a file's format from its first bytes, and the formats that are not text."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import polars as pl

from rtcalc.files.reading import delimited
from rtcalc.files.reading.decoding import Text
from rtcalc.files.reading.documents import Documents
from rtcalc.files.reading.grid import CHUNK_ROWS, Grid, numbered
from rtcalc.files.reading.notes import Report
from rtcalc.files.reading.sources import MEGABYTE, Item, start_of
from rtcalc.model.errors import InputError

_JSON = re.compile(r"(?:(?:#|//|```).*\s+)*(?:\{|\[\s*[{\]])")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Columns:
    """A table whose columns have types."""

    separator = ""

    def __init__(self, top: list[list[str]], frames: Callable[[], Iterator[pl.DataFrame]]) -> None:
        self.top, self._frames = top, frames

    def chunks(self, first_row: int, width: int, report: Report) -> Iterator[pl.DataFrame]:
        row = 1
        with _reading(report):
            for frame in self._frames():
                yield numbered(frame.rename({name: str(at) for at, name in enumerate(frame.columns)}), row)
                row += frame.height


@contextmanager
def _reading(report: Report) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise report.error(f"it is damaged or cut short ({str(error).splitlines()[0]})") from None


def sheets_of(item: Item) -> list[Item] | None:
    """Each visible sheet of a workbook, as CSV with a line for each row. None for any other file."""
    if item.frame is not None or not start_of(item.stream, 4).startswith(_WORKBOOKS):
        return None
    import fastexcel

    try:
        workbook = fastexcel.read_excel(item.stream.read())
        texts = {name: text for name in workbook.sheet_names if (text := _sheet(workbook, name))}
    except fastexcel.FastExcelError as error:
        raise InputError(f"{item.name}: the workbook cannot be read: {str(error).splitlines()[0]}") from None
    return [
        Item(item.name if len(texts) == 1 else f"{item.name}/{name}", item.symbol, io.BytesIO(text))
        for name, text in texts.items()
    ]


def _sheet(workbook: Any, name: str) -> bytes:
    sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if sheet.visible != "visible" or not sheet.height:
        return b""
    texts = pl.DataFrame(sheet)
    numbers = pl.DataFrame(workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float"))
    columns = []
    for text, number in zip(texts, numbers, strict=True):
        # The library's text of a number stops at nine decimals, and it puts a time of day in 1899.
        gap = (text.cast(pl.Float64, strict=False) - number).abs()
        exact = number.cast(pl.String).zip_with(((gap > 0) & (gap < 1e-8)).fill_null(False), text)
        columns.append(exact.str.replace(r"^1899-12-3[01] ", "").str.replace_all(r"[\r\n]+", " "))
    return pl.DataFrame(columns).write_csv(include_header=False).encode()


def grids_of(item: Item, encoding: str | None, report: Report) -> Iterator[Grid]:
    """The ways to read an item, the likeliest first."""
    if item.frame is not None:
        report.facts["format"], report.unit = "frame", "row"
        yield _frame(item.frame)
        return
    start, stream = start_of(item.stream, 8), item.stream
    if start.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
        report.facts["format"], report.unit = "Parquet" if start.startswith(b"PAR1") else "Arrow", "row"
        with _reading(report):
            grid = _columnar(item, start)
        yield grid
        return
    if start.startswith(b"DBN") and start[3:4] < b" ":
        report.facts["format"], stream = "DBN", _dbn_as_csv(stream, report)
    text = Text(stream, encoding)
    opening = text.start(4096).lstrip()
    if "\0" in opening[:200]:
        raise report.error("it is neither text nor a format that rtcalc reads")
    if _JSON.match(opening):
        yield Documents(text, report)
    elif opening:
        yield from delimited.readings(text)
        yield delimited.Delimited(text, opening.split("\n")[:1], ",")


def _columnar(item: Item, start: bytes) -> Columns:
    on_disk = isinstance(item.stream, io.BufferedReader)
    source = Path(item.stream.name) if on_disk else item.stream.read()
    if start.startswith(b"PAR1"):
        table = pl.scan_parquet(source, glob=False, hive_partitioning=False)
    elif start.startswith(b"ARROW1"):
        table = pl.scan_ipc(source, glob=False, hive_partitioning=False)
    else:
        table = pl.read_ipc_stream(source).lazy()
    return _lazy(table)


def _lazy(table: pl.LazyFrame) -> Columns:
    def frames() -> Iterator[pl.DataFrame]:
        # Slice by slice, since a streaming query reads ahead as far as it likes.
        height, step = table.select(pl.len()).collect().item(), 4 * CHUNK_ROWS
        for first in range(0, height, step):
            yield from table.slice(first, step).collect().iter_slices(CHUNK_ROWS)

    names = ["" if name.startswith("__index_level") else name for name in table.collect_schema()]
    return Columns([names], frames)


def _frame(frame: Any) -> Columns:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = frame.lazy().collect()
        return Columns([frame.columns], lambda: frame.iter_slices(CHUNK_ROWS))
    if not hasattr(frame, "iloc"):
        raise InputError(f"data is a path, or a pandas or polars frame, and not a {type(frame).__name__}")
    frame = frame.to_frame() if frame.ndim == 1 else frame
    index = frame.index
    levels = [] if index.name is None and index.dtype.kind == "i" else range(index.nlevels)
    labels = [str(index.names[level] or "") for level in levels]
    top = [[*labels, *map(str, frame.columns.get_level_values(row))] for row in range(frame.columns.nlevels)]
    cells = [*map(index.get_level_values, levels), *(frame.iloc[:, at] for at in range(frame.shape[1]))]
    table = pl.DataFrame([_series(each).alias(str(at)) for at, each in enumerate(cells)])
    return Columns(top, lambda: table.iter_slices(CHUNK_ROWS))


def _series(cells: Any) -> pl.Series:
    """A pandas column, by way of numpy, since polars' own conversion needs pyarrow."""
    values = cells.array
    if (zone := getattr(values, "tz", None)) is not None:
        utc = pl.Series(values.tz_convert(None).as_unit("ns").to_numpy()).dt.replace_time_zone("UTC")
        if str(zone) == "UTC" or "/" in str(zone):
            return utc.dt.convert_time_zone(str(zone))
    elif cells.dtype.kind in "mM":
        return pl.Series(values.as_unit("ns").to_numpy())
    elif cells.dtype.kind in "iufb" and (plain := cells.to_numpy()).dtype.kind == cells.dtype.kind:
        return pl.Series(plain, nan_to_null=True)
    try:
        codes, distinct = cells.factorize()
    except TypeError:  # Lists, such as conditions, cannot be hashed.
        codes, distinct = cells.map(str, na_action="ignore").factorize()
    return pl.Series([*map(str, distinct), None], dtype=pl.String).gather(codes)


def _dbn_as_csv(stream: IO[bytes], report: Report) -> IO[bytes]:
    try:
        import databento_dbn as dbn
    except ImportError:
        raise report.error("reading DBN needs `pip install 'rtcalc[dbn]'`") from None
    text: Any = SpooledTemporaryFile(16 * MEGABYTE)  # noqa: SIM115 (closed with the grid that reads it)
    try:
        transcoder = dbn.Transcoder(text, dbn.Encoding("csv"), dbn.Compression("none"))
        for piece in iter(lambda: stream.read(MEGABYTE), b""):
            transcoder.write(piece)
        transcoder.flush()
    except (dbn.DBNError, ValueError) as error:
        raise report.error(f"it is not DBN that can be read: {error}") from None
    if transcoder.buffer():
        raise report.error("it is cut short, in the middle of a record")
    return text  # type: ignore[no-any-return]
