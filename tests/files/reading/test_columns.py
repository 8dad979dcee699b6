"""Columns and cells that could be taken for something else."""

from datetime import date

import pytest

from rtcalc.files.reading import read_compositions
from rtcalc.model.errors import InputError
from tests.files.reading.plain import Read, saved

T = "2024-06-04T14:00:00Z"


@pytest.mark.parametrize("more", ["", ",open,high"])
def test_beside_a_last_price_the_close_is_yesterdays(more):
    text = f"timestamp,symbol,last,close{more}\n{T},A,110,100{',1,1' * bool(more)}\n"
    assert Read("ticks", saved("t.csv", text)).rows == [(T, "A", 110)]


@pytest.mark.parametrize(
    ("types", "prices", "warned"),
    [
        (("BID", "TRADE", "Best Ask"), [2], False),
        (("buy", "sell", ""), [1, 2, 3], False),
        (("bid", "ask", "bid"), [1, 2, 3], True),
    ],
)
def test_quotes_among_trades_set_no_price(types, prices, warned):
    lines = "".join(f"{T},A,{price},{kind}\n" for price, kind in enumerate(types, 1))
    read = Read("ticks", saved("t.csv", "timestamp,symbol,price,type\n" + lines))
    assert ([row[2] for row in read.rows], "quotes" in read.warnings) == (prices, warned)


@pytest.mark.parametrize(
    ("conditions", "kind", "warnings"),
    [
        ("NORMAL", (), []),
        ("Regular Sale", (), []),
        ("Intermarket Sweep", (), ["unknown_condition"]),
        ("AT", ("ineligible",), ["conditions"]),
    ],
)
def test_a_word_is_not_a_run_of_tape_letters(conditions, kind, warnings):
    read = Read("ticks", saved("t.csv", f"timestamp,symbol,price,conditions\n{T},A,110,{conditions}\n"))
    assert (read.rows, [*read.warnings]) == ([(T, "A", 110, *kind)], warnings)


DIVIDEND = "symbol,type,{}\nA,dividend,{}\n"


@pytest.mark.parametrize(
    ("header", "cells", "terms", "warnings"),
    [
        ("ex_date,amount", "2024-06-05,GBP 1.60", "1.6 GBP", []),
        ("ex_date,amount,Dividend Currency", "2024-06-05,1.60,GBP", "1.6 GBP", []),
        ("ex_date,amount", "2024-06-05,£1.60", "1.6", ["pound_sign"]),
        ("ex_date,amount", "2024-06-05,US$1.60", "1.6", []),
        ("Date,Ex-Div Date,amount", "2024-05-01,2024-06-05,1.60", "1.6", []),
    ],
)
def test_a_dividends_date_and_currency(header, cells, terms, warnings):
    read = Read("actions", saved("a.csv", DIVIDEND.format(header, cells)))
    assert (read.rows, [*read.warnings]) == ([f"A 2024-06-05 dividend {terms}"], warnings)


def test_two_currencies_in_one_row_are_rejected():
    read = Read("actions", saved("a.csv", DIVIDEND.format("ex_date,amount,currency", "2024-06-05,GBP 1,USD")))
    assert (read.rows, read.rejects) == ([], {"a.csv:2": "'GBP 1' is in GBP, and the row's currency is USD"})


def test_a_plain_date_beside_an_ex_date_of_another_name_is_refused():
    with pytest.raises(InputError, match="may be `Date` or `Ex-Distribution Date`"):
        Read(
            "actions",
            saved("a.csv", DIVIDEND.format("Date,Ex-Distribution Date,amount", "2024-05-01,2024-06-05,1")),
        )


@pytest.mark.parametrize(
    ("name", "days"), [("valid_from", ["2024-01-02", "2025-01-02"]), ("since", [None, None])]
)
def test_reference_rows_are_dated_or_doubted(name, days):
    read = Read("reference", saved("r.csv", f"symbol,{name},shares\nA,2024-01-02,1\nA,2025-01-02,9\n"))
    assert ([row[1] for row in read.rows], "conflicting_rows" in read.warnings) == (days, None in days)


def test_a_list_marked_for_another_index_of_the_book_is_refused():
    path, day = saved("m.csv", "index,symbol,shares\neq,A,1\neq,B,2\n"), date(2024, 6, 4)
    assert read_compositions(path, "demo", day, book=["demo"])[0].index == "demo"
    with pytest.raises(InputError, match="is for eq, not demo"):
        read_compositions(path, "demo", day, book=["demo", "eq"])


@pytest.mark.parametrize(
    ("row", "reason"), [("dividend,,10¢", "not a number"), ("split,100%,", "use stock_dividend")]
)
def test_cents_and_a_split_in_percent_are_rejected(row, reason):
    read = Read("actions", saved("a.csv", f"symbol,ex_date,type,ratio,amount\nA,2024-06-05,{row}\n"))
    assert (read.rows, reason in read.rejects["a.csv:2"]) == ([], True)


def test_a_bad_volume_is_warned_of_and_its_close_kept():
    read = Read("closes", saved("c.csv", "date,symbol,close,volume\n2024-06-04,A,1,\n2024-06-04,B,2,1.5M\n"))
    assert len(read.rows) == 2
    assert "1 volumes are not numbers, first '1.5M' on line 3" in read.warnings["bad_volume"]
