import sys

import pytest

from rtcalc.model.errors import InputError
from rtcalc.rules.registry import step
from tests.rules.lab import Lab, book_of, day, stock

MARCH, JUNE = "2024-03-15", "2024-06-21"
STOCKS = {
    "A": stock(6, sector="Tech", score=1, tags="big; old", listed="TRUE"),
    "B": stock(5, sector="tech", score=2, tags="big", listed="false", issuer="BE"),
    "C": stock(4, sector="Tech", score=3, tags="bigger", listed=""),
    "D": stock(3, sector="Health-Care", score=3, tags="", listed="yes"),
    "E": stock(2, sector="health care", score="", tags="", listed="", issuer="BE", free_float=0.5),
    "F": stock(1, sector="", score=-1, tags="", listed=""),
}


def audited(folder, rule, stocks=STOCKS):
    lab = Lab(book_of(folder, f"[selection.rule]\n{rule}"), stocks)
    audit = lab.engine.audit("X", day(MARCH))
    return lab.to(MARCH), audit


@pytest.mark.parametrize(
    ("rule", "chosen", "out", "why"),
    [
        ('where.sector = "tech"', "ABC", "F", "`sector` is blank, and must be tech"),
        ('where.sector = ["HealthCare", "x"]', "DE", "A", "is Tech, and must be one of HealthCare, x"),
        ('where.sector.not_in = ["Tech"]', "DEF", "A", "must be none of Tech"),
        ('where.tags.has = "big"', "AB", "C", "`tags` is bigger"),
        ("where.listed = true", "AD", "B", "`listed` is false, and must be true"),
        ("where.score = { min = 2, max = 3 }", "BCD", "E", "`score` is blank, and must be at least 2"),
        ("where.score = { above = 1, below = 3 }", "B", "C", "must be above 1 and below 3"),
        ("where.float_cap.min = 2e9", "ABCD", "E", "is 1,000,000,000, and must be at least 2,000,000,000"),
        ("where.market_cap.min = 2e9", "ABCDE", "F", "`market_cap`"),
        ("where.issuer_market_cap.above = 6e9", "BE", "A", "is 6,000,000,000"),
        ('unless = { sector = "tech", score.min = 2 }', "ADEF", "B", "`sector` is Tech and `score` is 2"),
        (
            'any = [{ where.score = 1 }, { where.symbol = "F" }]',
            "AF",
            "B",
            "must be 1; or else `symbol` is B",
        ),
        ('top = 1\nby = "score"', "C", "D", "it ranks 2 of 5 by `score` (3)"),
        ('top = 2\nby = "score"\norder = "ascending"', "AF", "E", "it has no `score`"),
        ('top = 3\nby = "float_cap"\nat_most.sector = 2', "ABD", "C", "the `sector` Tech has all the places"),
        ('top = 3\nby = "float_cap"\nat_most.sector.tech = 0', "DEF", "A", "has all the places"),
        ('top = 3\nby = "float_cap"\nat_least.sector = 1', "ABD", "C", "a minimum per group"),
        ('top = 2\nby = "float_cap"\nper = "issuer"', "ABE", "C", "it ranks 3 of 5"),
        ('top = 9\nby = "score"\nor_fewer = true', "ABCDF", "E", "it has no `score`"),
        ('one_per = "issuer"\nby = "float_cap"', "ABCDF", "E", "its `issuer` is represented by B"),
    ],
)
def test_a_step_keeps_these_and_says_why_not_that(tmp_path, rule, chosen, out, why):
    lab, audit = audited(tmp_path, rule)
    assert lab.chosen(MARCH) == set(chosen)
    assert audit.why(out).startswith(f"{out} is out at selection.rule: ")
    assert why in audit.why(out)


def test_a_tie_in_everything_goes_by_symbol(tmp_path):
    lab, _ = audited(
        tmp_path, 'top = 2\nby = "adtv"', {"Z": stock(), "M": stock(), "N": stock(), "Y": stock(2)}
    )
    assert lab.chosen(MARCH) == {"Y", "M"}


@pytest.mark.parametrize(
    ("ranking", "chosen"),
    [("ADBCE", "ABC"), ("ADBEC", "ABD"), ("DEABC", "ABD"), ("DEFAB", "ADE"), ("ADEBC", "ABD")],
)
def test_a_buffer_keeps_members_down_to_its_rank(tmp_path, ranking, chosen):
    rule = 'top = 3\nby = "float_cap"\nbuffer = { enter = 1, stay = 4 }'
    lab, _ = audited(tmp_path, rule)
    lab.change("2024-04-01", **{symbol: stock(100 - place) for place, symbol in enumerate(ranking)})
    assert lab.to(JUNE).chosen(JUNE) == set(chosen)


def test_members_may_have_a_lower_bar(tmp_path):
    lab, _ = audited(tmp_path, "where.float_cap.min = 4e9\nmembers.where.float_cap.min = 3e9")
    lab.change("2024-04-01", B=stock(3), C=stock(2.9), D=stock(3.9))
    assert lab.to(JUNE).chosen(JUNE) == {"A", "B"}


def test_a_segment_counts_as_it_stood_on_the_selection_date(tmp_path):
    lab = Lab(book_of(tmp_path, '[selection.rule]\nsegment = { industry = "AI", revenue.min = 5 }'), STOCKS)
    lab.segments("2024-01-01", ("A", "ai", 9, None), ("BE", "AI", 5, None), ("C", "Cars", 9, None))
    lab.segments("2024-02-29", ("A", "AI", 4, None), ("C", "AI", 1, None))
    lab.segments("2024-03-01", ("D", "AI", 9, None))
    assert lab.to(JUNE).chosen(MARCH) == {"B", "E"}
    assert lab.chosen(JUNE) == {"B", "D", "E"}


@step("test_inverse")
def inverse(candidates, column, at_least):
    values = zip(candidates.symbols, candidates.numbers(column), strict=True)
    return {symbol: 1 / value for symbol, value in values if value >= at_least}


def test_a_python_step_selects_and_makes_a_column(tmp_path):
    rule = 'python = "test_inverse"\noptions = { column = "score", at_least = 2 }\n[weighting]\nby = "rule"'
    lab, audit = audited(tmp_path, rule)
    assert lab.weights(MARCH) == pytest.approx({"B": 3 / 7, "C": 2 / 7, "D": 2 / 7})
    assert "the Python step 'test_inverse' left it out" in audit.why("A")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda _: 1 / 0, "failed: ZeroDivisionError"),
        (lambda _: None, "failed: TypeError"),
        (lambda _: ["A", "Q"], "returned Q, which are not candidates"),
    ],
)
def test_a_faulty_python_step_fails_the_review(tmp_path, function, message):
    step("test_faulty")(function)
    lab, _ = audited(tmp_path, 'python = "test_faulty"')
    assert message in lab.alerts("review_failed")[0]


def test_an_installed_package_can_offer_a_step(tmp_path, monkeypatch):
    (tmp_path / "house_steps.py").write_text("def first(candidates):\n    return candidates.symbols[:1]\n")
    (info := tmp_path / "house_steps-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: house-steps\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[rtcalc.steps]\nfirst = house_steps:first\nlost = house_steps:no\n"
    )
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    assert audited(tmp_path, 'python = "first"')[0].chosen(MARCH) == {"A"}
    with pytest.raises(InputError, match="the Python step 'lost' cannot be loaded"):
        audited(tmp_path, 'python = "lost"')


@pytest.mark.parametrize(
    ("values", "rule", "chosen"),
    [
        (("1", "-1", "1.0"), "[1]", "AC"),
        (("A", "A-", "a"), '["A"]', "AC"),
        (("A", "A\u2212", "A -"), '["A-"]', "BC"),
        (("45.0", "450", "4.5"), "[45]", "A"),
        (("1.0", "0.0", ""), "false", "BC"),
    ],
)
def test_signs_count_and_a_final_zero_does_not(tmp_path, values, rule, chosen):
    stocks = {symbol: stock(mark=value) for symbol, value in zip("ABC", values, strict=True)}
    assert audited(tmp_path, f"where.mark = {rule}", stocks)[0].chosen(MARCH) == set(chosen)


def test_a_flag_that_is_neither_true_nor_false_fails_the_review(tmp_path):
    lab, _ = audited(tmp_path, "where.mark = false", {"A": stock(mark="X"), "B": stock(mark="no")})
    assert "`mark` must be true, false or blank, and holds 'X'" in lab.alerts("review_failed")[0]
