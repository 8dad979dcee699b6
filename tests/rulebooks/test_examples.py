"""The indices in docs/examples."""

from pathlib import Path

from pytest import approx

from rtcalc.files.definitions import load_book
from rtcalc.model.records import Alert
from tests.rules.lab import Lab, stock

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def test_dividend_yield_with_a_buffer():
    stocks = {f"S{n:02}": stock(5, dividend_yield=0.12 / (1 + n / 10), sector=n % 5) for n in range(60)}
    stocks["TRAP"] = stock(5, dividend_yield=0.2, sector=0)
    lab = Lab(load_book(EXAMPLES / "dividend-yield-30.toml"), stocks)
    # S28 falls to 41st and S29 to last. S00 gets too small to join, but not too small to stay.
    lab.change("2024-07-01", S28={"dividend_yield": 0.0238}, S29={"dividend_yield": 0.001})
    lab.change("2024-07-01", S00={"shares": 2.5e7}).to("2024-09-20")
    march = lab.weights("2024-03-15")
    assert set(march) == {f"S{n:02}" for n in range(30)}
    assert (march["S00"], march["S10"] / march["S20"], sum(march.values())) == approx((0.05, 1.5, 1))
    assert lab.chosen("2024-09-20") ^ set(march) == {"S29", "S30"}
    assert {each.code for each in lab.all(Alert) if each.severity != "info"} == {"old_price"}  # Priced once.


def test_5_10_40():
    listing = {"exchange": "XPAR", "currency": "EUR"}
    sizes = [300, 200, 100, 90, 80, 70, *[10] * 19, 5]
    stocks = {f"S{n:02}": stock(size, issuer=n, **listing) for n, size in enumerate(sizes)}
    stocks["S00B"] = stock(100, issuer=0, **listing)
    weights = Lab(load_book(EXAMPLES / "europe-5-10-40.toml"), stocks).to("2024-06-21").weights("2024-06-21")
    large = {"S00": 0.075, "S00B": 0.025, "S01": 0.1, "S02": 0.1, "S03": 0.1, "S04": 0.05, "S05": 0.05}
    assert weights == approx(large | {f"S{n:02}": 0.5 / 19 for n in range(6, 25)})
