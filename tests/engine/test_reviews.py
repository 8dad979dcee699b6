"""Reviews inside the engine: their dates, corporate actions, restarts and failures."""

import pytest
from msgspec import structs
from pytest import approx

import rtcalc
from rtcalc.files.definitions import load_book
from rtcalc.model.definition import Book
from rtcalc.model.records import Alert, Constituents, Review
from tests.engine.harness import at, index, members
from tests.rules.lab import Lab, book_of, day, stock

MARCH, JUNE, SEPTEMBER = "2024-03-15", "2024-06-21", "2024-09-20"
TOP_3 = '[selection.largest]\ntop = 3\nby = "float_cap"\n[weighting]\nby = "float_cap"\n'
STOCKS = {"A": stock(5), "B": stock(3), "C": stock(2), "D": stock(1), "E": stock(0.5)}


def lab_of(folder, text="", first_day="2024-02-01", head=""):
    """D is to replace C in June."""
    return Lab(book_of(folder, head + TOP_3 + text), STOCKS, first_day).change("2024-05-01", D=stock(4))


def test_each_date_sees_only_its_own_data(tmp_path):
    lab = lab_of(tmp_path).change("2024-06-03", E=stock(50), B=stock(1)).change("2024-06-17", A=stock(1))
    lab.to("2024-06-18", {"D": 200}).to(JUNE)
    assert lab.weights(MARCH) == approx({"A": 0.5, "B": 0.3, "C": 0.2})
    assert lab.weights(JUNE) == approx({"A": 0.5, "B": 0.1, "D": 0.4})
    assert lab.held_weights() == approx({"A": 5 / 14, "B": 1 / 14, "D": 8 / 14})
    assert lab.closed(day(JUNE)) == approx(1000)
    assert lab.to("2024-06-24", {"D": 235, "C": 1}).closed(day("2024-06-24")) == approx(1100)


def test_nothing_is_given_out_before_the_announcement(tmp_path):
    lab = lab_of(tmp_path).to("2024-06-14")
    assert [each.effective for each in lab.all(Review)] == [day(MARCH)]
    assert not lab.alerts("review_announced")
    assert lab.to("2024-06-17").chosen(JUNE) == set("ABD")
    (notice,) = lab.to("2024-06-28").alerts("review_announced")
    assert notice.endswith("after the close of 2024-06-21 has 3 constituents. Joining: D. Leaving: C")
    proformas = [(each.day.day, each.effective) for each in lab.all(Constituents) if each.basis == "proforma"]
    assert proformas == [(17, day(JUNE)), (18, day(JUNE)), (20, day(JUNE))]


def test_a_proforma_before_the_fixing_uses_each_evenings_closes(tmp_path):
    text = 'as_of = "selection"\n[schedule]\nfixing = "effective"\nannouncement = "2nd friday"'
    lab = lab_of(tmp_path, text).to("2024-06-17", {"D": 200})
    before, after = (lab.listed(day(each), "proforma", "shares") for each in ("2024-06-14", "2024-06-17"))
    assert after == approx(before | {"D": before["D"] / 2})
    lab.to(JUNE, {"D": 50}).to("2024-06-24")
    assert lab.held_weights() == approx({"A": 5 / 12, "B": 3 / 12, "D": 4 / 12})


@pytest.mark.parametrize("as_of", ["selection", "fixing"])
@pytest.mark.parametrize(
    ("ex_date", "fixed", "held"),
    [
        ("2024-05-31", {"A": 0.5, "B": 0.3, "C": 0.2}, {"A": 0.5, "B": 0.3, "C": 0.2}),
        ("2024-06-03", {"A": 0.55, "B": 0.45}, {"A": 0.55, "B": 0.45}),
        ("2024-06-14", {"A": 0.55, "B": 0.45}, {"A": 0.55, "B": 0.45}),
        ("2024-06-17", {"A": 5 / 12, "B": 3 / 12, "D": 4 / 12}, {"A": 5 / 8, "B": 3 / 8}),
    ],
)
def test_a_delisting_before_selection_before_fixing_and_after(tmp_path, as_of, ex_date, fixed, held):
    lab = lab_of(tmp_path, f'cap = 0.55\nas_of = "{as_of}"')
    lab.push(rtcalc.Delisting("D", ex_date=day(ex_date)))
    assert lab.to(JUNE).weights(JUNE) == approx(fixed)
    assert lab.held_weights() == approx(held)


@pytest.mark.parametrize(("issuer", "chosen"), [("Delta", "ABC"), ("", "ABC"), ("Other", "ABD")])
def test_a_delisted_symbol_returns_only_with_another_issuer(tmp_path, issuer, chosen):
    lab = lab_of(tmp_path).change("2024-02-02", D=stock(issuer="Delta"))
    lab.push(rtcalc.Delisting("D", ex_date=day("2024-04-01")))
    lab.change("2024-05-02", D=stock(4, issuer=issuer)).to("2024-05-02", {"D": 100})
    assert lab.to(JUNE).chosen(JUNE) == set(chosen)


@pytest.mark.parametrize(
    "ex_date", ["2024-05-15", "2024-05-31", "2024-06-05", "2024-06-14", "2024-06-18", JUNE]
)
@pytest.mark.parametrize("late", [False, True])
def test_splits_and_swapped_symbols_are_followed_at_every_stage(tmp_path, ex_date, late):
    lab = lab_of(tmp_path)
    if late:
        lab.until(at(day(ex_date), "12:00"), skip_idle=True)
    on = {"ex_date": day(ex_date)}
    lab.push(rtcalc.Split("B", ratio=4, **on), rtcalc.Rename("D", other="E", **on))
    lab.push(rtcalc.Rename("E", other="D", **on))
    assert lab.to(JUNE).held_weights() == approx({"A": 5 / 12, "B": 3 / 12, "E": 4 / 12})


def test_a_rename_that_comes_after_the_selections_close_is_followed(tmp_path):
    lab = lab_of(tmp_path).to("2024-05-31")
    assert lab.push(rtcalc.Rename("D", other="N", ex_date=day("2024-05-31"))).status == "applied"
    assert lab.to(JUNE).chosen(JUNE) == set("ABN")


def test_a_restart_at_any_stage_changes_nothing(tmp_path):
    def run(restart):
        lab = lab_of(tmp_path, 'as_of = "selection"\ncap = 0.4\n[selection.liquid]\nwhere.adtv.min = 1')
        lab.change("2024-05-02", A={"adtv": ""})
        lab.push(rtcalc.Rename("D", other="N", ex_date=day("2024-06-05")))
        lab.push(rtcalc.Split("N", ratio=2, ex_date=day("2024-06-18")))
        for date in (
            "02-29",
            "03-08",
            "05-30",
            "05-31",
            "06-05",
            "06-14",
            "06-17",
            "06-18",
            "06-21",
            "06-24",
        ):
            lab.trade(f"2024-{date}", lambda _: {"A": 1000})
            if restart:
                lab.restart()
        reviews = [(each.effective, list(each.symbols), each.weights.tolist()) for each in lab.all(Review)]
        return reviews, lab.closes("divisors"), lab.all(Alert), lab.holdings()

    assert run(restart=True) == run(restart=False)
    assert set(run(restart=True)[3]) == set("ABN")


def test_a_start_between_reviews_takes_the_last_reconstitution_and_rebalance(tmp_path):
    schedule = "[schedule]\nmonths = [3]\nrebalance_months = [6, 9]"
    lab = lab_of(tmp_path, schedule, head="base_date = 2024-07-10\n").change("2024-05-01", C=stock(12))
    lab.push(rtcalc.Split("A", ratio=2, ex_date=day("2024-07-01")))
    assert lab.to("2024-07-10", {"B": 200}).closes() == {(day("2024-07-10"), "X"): 1000}
    lab.to("2024-07-11")
    assert lab.held_weights() == approx({"A": 5 / 23, "B": 6 / 23, "C": 12 / 23})
    assert not lab.alerts("start_from_base")


@pytest.mark.parametrize(
    ("base", "first_day", "schedule", "reviews", "late"),
    [
        ("2024-04-10", "2024-03-01", "", {"2024-04-10": "ABC", JUNE: "ABD"}, 0),
        ("2024-06-18", "2024-03-01", "", {"2024-06-18": "ADE", JUNE: "ABD"}, 0),
        ("2024-06-18", "2024-06-10", "", {"2024-06-18": "ADE", JUNE: "ADE"}, 1),
        (
            "2024-06-18",
            "2024-03-01",
            "months = [3]\nrebalance_months = [6]",
            {"2024-06-18": "ADE", JUNE: "ADE"},
            1,
        ),
        ("2024-07-10", "2024-03-01", "months = [3]\nrebalance_months = [6]", {"2024-07-10": "ADE"}, 0),
    ],
)
def test_data_that_starts_late_gives_a_start_from_the_base_date(
    tmp_path, base, first_day, schedule, reviews, late
):
    lab = lab_of(tmp_path, f"[schedule]\n{schedule}", first_day, f"base_date = {base}\n")
    lab.change("2024-06-17", E=stock(9)).to("2024-07-31")
    assert {str(each.effective): "".join(each.symbols) for each in lab.all(Review)} == reviews
    assert set(lab.holdings()) == set([*reviews.values()][-1])
    (warning,) = lab.alerts("start_from_base")
    assert f"starts from the data of its base date, {base}" in warning
    assert len(lab.alerts("review_late")) == late


def test_reference_data_that_starts_late_does_too(tmp_path):
    lab = Lab(book_of(tmp_path, TOP_3), {}, prices=dict.fromkeys(STOCKS, 100)).change("2024-03-12", **STOCKS)
    assert lab.to(MARCH).chosen(MARCH) == set("ABC")
    assert "no column `free_float`, `shares`" in lab.alerts("start_from_base")[0]


@pytest.mark.parametrize(
    ("text", "change", "message"),
    [
        (
            "selection.largest.top = 6",
            {},
            "too few are eligible: `selection.largest` needs 6 securities, and has 5",
        ),
        ("selection.more.where.adtv.min = 1e12", {}, "none of 3 passes `selection.more`. For A, `adtv` is"),
        ("selection.more.where = { sector = 1, size = 2 }", {}, "has no column `sector`, `size`"),
        ('weighting.by = "yield"', {}, "has no column `yield`"),
        ("weighting.cap = 0.3", {}, "the cap of 30% cannot be met: 3 securities can hold only 90%"),
        ('weighting.by = "yield"', {"A": {"yield": 1}}, "`yield`, which is blank or not above zero for B, D"),
        ("weighting.groups.sector.cap = 1", {"A": {"sector": "x"}}, "`sector`, which is blank for B, D"),
        ("", {"E": {"free_float": 85}}, "the `free_float` of E is '85', and must be a number from 0 to 1"),
        ("", {"E": {"shares": "n/a"}}, "the `shares` of E is 'n/a'"),
        ('sizes.currency = "EUR"', {}, "A is quoted in USD, and there is no rate for USD/EUR"),
    ],
)
def test_a_failed_review_names_the_cause_and_the_index_goes_on(tmp_path, text, change, message):
    lab = lab_of(tmp_path, f"[[amendments]]\nfrom = 2024-04-01\n{text}").change("2024-05-02", **change)
    lab.to("2024-06-28", {"C": 150})
    (failure,) = (each for each in lab.all(Alert) if each.severity == "error")
    assert (failure.code, failure.index) == ("review_failed", "X")
    assert message in failure.message
    assert set(lab.holdings()) == set("ABC")
    assert lab.closed(day("2024-06-28")) == approx(1100)


def test_the_review_after_a_failed_one_runs(tmp_path):
    lab = lab_of(tmp_path).change("2024-05-02", E={"shares": "?"}).change("2024-07-01", E=stock())
    assert lab.to(SEPTEMBER).chosen(SEPTEMBER) == set("ABD")
    assert len(lab.alerts("review_failed")) == 1


def test_a_closure_at_short_notice_moves_a_pending_review(tmp_path):
    lab = lab_of(tmp_path).to("2024-06-20")
    lab.take(lab.engine.define(book_of(tmp_path, TOP_3 + "[calendars.XNYS]\nclosed = [2024-06-21]")))
    assert set(lab.to(JUNE).holdings()) == set("ABC")
    assert set(lab.to("2024-06-24").holdings()) == set("ABD")
    assert "after the close of 2024-06-24" in lab.alerts("review_announced")[-1]


def test_an_index_added_to_a_running_book_starts_from_its_base_date(tmp_path):
    lab = lab_of(tmp_path).to("2024-05-06")
    (tmp_path / "Y.toml").write_text('extends = "X"\nbase_date = 2024-05-08\ntickers.price = "Y"')
    lab.take(lab.engine.define(load_book([tmp_path / "X.toml", tmp_path / "Y.toml"])))
    assert set(lab.to("2024-05-08").holdings("Y")) == set("ABD")
    assert lab.alerts("start_from_base")[0].startswith("Y: ")


def test_a_running_index_can_give_up_its_rules_and_take_them_again(tmp_path):
    lab = lab_of(tmp_path).to("2024-06-17")
    supplied = structs.replace(lab.book.definitions[0], rules=None)
    lab.take(lab.engine.define(Book((supplied,))))
    assert set(lab.to("2024-06-28").holdings()) == set("ABC")
    lab.take(lab.engine.define(lab.book))
    assert set(lab.to(SEPTEMBER).holdings()) == set("ABD")


def test_traded_value_follows_a_rename_and_averages_over_every_trading_day(tmp_path):
    stocks = {symbol: stock(adtv="") for symbol in "AB"}
    lab = Lab(book_of(tmp_path, '[weighting]\nby = "adtv"\nas_of = "selection"'), stocks, "2023-11-01")
    lab.push(rtcalc.Rename("A", other="N", ex_date=day("2024-01-16")))

    def volumes(on):
        """The span is 2023-11-30 to 2024-02-29, with 62 trading days."""
        rare = {day("2023-11-29"): 1e6, day("2023-11-30"): 62, day("2024-02-29"): 124}
        return {"A" if on < day("2024-01-16") else "N": 1, "B": rare.get(on, float("nan"))}

    assert lab.trade(MARCH, volumes).weights(MARCH) == approx({"N": 0.25, "B": 0.75})
    assert not lab.all(Alert)


def test_volumes_that_start_late_are_reported(tmp_path):
    lab = Lab(book_of(tmp_path, '[weighting]\nby = "adtv"'), {"A": stock(adtv="")})
    assert (
        "the volumes start on 2024-02-02" in lab.trade(MARCH, lambda _: {"A": 1}).alerts("volumes_short")[0]
    )


def test_volumes_are_kept_only_as_long_as_rules_need_them(tmp_path):
    def growth(book):
        stocks = {f"S{number}": stock() for number in range(200)}
        lab = Lab(book, stocks).to("2024-03-18")
        sizes = [len(lab.engine.snapshot())]
        for last in ("2024-07-18", "2024-10-18"):
            sizes.append(len(lab.trade(last, lambda _: dict.fromkeys(stocks, 1)).engine.snapshot()))
        return [round((size - sizes[0]) / 1e5) for size in sizes[1:]]

    assert growth(book_of(tmp_path, '[weighting]\nby = "adtv"')) == [1, 1]
    assert growth(book_of(tmp_path, "")) == [0, 0]
    assert growth(Book((index(),), (members("X", day("2024-06-03"), S1=1),))) == [0, 0]
