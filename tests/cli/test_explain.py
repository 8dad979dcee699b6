import json
from pathlib import Path

import pytest

from tests.files.output.books import DEFINITION, FILES, replayed, rtcalc


def explain(capsys, *arguments):
    capsys.readouterr()
    return rtcalc("explain", *arguments), *capsys.readouterr()


def test_the_page_for_a_terminal(tmp_path, capsys):
    status, page, _ = explain(capsys, "XN", replayed(tmp_path), "--date", "2024-06-04")
    lines = [" ".join(line.split()) for line in page.splitlines()]
    assert status == 0
    for line in (
        "2024-06-04 1,015.23 from value 20,000.00 / divisor 19.7",
        "A 51.00% 100 51 +10.1523 - - +10.1523 split",
        "B 49.00% 50 49 -10.1523 - +15.2284 +5.0761 dividend",
        "Rounding of the two levels +0.0016",
        "Move +15.2300",
        "B dividend (d): price 50 to 48; cash +300.00",
        "divisor = 20 * after 19,700.00 / before 20,000.00",
        "Every price was an official close.",
    ):
        assert line in lines


def test_the_latest_close_is_the_default_and_the_small_movers_are_summed(tmp_path, capsys):
    _, page, _ = explain(capsys, "X", replayed(tmp_path), "--top", "1")
    assert page.startswith("X on 2024-06-05")
    assert "1 more" in page
    assert "no trade: the last close" in page


def test_csv_and_parquet_give_the_same_json_with_text_as_it_was_given(tmp_path, capsys):
    changes = {
        name.split(".")[0]: text.replace(",A,", ",=A,").replace(",B,", ",0700,")
        for name, text in FILES.items()
    }
    changes["x"] = DEFINITION.replace('"XG"', '"+G"')
    pages = [
        explain(
            capsys,
            "+G",
            replayed(tmp_path, "--format", each, **changes),
            "--date=2024-06-04",
            "--format=json",
        )[1]
        for each in ("csv", "parquet")
    ]
    found = json.loads(pages[0])
    assert pages[0] == pages[1]
    assert (found["version"], found["close"]["date"], found["move"]) == (1, "2024-06-04", 20.41)
    assert {row["symbol"] for row in found["constituents"]} == {"=A", "0700"}


def test_figures_that_do_not_agree_exit_1(tmp_path, capsys):
    closes = (out := replayed(tmp_path)) / "closes.csv"
    closes.write_text(closes.read_text().replace("1020.00", "1020.50"))
    status, page, errors = explain(capsys, "X", out)
    assert status == 1
    assert "NOT EXPLAINED" in page
    assert "give a level of 1020, but 1020.5 was published" in errors


@pytest.mark.parametrize(
    ("arguments", "spoil", "cause"),
    [
        (["XGG"], {}, "did you mean 'XG'?"),
        (["X", "--date", "2024-06-08"], {}, "no close on 2024-06-08; try 2024-06-05"),
        (["X", "--date", "June"], {}, "YYYY-MM-DD"),
        (["X", "--date", "2024-06-04"], {}, "replay again with --constituents 2024-06-03..2024-06-04"),
        (["X"], {"indices.json": None}, "not a folder of output"),
        (["X"], {"indices.json": '{"version": 2}'}, "newer than this rtcalc"),
        (["X"], {"indices.json": "{"}, "damaged"),
        (["X"], {"adjustments.csv": None}, "adjustments.csv is missing"),
        (["X"], {"closes.csv": "date,ticker,level,divisor\n05/06/2024,X,1,1\n"}, "not as rtcalc wrote it"),
        (["X"], {"closes.csv": "date,ticker,level,divisor\n2024-06-05,X,,1\n"}, "not as rtcalc wrote it"),
    ],
)
def test_mistakes_exit_2(tmp_path, capsys, arguments, spoil, cause):
    out = replayed(tmp_path, "--constituents", "2024-06-04..")
    for name, text in spoil.items():
        (out / name).unlink()
        if text is not None:
            (out / name).write_text(text)
    status, _, errors = explain(capsys, arguments[0], out, *arguments[1:])
    assert status == 2
    assert cause in errors


def test_the_manual_shows_what_is_printed(tmp_path, capsys):
    root = Path(__file__).parents[2]
    samples = root / "feeds" / "samples"
    data = (f"--{kind}={samples / kind}.csv" for kind in ("ticks", "closes", "actions"))
    assert rtcalc("replay", samples / "book", *data, "--out", tmp_path) == 0
    _, page, _ = explain(capsys, "SAMPLET", tmp_path, "--date", "2024-06-05")
    assert f"```text\n{page}```" in (root / "docs" / "explain.md").read_text("utf-8")
