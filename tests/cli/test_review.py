"""`rtcalc review` and `rtcalc schedule`."""

import json

import pytest
from pytest import approx

from rtcalc.cli import main
from tests.rules.lab import book_of

REFERENCE = """date,symbol,shares,free_float
2024-02-01,A,6,1
2024-02-01,B,3,1
2024-02-01,C,1,1
2024-02-01,D,0.5,1
2024-05-01,D,3,1
"""
RULES = '[selection.largest]\ntop = 3\nby = "float_cap"\n[weighting]\nby = "float_cap"\ncap = 0.4'


@pytest.fixture
def rtcalc(capsys):
    def run(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def review(tmp_path, rtcalc):
    def run(*words, last_day="2024-07-01", rules=RULES):
        book_of(tmp_path, rules)
        closes = "".join(f"{day},{symbol},100\n" for day in ("2024-02-01", last_day) for symbol in "ABCD")
        (tmp_path / "closes.csv").write_text("date,symbol,close\n" + closes)
        (tmp_path / "reference.csv").write_text(REFERENCE)
        data = ("--closes", tmp_path / "closes.csv", "--reference", tmp_path / "reference.csv")
        return rtcalc("review", tmp_path / "X.toml", *data, *words)

    return run


def test_the_table(review):
    code, out, _ = review("--date", "2024-06-21")
    assert code == 0
    assert out.splitlines()[:9] == [
        "X: reconstitution, effective after the close of 2024-06-21",
        "Selection 2024-05-31, fixing 2024-06-14, announcement 2024-06-17",
        "3 constituents. Joining: 1. Leaving: 1. Turnover: 30.00%",
        "",
        "symbol  change  current   uncapped  target",
        "A       stays   40.0000%  50.0000%  40.0000%",
        "B       stays   40.0000%  25.0000%  30.0000%",
        "D       joins    0.0000%  25.0000%  30.0000%",
        "C       leaves  20.0000%   0.0000%   0.0000%",
    ]


@pytest.mark.parametrize(
    ("last_day", "indicative"), [("2024-05-02", True), ("2024-06-13", True), ("2024-06-14", False)]
)
@pytest.mark.parametrize("head", ["", "base_date = 2010-01-04\n"])
def test_a_review_still_to_come_uses_the_latest_data(review, head, last_day, indicative):
    _, out, errors = review("--date", "2024-04-01", "--format", "json", last_day=last_day, rules=head + RULES)
    (found,) = json.loads(out)
    assert (found["effective"], found["indicative"], found["turnover"]) == (
        "2024-06-21",
        indicative,
        approx(0.3),
    )
    assert {each["symbol"]: each["target"] for each in found["constituents"]} == approx(
        {"A": 0.4, "B": 0.3, "D": 0.3, "C": 0}
    )
    assert ("is indicative" in errors, "is worked out from 2024-03-15" in errors) == (indicative, bool(head))


def test_the_review_that_an_index_starts_from_has_no_sitting_members(review):
    _, out, errors = review("--date", "2024-06-21", rules="base_date = 2024-06-28\n" + RULES)
    assert "Joining: 3. Leaving: 0." in out
    assert ["no new price" in line for line in errors.splitlines()] == [True]  # The closes are months apart.


def test_csv(review):
    lines = review("--date", "2024-06-21", "--format", "csv")[1].splitlines()
    assert lines[0] == "effective,index,symbol,change,current,uncapped,target"
    assert lines[1].startswith("2024-06-21,X,A,stays,0.4")


def test_why(review):
    assert review("--date", "2024-06-21", "--why", "C", "--why", "D", "--why", "Q")[1].splitlines() == [
        "X: C is out at selection.largest: it ranks 4 of 4 by `float_cap` (100), and the 3 places are taken",
        "X: D is in, with a weight of 30.0000% at the fixing",
        "X: Q is out: there is no price under that symbol on 2024-05-31",
    ]


@pytest.mark.parametrize(
    ("words", "rules", "message"),
    [
        (["--date", "June"], RULES, "--date: 'June' is not a date"),
        (["--date", "2020-01-01"], RULES, "the closes start on 2024-02-01, after the review of 2020-03-20"),
        (["--date", "2024-06-21", "--index", "x"], RULES, "did you mean 'X'?"),
        (["--date", "2024-06-21"], RULES.replace("0.4", "0.2"), "the cap of 20% cannot be met"),
        (["--date", "2024-06-21"], '[weighting]\nby = "yield"', "has no column `yield`"),
    ],
)
def test_review_refuses(review, words, rules, message):
    code, _, errors = review(*words, rules=rules)
    assert code == 2
    assert message in errors


def test_schedule_gives_the_example_in_the_nyse_rulebook(rtcalc):
    words = ("schedule", "nyse-factset-us-tech-breakthrough", "--from", "2019-06-21", "--to", "2019-12-20")
    assert rtcalc(*words, "--format", "csv")[1].splitlines() == [
        "index,kind,selection,fixing,announcement,effective",
        "nyse-factset-us-tech-breakthrough,rebalance,2019-06-07,2019-06-21,2019-06-10,2019-06-21",
        "nyse-factset-us-tech-breakthrough,reconstitution,2019-12-06,2019-12-06,2019-12-09,2019-12-20",
    ]
    assert json.loads(rtcalc(*words, "--format", "json")[1])[1]["announcement"] == "2019-12-09"


@pytest.mark.parametrize(
    ("first", "last", "code", "message"),
    [
        ("2024-02-01", "2024-01-01", 2, "--to, 2024-01-01, is before --from"),
        ("2024-13-01", "2025-01-01", 2, "--from: '2024-13-01' is not a date"),
        ("2060-01-01", "2060-12-31", 0, "the holidays of XNYS are not known"),
    ],
)
def test_schedule_says_what_it_cannot_know(rtcalc, first, last, code, message):
    found, _, errors = rtcalc("schedule", "nyse-factset-us-tech-breakthrough", "--from", first, "--to", last)
    assert found == code
    assert message in errors
