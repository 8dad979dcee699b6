"""Formats, compression, archives and frames."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import tarfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from rtcalc.files.reading.sources import zstd
from rtcalc.model.errors import InputError
from tests.files.reading.plain import Read, saved

ROWS = [
    ("2024-06-03T13:30:00.250Z", "NA", 189.95),
    ("2024-06-03T13:30:01Z", "0700", 0.123456789012, "first_only"),
]
TEXT = pl.DataFrame([(*ROWS[0], None), ROWS[1]], ["timestamp", "symbol", "price", "kind"], orient="row")
TYPED = TEXT.with_columns(
    pl.col("timestamp").str.to_datetime(time_zone="UTC"), pl.col("symbol").cast(pl.Categorical)
)
CSV = TEXT.write_csv().encode()


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def tarred(name, content):
    def write(file):
        with tarfile.open(fileobj=file, mode="w") as archive:
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, io.BytesIO(content))

    return written(write)


FILES = {
    "gzip": lambda: gzip.compress(CSV),
    "zstd": lambda: zstd.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "zip": lambda: zipped({"a/t.csv": CSV, "README.txt": "Hello", "__MACOSX/a/._t.csv": b"\0\5"}),
    "tar in gzip": lambda: gzip.compress(tarred("./t.csv", CSV)),
    "zip in tar": lambda: tarred("t.zip", zipped({"t.csv.gz": gzip.compress(CSV)})),
    "parquet": lambda: written(TYPED.write_parquet),
    "parquet in zip": lambda: zipped({"t.parquet": written(TYPED.write_parquet)}),
    "arrow": lambda: written(TYPED.write_ipc),
    "arrow stream": lambda: written(TYPED.write_ipc_stream),
    "xlsx": lambda: written(lambda file: TEXT.write_excel(file, position="B3")),
    "xlsx with dates": lambda: written(
        TYPED.with_columns(pl.col("timestamp").dt.replace_time_zone(None)).write_excel
    ),
    "json": TEXT.write_json,
    "json in a wrapper": lambda: json.dumps({"status": "OK", "data": {"rows": TEXT.to_dicts()}}, indent=1),
    "json by column": lambda: json.dumps(TEXT.to_dict(as_series=False)),
    "json lines": TEXT.write_ndjson,
    "json lines in UTF-16": lambda: TEXT.write_ndjson().encode("utf-16"),
}


@pytest.mark.parametrize("form", FILES)
def test_a_format_is_told_by_its_content(form):
    read = Read("ticks", saved("file [1]", FILES[form]()), timezone="UTC")
    assert (read.rows, read.rejects, read.warnings) == (ROWS, {}, {})


@pytest.mark.parametrize(
    "form", ["gzip", "zstd", "xz", "zip", "tar in gzip", "parquet", "arrow", "xlsx", "json"]
)
def test_a_file_that_is_cut_short_is_refused(form):
    whole = FILES[form]()
    with pytest.raises(InputError, match=r"cut\.bin"):
        Read("ticks", saved("cut.bin", whole[: len(whole) * 2 // 3]))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        zstd.compress,
        lambda text: zipped({"t.csv": text}),
        lambda text: gzip.compress(tarred("t.csv", text)),
    ],
)
def test_an_archive_may_not_unpack_past_the_limit(pack):
    saved("big", pack(CSV + b"2024-06-03T13:30:02Z,A,1,\n" * 10_000))
    with pytest.raises(InputError, match=r"big unpacks to more than 0\.2 MB.*--max-unpacked-mb"):
        Read("ticks", "big", max_unpacked_mb=0.2)
    assert len(Read("ticks", "big", max_unpacked_mb=0.3).rows) == 10_002


def test_a_bad_json_line_is_rejected_and_the_rest_are_read():
    read = Read("ticks", saved("t.jsonl", "# Monday\n" + TEXT.write_ndjson() + '{"price": \n'))
    assert (read.rows, list(read.rejects)) == (ROWS, ["t.jsonl:1", "t.jsonl:4"])


def test_dbn():
    import databento_dbn as dbn

    header = dbn.Metadata("TEST", 0, dbn.SType.INSTRUMENT_ID, dbn.SType.INSTRUMENT_ID, dbn.Schema.TRADES)
    time_ns = 1_717_421_400_000_000_001
    trade = dbn.TradeMsg(1, 77, time_ns, 189_950_000_000, 5, dbn.Action.TRADE, dbn.Side.NONE, 0, time_ns)
    saved("t.dbn", header.encode() + bytes(trade))
    assert Read("ticks", "t.dbn", symbol_map="77=A").rows == [("2024-06-03T13:30:00.000000001Z", "A", 189.95)]
    with pytest.raises(InputError, match="cut short"):
        Read("ticks", "A=" + saved("t.dbn", header.encode() + bytes(trade) + bytes(trade)[:20]))


def test_folders_globs_and_named_symbols():
    Path("day/symbol=C").mkdir(parents=True)
    for name in ("a_ticks_2024-06-03.csv", "X=1.csv", "symbol=C/0.csv", ".hidden.csv"):
        saved(f"day/{name}", "timestamp,price\n1717421400,1\n")

    def symbols(source, **options):
        return [row[1] for row in Read("ticks", source, **options).rows]

    assert symbols("day", symbol_map=saved("map.csv", "from,to\nX=1,X\n")) == ["X", "A", "C"]
    assert symbols("day/a*.csv") == ["A"]
    assert symbols("EURUSD=X=day/X=1.csv") == ["EURUSD=X"]
    with pytest.raises(InputError, match=r"day/b\* does not exist"):
        symbols("day/b*")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV))))
    assert Read("ticks", "-").rows == ROWS


def test_frames():
    frame = pd.DataFrame(TYPED.to_dict(as_series=False))
    local = frame.set_index("timestamp").tz_convert("Asia/Tokyo")
    for each in (
        TEXT,
        TYPED,
        TYPED.lazy(),
        frame,
        local,
        frame.set_index(["timestamp", "symbol"]),
        frame.convert_dtypes(),
    ):
        assert Read("ticks", each).rows == ROWS
    assert Read("ticks", TYPED.head(1).cast({"price": pl.Float32})).rows == ROWS[:1]


def test_frames_with_a_column_for_each_symbol():
    wide = pd.DataFrame({"LOW": [1.5, None], "B": [2, 3]}, pd.date_range("2024-06-03", periods=2))
    rows = [("2024-06-03", "LOW", 1.5), ("2024-06-03", "B", 2), ("2024-06-04", "B", 3)]
    assert Read("closes", wide).rows == rows
    assert Read("closes", wide.tz_localize("Asia/Tokyo")).rows == rows
    assert Read("closes", pd.concat({"Open": wide * 2, "Close": wide}, axis=1)).rows == rows
    assert Read("closes", saved("w.json", wide.to_json(date_format="iso"))).rows == rows
    assert Read("closes", saved("w.csv", wide.to_csv())).rows == rows


def test_pandas_frames_need_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import pandas as pd
from rtcalc.files.reading import Reader
frame = pd.DataFrame({"date": pd.to_datetime(["2024-06-03"], utc=True), "symbol": ["NA"], "close": [1.5]})
(day,) = Reader().closes([frame])
print(day.day, *day.symbols, *day.prices)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "2024-06-03 NA 1.5\n"


def test_a_list_of_conditions_in_a_frame():
    frame = {
        "timestamp": [datetime(2024, 6, 3, tzinfo=UTC)],
        "symbol": ["A"],
        "price": [1],
        "conditions": [[12, 37]],
    }
    for each in (pl.DataFrame(frame), pd.DataFrame(frame)):
        assert Read("ticks", each).rows == [("2024-06-03T00:00:00Z", "A", 1, "ineligible")]
