"""Input that can be calculated, and probably does not say what was meant."""

from datetime import date

import pytest

from rtcalc.files.doubts import share_doubts, value_doubts
from rtcalc.model.actions import Action
from rtcalc.model.events import ReferenceRow
from tests.files.output.books import DEFINITION, replayed, rows, rtcalc, write_book
from tests.rules.lab import book_of

TAXED = DEFINITION.replace("default = 0.25", "us = 0.3, GB = 0.1, default = 0.25")


def warnings(out):
    return {row["code"]: row["message"] for row in rows(out / "alerts.csv")}


@pytest.mark.parametrize(
    ("country", "rate"), [("US", 0.3), ("us", 0.3), ("UK", 0.1), ("FR", 0.25), ("USA", 0.25)]
)
def test_a_country_finds_its_rate_or_is_doubted(tmp_path, country, rate):
    out = replayed(tmp_path, x=TAXED, reference=f"symbol,country\nB,{country}\n")
    (row,) = rows(out / "adjustments.csv", id="d", ticker="XN")
    assert float(row["cash"]) == pytest.approx(400 * (1 - rate))
    assert ("unmatched_country" in warnings(out)) == (country == "USA")


MEMBERS = "date,symbol,shares,currency\n2024-06-03,A,100,{}\n2024-06-03,B,200,USD\n"
CLOSES = "date,symbol,close,ccy\n2024-06-03,A,100,{}\n2024-06-03,B,50,USD\n2024-06-03,GBP/USD,1.25,USD\n"
PENCE = "symbol,Trading Currency\nA,GBp\n"


@pytest.mark.parametrize(
    ("files", "doubted"),
    [
        ({"members": MEMBERS.format("GBp")}, "the list of x has A in GBp"),
        ({"members": MEMBERS.format("USD")}, None),
        ({"closes": CLOSES.format("GBp")}, "closes.csv has A in GBp"),
        ({"closes": CLOSES.format("GBP"), "reference": PENCE}, "closes.csv has A in GBP"),
        ({"closes": CLOSES.format("GBX"), "members": MEMBERS.format("USD"), "reference": PENCE}, None),
    ],
)
def test_a_currency_column_that_the_book_does_not_follow(tmp_path, files, doubted):
    message = warnings(replayed(tmp_path, **files)).get("currency_ignored")
    assert doubted in message if doubted else message is None


def test_check_names_a_foreign_listing_with_no_currency(tmp_path, capsys):
    reference = "symbol,exchange\nA,XLON\nB,XNAS\n"
    assert (
        rtcalc("check", *write_book(tmp_path, x=DEFINITION.replace("weekdays", "XNYS"), reference=reference))
        == 0
    )
    assert "with no `currency` given, A on XLON will count in USD" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rule", "doubted"),
    [
        ("[weighting.groups.sector]\ncaps = { Enrgy = 0.1 }", True),
        ('[selection.clean]\nwhere.sector.not_in = ["Enrgy"]', True),
        ('[selection.some]\nany = [{ where.sector = "Enrgy" }]', True),
        ('[selection.big]\ntop = 2\nby = "price"\nat_most.sector = { Enrgy = 1 }', True),
        ('[selection.clean]\nwhere.sector.not_in = ["energy", "Tobacco"]', False),
    ],
)
def test_a_misspelt_value_in_the_rules(tmp_path, rule, doubted):
    found = [*value_doubts(book_of(tmp_path, rule), [ReferenceRow("A", None, {"sector": "Energy"})])]
    assert [message.endswith("did you mean 'Energy'?") for _, message in found] == [True] * doubted


def test_ticks_that_give_no_level(tmp_path):
    ticks = "timestamp,symbol,price\n2024-06-06T10:30:00Z,A,53\n"
    out = replayed(tmp_path, x=DEFINITION.replace("weekdays", "XNYS"), ticks=ticks)
    assert "the last is at 2024-06-06T10:30:00Z" in warnings(out)["no_levels"]


@pytest.mark.parametrize("dated", [None, date(2024, 6, 1)])
def test_undated_share_counts_beside_a_split(tmp_path, dated):
    book, split = book_of(tmp_path, 'weighting.by = "market_cap"'), Action("A", date(2024, 4, 2), "split")
    found = [*share_doubts(book, [ReferenceRow("A", dated, {"shares": "1200"})], [split])]
    assert [code for code, _ in found] == ["undated_shares"] * (dated is None)
