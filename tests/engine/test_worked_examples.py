"""The tables of examples in docs/calculation.md."""

from pathlib import Path

import pytest
from pytest import approx

from rtcalc.model.actions import TYPES, from_fields
from tests.engine.harness import TUE, Desk, index

PAGE = (Path(__file__).parents[2] / "docs" / "calculation.md").read_text(encoding="utf-8")


def table(header):
    lines = PAGE.split(header)[1].split("\n\n")[0].strip().splitlines()[1:]
    return [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]


ACTIONS = table("| action | treatment | prices | index shares | divisor | level |")
DIVIDENDS = table("| action | treatment | price | gross | net |")


def after(action, treatment, closes):
    kind, *terms = action.split()
    fields = {"type": kind, "symbol": "A", "ex_date": str(TUE)} | dict(term.split("=") for term in terms)
    desk = Desk.plain(index(treatment=dict([treatment.split("=")] if treatment else [])))
    assert desk.push(from_fields(fields)).status == "scheduled"
    return desk.close(TUE, closes)


def amounts(cell):
    return {symbol: float(number) for symbol, number in map(str.split, cell.split(", "))}


def test_every_type_has_an_example():
    assert {row[0].split()[0] for row in ACTIONS} == set(TYPES)


@pytest.mark.parametrize(("action", "treatment", "prices", "shares", "divisor", "level"), ACTIONS)
def test_action(action, treatment, prices, shares, divisor, level):
    desk = after(action, treatment, {})
    assert desk.listed(TUE, "close", "prices") == approx(amounts(prices))
    assert desk.listed(TUE, "close", "shares") == approx(amounts(shares))
    assert (desk.divisor(TUE), desk.closed(TUE)) == approx((float(divisor), float(level)))


@pytest.mark.parametrize(("action", "treatment", "price", "gross", "net"), DIVIDENDS)
def test_dividend(action, treatment, price, gross, net):
    desk = after(action, treatment, {"A": 99})
    assert [f"{desk.closed(TUE, ticker):.2f}" for ticker in ("X", "X_G", "X_N")] == [price, gross, net]
