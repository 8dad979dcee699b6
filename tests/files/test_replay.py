import json
from datetime import date

import polars as pl
import pytest

import rtcalc as api
from rtcalc.files.output import evenings
from rtcalc.files.output.schemas import SCHEMAS
from tests.files.output.books import DEFINITION, FILES, replayed, rows, rtcalc, write_book

FIRST_COLUMNS = {
    "levels": "timestamp,ticker,level,status",
    "closes": "date,ticker,level,divisor",
    "constituents": "date,index,basis,symbol,shares,price,fx,weight",
    "reviews": "effective,index,symbol,weight",
    "rejects": "where,reason",
    "adjustments": "date,id,",
}
NO_BASE_PRICE = "date,symbol,close\n2024-06-03,A,100\n"


def value(members):
    return sum(float(row["shares"]) * float(row["price"]) * float(row["fx"]) for row in members)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_file_has_its_header_even_when_empty(tmp_path):
    out = replayed(tmp_path)
    for name, columns in FIRST_COLUMNS.items():
        assert (out / f"{name}.csv").read_text().startswith(columns)
    assert rows(out / "levels.csv") == rows(out / "holiday_constituents.csv") == []


def test_closes_follow_from_the_lists_and_the_adjustments(tmp_path):
    out = replayed(tmp_path)
    for close in rows(out / "closes.csv"):
        members = rows(out / "constituents.csv", date=close["date"], basis="close")
        assert f"{value(members) / float(close['divisor']):.2f}" == close["level"]
    # 400 of dividends on a value of 20,000, of which the net series keeps 300.
    for ticker, divisor in {"X": 20, "XG": 19.6, "XN": 19.7}.items():
        events = rows(out / "adjustments.csv", ticker=ticker)
        before = float(events[0]["value"])
        after = before + sum(float(row["value_change"]) - float(row["cash"]) for row in events)
        assert [row["id"] for row in events] == ["d", "s"]
        assert float(events[0]["divisor_before"]) * after / before == pytest.approx(divisor, rel=1e-14)
        assert events[0]["divisor_after"] == rows(out / "closes.csv", ticker=ticker)[1]["divisor"]


def test_a_level_follows_from_the_opening_list_and_the_ticks(tmp_path):
    out = replayed(
        tmp_path,
        x=DEFINITION.replace("weekdays", "XNYS"),
        ticks="timestamp,symbol,price\n2024-06-04T14:00:01Z,A,52\n",
    )
    opening = {
        row["symbol"]: row for row in rows(out / "constituents.csv", effective="2024-06-04", basis="open")
    }
    divisor = float(rows(out / "adjustments.csv", ticker="XG")[0]["divisor_after"])
    by_hand = value([opening["A"] | {"price": 52}, opening["B"]]) / divisor
    [level] = rows(out / "levels.csv", timestamp="2024-06-04T14:00:15Z", ticker="XG")
    assert level["level"] == f"{by_hand:.2f}" == "1020.41"


def test_the_last_evening_looks_ahead(tmp_path):
    out = replayed(tmp_path)
    opening = rows(out / "constituents.csv", date="2024-06-05", basis="open")
    assert [(row["symbol"], row["shares"], row["price"], row["effective"]) for row in opening] == [
        ("A", "200", "53", "2024-06-06"),
        ("B", "700", "14", "2024-06-06"),
    ]
    upcoming = [(row["id"], row["index"], row["ratio"], row["amount"]) for row in rows(out / "upcoming.csv")]
    assert upcoming == [("next", "x", "7:2", ""), ("later", "", "", "0.5")]


def test_a_holiday_has_a_list_of_its_own_and_no_close(tmp_path):
    out = replayed(tmp_path, x=DEFINITION + "[calendars.weekdays]\nclosed = [2024-06-04]\n")
    assert {(row["date"], row["basis"]) for row in rows(out / "holiday_constituents.csv")} == {
        ("2024-06-04", "holiday")
    }
    assert (
        rows(out / "constituents.csv", date="2024-06-04") == rows(out / "closes.csv", date="2024-06-04") == []
    )


def test_the_manifest_has_each_version_of_an_index(tmp_path):
    amended = DEFINITION + '[[amendments]]\nfrom = 2024-06-05\ntreatment = { dividend = "close" }\n'
    manifest = json.loads((replayed(tmp_path, x=amended) / "indices.json").read_text())
    assert (manifest["version"], manifest["format"]) == (1, "csv")
    assert [(each["from"], each["treatment"]["dividend"]) for each in manifest["indices"]] == [
        ("2024-06-03", "open"),
        ("2024-06-05", "close"),
    ]
    assert manifest["indices"][0]["tickers"] == {"price": "X", "gross": "XG", "net": "XN"}


@pytest.mark.parametrize(
    ("choice", "most_rows", "days"),
    [
        ("auto", 12, [3, 4, 5]),
        ("auto", 11, [4, 5]),
        ("auto", 3, []),
        ("auto,last", 3, [5]),
        ("all", 0, [3, 4, 5]),
        ("last", 12, [5]),
        ("none", 12, []),
        (date(2024, 6, 4), 12, [4]),
        ("2024-06-04..", 12, [4, 5]),
        (["..2024-06-03", "last"], 12, [3, 5]),
    ],
)
def test_the_choice_of_evenings(tmp_path, monkeypatch, choice, most_rows, days):
    monkeypatch.setattr(evenings, "AUTO_ROWS", most_rows)
    write_book(tmp_path)
    lists = api.replay(tmp_path, closes=tmp_path / "closes.csv", constituents=choice).constituents
    assert lists.select(pl.col("date").dt.day(), "basis").unique(maintain_order=True).rows() == [
        (day, basis) for day in days for basis in ("close", "open")
    ]


@pytest.mark.parametrize(("most_rows", "first_day"), [(12, 3), (11, 5)])
def test_a_run_that_does_not_fit_keeps_only_its_last_days(tmp_path, monkeypatch, most_rows, first_day):
    monkeypatch.setattr(evenings, "AUTO_ROWS", most_rows)
    monkeypatch.setattr(evenings, "AUTO_LAST_DAYS", 1)
    assert rows(replayed(tmp_path) / "constituents.csv")[0]["date"] == f"2024-06-0{first_day}"


def test_it_says_when_the_default_left_lists_out(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(evenings, "AUTO_ROWS", 8)
    replayed(tmp_path)
    assert "constituents up to 2024-06-03 are left out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("choice", "cause"),
    [("some", "none of auto"), ("", "none of auto"), ("2024-06-05..2024-06-04", "ends before")],
)
def test_a_bad_choice_of_evenings(tmp_path, capsys, choice, cause):
    assert rtcalc("replay", *write_book(tmp_path), "--out", tmp_path / "out", "--constituents", choice) == 2
    assert cause in capsys.readouterr().err


def test_parquet_holds_what_python_gets_and_replaces_the_csv_files(tmp_path):
    replayed(tmp_path)
    out, book = replayed(tmp_path, "--format", "parquet"), tmp_path / "book"
    result = api.replay(book, closes=book / "closes.csv", actions=book / "actions.csv")
    assert sorted(contents(out)) == sorted(["indices.json", *(f"{name}.parquet" for name in SCHEMAS)])
    for name in SCHEMAS:
        assert pl.read_parquet(out / f"{name}.parquet").equals(getattr(result, name))


def test_a_failed_replay_leaves_nothing(tmp_path, capsys):
    assert (
        rtcalc("replay", *write_book(tmp_path, closes=NO_BASE_PRICE), "--out", tmp_path / "new" / "out") == 2
    )
    assert "no price for B" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_a_failed_replay_leaves_an_earlier_one_whole_and_says_so(tmp_path, capsys):
    before = contents(out := replayed(tmp_path))
    assert rtcalc("replay", *write_book(tmp_path / "book", closes=NO_BASE_PRICE), "--out", out) == 2
    assert "an earlier run's" in capsys.readouterr().err
    assert contents(out) == before


def test_an_input_with_the_name_of_an_output_is_never_overwritten(tmp_path, capsys):
    arguments = write_book(tmp_path)
    assert rtcalc("replay", *arguments, "--out", tmp_path) == 2
    assert "closes.csv is not rtcalc's output" in capsys.readouterr().err
    assert rtcalc("replay", *arguments, "--out", tmp_path, "--format", "parquet") == 0
    assert (tmp_path / "closes.csv").read_text() == FILES["closes.csv"]


def test_a_folder_that_cannot_be_made(tmp_path, capsys):
    assert rtcalc("replay", *write_book(tmp_path), "--out", tmp_path / "x.toml" / "out") == 2
    assert "cannot write to" in capsys.readouterr().err


@pytest.mark.parametrize("earlier", ["", "2024-05-30,A,200\n2024-05-30,B,50\n2024-05-31,A,100\n"])
def test_a_list_from_before_the_base_date_follows_splits_with_or_without_prices(tmp_path, earlier):
    out = replayed(
        tmp_path,
        members="date,symbol,shares\n2024-05-30,A,50\n2024-05-30,B,200\n",
        closes=f"date,symbol,close\n{earlier}2024-06-03,A,100\n2024-06-03,B,50\n2024-06-04,A,110\n",
        actions="type,symbol,ex_date,ratio\nsplit,A,2024-05-31,2\n",
    )
    assert [row["level"] for row in rows(out / "closes.csv", ticker="X")] == ["1000.00", "1050.00"]
