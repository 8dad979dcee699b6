"""Reviews on data that is old, incomplete, or dated on a day off."""

import numpy as np
import pytest

from rtcalc.model.actions import Action
from rtcalc.model.errors import InputError
from rtcalc.model.events import Closes
from tests.rules.lab import Lab, book_of, day, stock

MARCH, JUNE = "2024-03-15", "2024-06-21"
STOCKS = {"A": stock(3, issuer="a"), "B": stock(2), "C": stock(1)}
TOP_TWO = 'weighting.by = "float_cap"\n[selection.big]\ntop = 2\nby = "float_cap"\n'


@pytest.mark.parametrize(("dated", "chosen"), [("2024-06-01", "AC"), ("2024-06-02", "AB")])
def test_a_review_on_a_saturday_sees_that_days_rows_and_not_sundays(tmp_path, dated, chosen):
    lab = Lab(book_of(tmp_path, 'schedule.selection = { day = "1st day", months = 0 }\n' + TOP_TWO), STOCKS)
    assert lab.change(dated, C={"shares": 9e7}).to(JUNE).chosen(JUNE) == set(chosen)


def test_a_bankrupt_company_stays_out_under_its_new_symbol(tmp_path):
    lab = Lab(book_of(tmp_path, TOP_TWO), STOCKS)
    lab.push(
        Action("A", day("2024-04-15"), "bankruptcy"), Action("A", day("2024-05-01"), "rename", other="AQ")
    )
    lab.change("2024-05-01", AQ=STOCKS["A"]).to("2024-05-01", {"AQ": 100})
    assert lab.to(JUNE).chosen(JUNE) == {"B", "C"}


def test_a_member_that_leaves_for_a_blank_size_is_named(tmp_path):
    lab = Lab(book_of(tmp_path, TOP_TWO), STOCKS).change("2024-05-01", A={"free_float": ""}).to(JUNE)
    (message,) = lab.alerts("no_size")
    assert f"leave on {JUNE} whose size is not known: A (`float_cap`)" in message


def test_a_member_or_rate_whose_prices_stop_is_named_once(tmp_path):
    stocks, rates = STOCKS | {"B": stock(2, currency="EUR")}, {"EUR/USD": 1, "USD/JPY": 150}
    lab = Lab(book_of(tmp_path, TOP_TWO), stocks, prices=rates)
    for text in np.arange("2024-02-08", "2024-04-30", 7, "datetime64[D]").astype(str):
        lab.to(text, {"B": 100})
    named = [message.partition("for ")[2].partition(";")[0] for message in lab.alerts("old_price")]
    assert named == ["EUR/USD (since 2024-02-01)", "A (since 2024-02-01)"]


@pytest.mark.parametrize("together", [True, False])
def test_a_close_with_no_volume_leaves_the_earlier_volume(tmp_path, together):
    stocks = {symbol: stock(adtv="") for symbol in "AB"}
    lab = Lab(book_of(tmp_path, '[selection.busy]\ntop = 1\nby = "adtv"'), stocks)
    codes, volumes = np.array([0, 1, 1]), np.array([1, 9, np.nan])
    for rows in [slice(None)] if together else [slice(2), slice(2, None)]:
        lab.engine.add_closes(
            Closes(day("2024-02-28"), ("A", "B"), codes[rows], np.full(3, 100.0)[rows], volumes[rows])
        )
    assert lab.to(MARCH).chosen(MARCH) == {"B"}


@pytest.mark.parametrize(("friday", "effect"), [("2nd", "never take place"), ("4th", "take place twice")])
def test_an_amendment_cannot_lose_or_repeat_a_review(tmp_path, friday, effect):
    start = "2024-06-18" if friday == "2nd" else "2024-06-25"
    with pytest.raises(InputError, match=f"moves the review of {JUNE} to .* {effect}"):
        book_of(tmp_path, f'[[amendments]]\nfrom = {start}\nschedule.effective = "{friday} friday"')
