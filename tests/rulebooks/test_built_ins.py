"""The five built-in rulebooks, each on a small market made to reach its finer rules."""

import pytest
from pytest import approx

import rtcalc
from rtcalc.files.definitions import load_book
from rtcalc.files.extending import RULEBOOKS, built_ins
from rtcalc.files.toml import read_toml
from rtcalc.model.records import Review
from rtcalc.rules.needs import Needs, needs_of
from tests.engine.harness import Desk
from tests.rules.lab import Lab, book_of, day, stock

SEMIS, BIG_TECH, FACTSET, NYSE, SOLACTIVE = built_ins()
RBICS, INDUSTRIES = (read_toml(RULEBOOKS / "tables" / f"{name}.toml")["lists"] for name in (FACTSET, NYSE))


def series(prefix, count, billions=1.0, **fields):
    return {f"{prefix}{number:02}": stock(billions, **fields) for number in range(count)}


def total(weights, prefix):
    return sum(weight for symbol, weight in weights.items() if symbol.startswith(prefix))


def test_there_are_fourteen_series_and_whole_tables():
    definitions = load_book(built_ins()).definitions
    assert len({ticker for each in definitions for ticker in each.tickers.by_series() if ticker}) == 14
    assert len({code for codes in RBICS.values() for code in codes}) == 139
    themes = ("robotics", "cyber_security", "cloud", "fintech", "genomics", "countries")
    sizes = [
        len({n for key, names in INDUSTRIES.items() if key.startswith(t) for n in names}) for t in themes
    ]
    assert sizes == [22, 12, 20, 17, 60, 43]


def test_a_snapshot_holds_the_definitions_exactly():
    book = load_book(built_ins())
    restored = Desk(book).restart().engine.definitions()
    assert restored == [each.on(day("2006-05-07")) for each in book.definitions]


def test_what_the_rules_read():
    solactive, semis, nyse = load_book([SOLACTIVE, SEMIS, NYSE]).definitions
    assert needs_of(solactive) == Needs(["issuer", "universes"], adtv=True, segments=False, python=False)
    assert not needs_of(semis).adtv
    assert needs_of(nyse).segments
    assert {"hierarchy", "data_center", "genomics_score"} < set(needs_of(nyse).columns)
    assert "theme" not in needs_of(nyse).columns


@pytest.mark.parametrize(
    ("name", "kind", "age_days", "remedy"),
    [
        (SEMIS, "split", 2, "restate"),
        (SEMIS, "split", 3, "case_by_case"),
        (SEMIS, "merger", 1, "next_day"),
        (SEMIS, "rebalance", 1, "next_review"),
        (FACTSET, "price", 5, "restate"),
        (FACTSET, "price", 6, "case_by_case"),
        (NYSE, "split", 0, "case_by_case"),
    ],
)
def test_restatement_policies(name, kind, age_days, remedy):
    assert load_book(name).definitions[0].restatement.remedy(kind, age_days) == remedy


def solactive(folder, first_day="2006-01-03", **fields):
    others = series("S", 9, universes="us_tech_100", **fields)
    classes = {symbol: stock(issuer="G", universes="us_tech_100", **fields) for symbol in ("GA", "GB")}
    return Lab(book_of(folder, "", SOLACTIVE), others | classes, first_day)


def test_solactive_starts_in_may_2006_with_weights_that_have_drifted(tmp_path):
    lab = solactive(tmp_path).to("2006-04-05", {"S00": 50}).to("2006-04-06", {"S00": 100}).to("2006-05-09")
    assert [*lab.weights("2006-05-08").values()] == approx([0.1] * 10)
    assert lab.held_weights()["S00"] == approx(2 / 11)
    assert min(lab.closes()) == (day("2006-05-08"), "SUSTF10N")
    assert lab.closed(day("2006-05-08"), "SUSTF10P") == 1000
    assert not lab.alerts("start_from_base")


@pytest.mark.parametrize(("adtv", "chosen"), [(750e6 + 1, "GA"), (750e6, "GA"), (750e6 - 1, "GB")])
def test_solactive_keeps_a_class_with_75_percent_of_the_others_traded_value(tmp_path, adtv, chosen):
    lab = solactive(tmp_path).change("2006-06-01", GA={"adtv": adtv}).to("2006-08-02")
    assert lab.chosen("2006-05-08") & {"GA", "GB"} == {"GA"}
    assert lab.chosen("2006-08-02") & {"GA", "GB"} == {chosen}


def test_solactive_leaves_half_days_out_of_traded_value(tmp_path):
    def volumes(on):
        return dict.fromkeys(series("S", 9), 100) | {"GB": 100, "GA": 1e6 if on == day("2006-07-03") else 74}

    lab = (
        solactive(tmp_path, adtv="")
        .change("2006-01-04", GA={"adtv": 1e9})
        .change("2006-06-01", GA={"adtv": ""})
    )
    lab.trade("2006-08-02", volumes)
    assert "GA" in lab.chosen("2006-05-08")
    assert "GB" in lab.chosen("2006-08-02")


def big_tech(folder):
    fields = {"universes": "us_large_cap", "bics": "191011"}
    stocks = {f"S{size}": stock(size, **fields) for size in range(10, 20)}
    stocks |= {f"W{size}": stock(size, **fields | {"bics": "191110"}) for size in (30, 40)}
    stocks |= {"GA": stock(9, issuer="G", **fields), "GB": stock(8.5, issuer="G", adtv=2e9, **fields)}
    return Lab(book_of(folder, "", BIG_TECH), stocks, "2015-07-01")


def test_big_tech_ranks_issuers_again_at_the_fixing_and_keeps_the_sitting_class(tmp_path):
    lab = big_tech(tmp_path).change("2015-08-03", S12={"shares": 1e9}).change("2015-10-01", GB={"adtv": 1})
    weights = lab.to("2015-12-09").weights("2015-09-09")
    assert weights == approx(
        dict.fromkeys(["S12", "W40", "S19", "S18", "GB"], 0.15)
        | dict.fromkeys(["S17", "S16"], 0.10)
        | dict.fromkeys(["S15", "S14", "S13"], 1 / 60)
    )
    assert lab.chosen("2015-12-09") == set(weights)
    assert min(lab.closes())[0] == day("2015-09-28")


def test_big_tech_scales_nine_weights_when_one_is_taken_over_before_the_fixing(tmp_path):
    lab = big_tech(tmp_path)
    lab.push(rtcalc.Merger("W40", ex_date=day("2015-08-03"), amount=100))
    weights = sorted(lab.to("2015-09-28").weights("2015-09-09").values())
    assert weights == approx([share / 59 for share in (1, 1, 6, 6, 9, 9, 9, 9, 9)])


def semis(folder):
    fields = {"universes": "world", "semiconductor_revenue": 1e9}
    stocks = series("S", 19, **fields) | {
        "TA": stock(30, issuer="T", **fields),
        "TB": stock(10, issuer="T", **fields),
    }
    return Lab(book_of(folder, "", SEMIS), stocks | {"Z": stock(0.9, **fields)}, "2021-01-04")


def test_semis_starts_between_reviews_and_caps_the_issuer(tmp_path):
    lab = semis(tmp_path).change("2021-03-01", Z={"semiconductor_revenue": 9e9}).to("2021-09-08")
    expected = dict.fromkeys(series("S", 19), 0.85 / 19) | {"TA": 0.1125, "TB": 0.0375}
    assert lab.weights("2021-03-10") == lab.weights("2021-06-09") == approx(expected)
    assert lab.chosen("2021-09-08") ^ set(expected) == {"Z", "S18"}
    assert min(lab.closes())[0] == day("2021-03-30")


@pytest.mark.parametrize(("revenue", "chosen"), [(9e9, {"TA", "TB"}), (0, set()), ("", set())])
def test_semis_takes_every_class_when_one_gives_the_issuers_revenue(tmp_path, revenue, chosen):
    classes = {"TA": {"semiconductor_revenue": revenue}, "TB": {"semiconductor_revenue": ""}}
    lab = semis(tmp_path).change("2021-01-05", **classes).to("2021-03-30")
    assert lab.chosen("2021-03-10") & set(classes) == chosen


@pytest.mark.parametrize(("universes", "stays"), [("world", True), ("other", False)])
def test_semis_keeps_a_child_only_if_it_is_in_the_parent_index(tmp_path, universes, stays):
    lab = semis(tmp_path).change("2021-04-06", KID=stock(universes=universes))
    lab.push(rtcalc.SpinOff("S00", ex_date=day("2021-04-06"), other="KID", ratio=1, price=20))
    lab.to("2021-04-06", {"S00": 80, "KID": 30})
    assert lab.closed(day("2021-04-06"), "BGSC") == approx(1000 + 100 * 0.85 / 19, abs=0.005)
    assert ("KID" in lab.holdings()) == stays
    assert ("KID" in lab.to("2021-06-09").chosen("2021-06-09")) == stays
    assert "KID" not in lab.to("2021-09-08").holdings()


def factset(folder, more):
    stocks = {}
    for prefix, codes in zip("ACPES", RBICS.values(), strict=True):
        stocks |= series(prefix, 4, 10, rbics=codes[0])
    return Lab(book_of(folder, "", FACTSET), stocks | more, "2016-05-02")


@pytest.mark.parametrize(("larger", "is_in"), [(279, True), (280, False)])
def test_factset_cuts_at_300_by_total_market_cap_before_its_other_screens(tmp_path, larger, is_in):
    fillers = {f"F{number}": stock(50, adtv=1, free_float=0.01, rbics="") for number in range(larger)}
    ineligible = {"NY": stock(99, exchange="XNYS"), "HK": stock(99, security_type="adr", hq_country="HK")}
    edge = {
        "A00": stock(10, free_float=0.1, rbics=RBICS["automation"][0]),
        "N": stock(9, rbics=RBICS["cloud"][0]),
    }
    chosen = factset(tmp_path, fillers | ineligible | edge).to("2016-06-10").chosen("2016-06-10")
    assert ("N" in chosen, "A00" in chosen) == (is_in, not is_in)


def test_factset_takes_three_per_category_and_holds_both_caps(tmp_path):
    lab = factset(
        tmp_path,
        series("S", 9, 100, rbics=RBICS["semiconductors"][0])
        | {"A00": stock(500, rbics=RBICS["automation"][0])},
    )
    weights = lab.to("2016-06-01", {"C00": 300}).to("2016-06-13").weights("2016-06-10")
    assert [sum(symbol[0] == prefix for symbol in weights) for prefix in "ACPES"] == [3, 3, 3, 3, 8]
    assert (weights["A00"], weights["S00"], weights["C00"]) == approx((0.08, 0.25 / 8, 0.67 / 11))
    assert lab.held_weights() == approx(weights)
    assert lab.to("2016-12-12", {"C01": 150}).divisor(day("2016-12-12"), "FUST20") == 1


def nyse(folder, more, first_day="2014-12-01", text=""):
    blank = dict.fromkeys(("hierarchy", "data_center", "genomics_score"), "")
    stocks = series("R", 15, 10, industry="Household Robots", **blank)
    stocks |= series("F", 15, 10, industry="Trading Software") | more
    lab = Lab(book_of(folder, text, NYSE), stocks, first_day)
    return lab.segments(
        first_day, ("LEAD", "Household Robots", 1e9, 0.01), ("EXP", "Multi-Type Equity REITs", 1, 0)
    )


@pytest.mark.parametrize(("count", "weight"), [(1, 0.04), (2, 0.08), (3, 0.10)])
def test_nyse_lifts_a_theme_to_its_floor_or_as_far_as_its_members_can_hold(tmp_path, count, weight):
    lab = nyse(tmp_path, series("C", count, industry="Wireline Equipment")).to("2014-12-19")
    weights = lab.weights("2014-12-19")
    assert [total(weights, prefix) for prefix in "CRF"] == approx(
        [weight, (1 - weight) / 2, (1 - weight) / 2]
    )


SECURITY_PATH = "Technology > Software > Home/Office > Handheld/Smart Phone > System Utilities > Security"


@pytest.mark.parametrize(
    ("fields", "theme"),
    [
        ({"industry": "", "issuer": "LEAD"}, "robotics"),
        ({"industry": "general and mixed type software", "issuer": "EXP"}, "cloud"),
        ({"industry": "General and Mixed-Type Software"}, None),
        ({"industry": "Multi-Type Equity REITs", "data_center": "true"}, "cloud"),
        ({"industry": "Multi-Type Equity REITs", "data_center": "false"}, None),
        ({"industry": "Multi-Type Home and Office Software", "hierarchy": SECURITY_PATH}, "cyber_security"),
        ({"industry": "Multi-Type Home and Office Software", "hierarchy": "Technology"}, None),
        ({"industry": "Web Search Sites and Software"}, "robotics"),  # In cloud too, which is smaller.
        ({"industry": "Trading Software", "issuer": "LEAD", "shares": 5e6}, "robotics"),
        ({"industry": "Trading Software", "shares": 5e6 - 1}, None),
        ({"industry": "Trading Software", "country": "IE"}, None),
    ],
)
def test_nyse_themes(tmp_path, fields, theme):
    lab = nyse(tmp_path, {"N": stock(**fields)})
    audit = lab.engine.audit("X", day("2014-12-19"))
    assert ("N" in lab.to("2014-12-19").chosen("2014-12-19")) == bool(theme)
    assert audit.labels["theme"].get("N") == theme


@pytest.mark.parametrize(("foreign", "is_in"), [(49, True), (50, False)])
def test_nyse_lets_foreign_companies_use_up_the_genomics_places(tmp_path, foreign, is_in):
    genomics = {"industry": "Bacterial Vaccines", "genomics_score": 90}
    stocks = series("G", foreign, country="JP", **genomics) | {
        "N": stock(**genomics | {"genomics_score": 80})
    }
    assert ("N" in nyse(tmp_path, stocks).to("2014-12-19").chosen("2014-12-19")) == is_in


def test_nyse_in_june_keeps_themes_drops_the_small_and_adds_no_one(tmp_path):
    lab = nyse(tmp_path, series("C", 3, industry="Wireline Equipment") | {"N": stock(industry="")})
    lab.push(rtcalc.Rename("C00", other="CX", ex_date=day("2015-02-02")))
    changes = {"C01": {"industry": "Trading Software"}, "N": {"industry": "Trading Software"}}
    lab.change("2015-03-02", R00={"adtv": 1.9e6}, F00={"shares": 4.9e6}, **changes)
    weights = lab.to("2015-04-01").restart().to("2015-06-19").weights("2015-06-19")
    assert set(weights) ^ lab.chosen("2014-12-19") == {"R00", "F00", "C00", "CX"}
    assert total(weights, "C") == approx(0.10)


@pytest.mark.parametrize(
    ("base", "drifted", "reinvested"), [("2018-12-21", 1 / 30, 1), ("2019-12-20", 2 / 31, 1.25)]
)
def test_nyse_before_and_after_its_launch(tmp_path, base, drifted, reinvested):
    year = int(base[:4])
    lab = (
        nyse(tmp_path, {}, f"{year}-12-03", f"base_date = {base}").to(f"{year}-12-12", {"R00": 200}).to(base)
    )
    assert lab.held_weights()["R00"] == approx(drifted)
    before = lab.holdings()["F00"]
    lab.push(rtcalc.SpecialDividend("F00", ex_date=day(f"{year}-12-27"), amount=20))
    assert lab.to(f"{year}-12-27").holdings()["F00"] == approx(before * reinvested)
    assert len(lab.all(Review)) == 1
