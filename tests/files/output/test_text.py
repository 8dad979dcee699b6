import csv
import io
import re

import polars as pl
import pytest
from hypothesis import given
from hypothesis.strategies import lists, text

from rtcalc.files.output.schemas import SCHEMAS
from rtcalc.files.output.text import as_text, from_text
from tests.files.output.books import DEFINITION, FILES, replayed, rows


def rejects(*texts):
    return pl.DataFrame([(each,) * 3 for each in texts], SCHEMAS["rejects"], orient="row")


@pytest.mark.parametrize(
    ("given_text", "written"),
    [
        ("=1+1", "'=1+1"),
        ("+A", "'+A"),
        ("-A", "'-A"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\uff1d1", "'\uff1d1"),
        (" =1", "' =1"),
        ("\t=1", "\t'=1"),
        ("a;=1", "a;'=1"),
        ("'=1", "''=1"),
        ("BRK-B", "BRK-B"),
        ("0700", "0700"),
        ("'quoted'", "'quoted'"),
    ],
)
def test_text_that_would_run_as_a_formula_gets_an_apostrophe(given_text, written):
    assert as_text("rejects", rejects(given_text))["text"][0] == written


@given(lists(text("='+-@;\t\n \",a", min_size=1), min_size=1))
def test_no_cell_is_a_formula_and_the_text_comes_back(texts):
    shown = as_text("rejects", rejects(*texts))
    assert from_text("rejects", shown.lazy()).collect()["text"].to_list() == texts
    for separator in ",;":
        for row in csv.reader(io.StringIO(shown.write_csv()), delimiter=separator):
            assert not any(re.match(r"\s*[=+\-@]", cell) for cell in row)


def test_user_text_is_guarded_in_every_file_and_numbers_are_not(tmp_path):
    changes = {
        name[:-4]: text.replace(",A,", ",=A1,") for name, text in FILES.items() if name.endswith(".csv")
    }
    changes["actions"] += "@id,special_dividend,=A1,2024-06-05,,1\n+up,split,=A1,2024-07-01,2,\n"
    out = replayed(tmp_path, x=DEFINITION.replace('"XG"', '"-XG"'), **changes)
    for name in ("constituents", "adjustments", "upcoming", "reviews"):
        assert rows(out / f"{name}.csv", symbol="'=A1")
    assert rows(out / "closes.csv", ticker="'-XG")
    assert rows(out / "upcoming.csv", id="'+up")
    assert rows(out / "adjustments.csv", id="'@id", value_change="-200")


@pytest.mark.parametrize(
    ("level", "places", "written"),
    [
        (1000.0, 2, "1000.00"),
        (0.07, 2, "0.07"),
        (1234.0, 0, "1234"),
        (999.999999, 6, "999.999999"),
        (1e11, 12, f"{1e11:.12f}"),
    ],
)
def test_a_level_shows_its_own_places(level, places, written):
    closes = pl.DataFrame([(None, "X", level, 1.0)], SCHEMAS["closes"], orient="row")
    assert as_text("closes", closes.with_columns(places=places))["level"][0] == written
