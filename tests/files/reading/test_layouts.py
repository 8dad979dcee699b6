"""Invented files in vendors' layouts, and users' own mappings."""

# ruff: noqa: E501 (each row of the table is a whole file)

import json
from pathlib import Path

import pytest

from rtcalc.model.errors import InputError
from tests.files.reading.plain import Read, book_on, saved

OPEN = "2024-06-03T13:30:00.500Z"
YAHOO = """Date,Open,High,Low,Close,Adj Close,Volume,Dividends,Stock Splits
2024-06-03 00:00:00+09:00,1,1,1,100,90,5,2,0
2024-06-04 00:00:00+09:00,1,1,1,101,91,5,3,5
2024-06-05 00:00:00+09:00,1,1,1,102,92,5,4,0
"""
DATABENTO = "ts_recv,ts_event,rtype,instrument_id,action,price,symbol\n"

# The kind, the file's name and content, and what it holds.
LAYOUTS = {
    "daily-taq": ("ticks", "EQY_US_ALL_TRADE_20240603", "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator|Source of Trade\n093000500000000|N|ZZ B|@  B|5|10.5|00|N\n93000500000000|N|ZZ|   B|5|10.5|00|C\nEND|20240603|2|||||\n", [(OPEN, "ZZ.B", 10.5), (OPEN, "ZZ", 10.5, "ineligible")]),
    "wrds-taq": ("ticks", "x.csv", "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,PRICE,TR_CORR\n2024-06-03,9:30:00.5,N,ZZ,B,Z,10.5,00\n2024-06-03,9:30:00.5,N,ZZ,,,10.5,08\n", [(OPEN, "ZZ.B", 10.5, "first_only"), (OPEN, "ZZ", 10.5, "ineligible")]),
    "polygon-trades": ("ticks", "x.csv", "ticker,conditions,price,sip_timestamp\nZZ,4,10.5,1717421400500000000\nZZ,7,10.5,1717421400500000000\n", [(OPEN, "ZZ", 10.5), (OPEN, "ZZ", 10.5, "ineligible")]),
    "polygon-bars": ("closes", "x.json", '{"adjusted": false, "results": [{"T": "ZZ", "t": 1717387200000, "o": 1, "h": 1, "c": 10.5}]}', [("2024-06-03", "ZZ", 10.5)]),
    "alpaca-trades": ("ticks", "x.json", json.dumps({"trades": {"ZZ": [{"t": OPEN, "p": 10.5, "s": 1, "c": ["@", "4"]}]}}), [(OPEN, "ZZ", 10.5, "first_only")]),
    "alpaca-bars": ("closes", "x.json", '{"symbol": "ZZ", "bars": [{"t": "2024-06-03T04:00:00Z", "o": 1, "h": 1, "l": 1, "c": 10.5}]}', [("2024-06-03", "ZZ", 10.5)]),
    "databento": ("ticks", "x.csv", DATABENTO + "1,1717421400500000000,0,7,T,10500000000,ZZ\n1,1717421400500000000,0,7,A,1000000000,ZZ\n", [(OPEN, "ZZ", 10.5)]),
    "lobster": ("ticks", "ZZ_2024-06-03_34200000_57600000_message_5.csv", "34200.5,1,9,5,990000,1\n34200.5,5,0,5,105000,-1\n", [(OPEN, "ZZ", 10.5)]),
    "lean-ticks": ("ticks", "20240603_zz_Trade_Tick.csv", "34200500,105000,5,N,20000020,0\n34200500,105000,5,N,1,1\n", [(OPEN, "ZZ", 10.5), (OPEN, "ZZ", 10.5, "ineligible")]),
    "lean-minute": ("ticks", "20240603_zz_minute_trade.csv", "34200000,1,1,1,105000,5\n", [("2024-06-03T13:31:00Z", "ZZ", 10.5)]),
    "lean-daily": ("closes", "zz.csv", "20240603 00:00,1,1,1,105000,5\n", [("2024-06-03", "ZZ", 10.5)]),
    "lean-fx-quotes": ("ticks", "20240603_eurusd_tick_quote.csv", "48600500,1.25,1.75\n", [(OPEN, "EUR/USD", 1.5)]),
    "fx-ticks": ("ticks", "usdjpy.csv", "20240603 13:30:00 500000,150,151\n", [(OPEN, "USD/JPY", 150.5)]),
    "nse-bhavcopy": ("closes", "x.csv", "SYMBOL,SERIES,CLOSE,LAST,TOTTRDQTY,TIMESTAMP,\nZZ,EQ,10.5,11,5,03-JUN-2024,\nZZ,N1,999,999,5,03-JUN-2024,\n", [("2024-06-03", "ZZ", 10.5)]),
    "nasdaq-com-quotes": ("closes", "HistoricalQuotes_ZZ.csv", "Date, Close/Last, Volume, Open\n06/04/2024, $11, 5, $1\n06/03/2024, $10.5, 5, $1\n", [("2024-06-03", "ZZ", 10.5), ("2024-06-04", "ZZ", 11)]),
    "yahoo": ("closes", "x.csv", "Price,Close,Close,Open,Open,\nTicker,YY,ZZ,YY,ZZ,\nDate,,,,,\n2024-06-03,3,10.5,1,1,\n", [("2024-06-03", "YY", 3), ("2024-06-03", "ZZ", 10.5)]),
    "ishares": ("composition", "x.csv", 'A Fund\nFund Holdings as of,"Jun 03, 2024"\n\xa0\nTicker,Asset Class,Market Value,Weight (%),Shares\n"ZZ","Equity","1","99","1,200.00"\n"USD","Cash","1","1","5"\n\xa0\n"These are the terms of use.\nRead them, all of them.\nX1/2"\n', [("2024-06-03", "ZZ", 1200)]),
    "daily-taq-master": ("reference", "x", "Symbol|SIP_Symbol|Listed_Exchange|Tape\nZZ B|ZZ.B|P|B\n", [("ZZ.B", None, {"exchange": "ARCX"})]),
    "polygon-splits": ("actions", "x.json", '{"results": [{"execution_date": "2024-06-03", "split_from": 1, "split_to": 7, "ticker": "ZZ"}]}', ["ZZ 2024-06-03 split 7:1"]),
    "polygon-dividends": ("actions", "x.csv", "ticker,ex_dividend_date,cash_amount,dividend_type\nZZ,2024-06-03,2.5,SC\n", ["ZZ 2024-06-03 special_dividend 2.5"]),
    "alpaca-actions": ("actions", "x.json", json.dumps({"cash_dividends": [{"symbol": "YY", "ex_date": "2024-06-03", "process_date": "2024-06-20", "rate": 2.5, "special": True}], "name_changes": [{"old_symbol": "ZZ", "new_symbol": "XX", "process_date": "2024-06-04"}]}), ["YY 2024-06-03 special_dividend 2.5", "ZZ 2024-06-04 rename XX"]),
    "databento-actions": ("actions", "x.jsonl", json.dumps({"event_unique_id": "U-1", "event": "DIV", "event_action": "I", "symbol": "ZZ", "ex_date": "2024-06-03", "rate_currency": "USD", "rate_info": {"gross_dividend": 2.5}}), ["ZZ 2024-06-03 dividend 2.5 USD"]),
    "nasdaq-com-splits": ("actions", "x.json", '{"data": {"rows": [{"symbol": "ZZ", "name": "Z", "ratio": "1 : 4", "executionDate": "06/03/2024"}]}}', ["ZZ 2024-06-03 split 1:4"]),
    "lean-factors": ("actions", "zz.csv", "20240524,0.99,0.142857,50\n20501231,1,1,0", ["ZZ 2024-05-28 dividend 0.5", "ZZ 2024-05-28 split 7:1"]),
    "lean-map": ("actions", "zz.csv", "20000103,yy,N\n20240531,yy,N\n20501231,zz,N\n", ["YY 2024-06-03 rename ZZ"]),
}  # fmt: skip


@pytest.mark.parametrize("forced", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(layout, forced):
    kind, name, content, rows = LAYOUTS[layout]
    read = Read(kind, saved(name, content), layout=[layout] * forced)
    assert (read.rows, read.rejects) == (rows, {})
    assert kind == "composition" or read.reader.reports[0].facts["layout"] == layout
    assert "layout" not in read.warnings


def test_an_unknown_kind_of_action_is_rejected():
    saved("x.json", '{"lotteries": [{"symbol": "ZZ", "process_date": "2024-06-03"}]}')
    assert Read("actions", "x.json").rejects == {"x.json: record 1": "unknown kind of action 'lotteries'"}


def test_a_file_of_another_kind_is_refused():
    with pytest.raises(InputError, match="it is polygon-trades, which holds ticks and no closes"):
        Read("closes", saved(*LAYOUTS["polygon-trades"][1:3]))


def test_adjusted_dividends_are_put_back_in_the_shares_of_their_time():
    assert Read("actions", saved("ZZ.csv", YAHOO)).rows == [
        "ZZ 2024-06-03 dividend 10.0",
        "ZZ 2024-06-04 split 5:1",
        "ZZ 2024-06-04 dividend 15.0",
        "ZZ 2024-06-05 dividend 4.0",
    ]


def test_a_split_that_is_already_in_the_prices_is_refused():
    read = Read("actions", saved("ZZ.csv", YAHOO), closes=["ZZ.csv"])
    assert read.rows == [f"ZZ 2024-06-0{day} dividend {day - 1}.0" for day in (3, 4, 5)]
    assert "count twice" in read.rejects["ZZ.csv:3"]
    assert "adjusted_prices" in read.warnings


def test_a_leap_between_pence_and_pounds_is_warned_of():
    read = Read("closes", saved("ZZ.csv", YAHOO.replace(",102,", ",1.02,")))
    assert "ZZ from 101 to 1.02 on 2024-06-05" in read.warnings["price_leap"]


@pytest.mark.parametrize(
    ("starts", "options", "ends"),
    [
        (["09:30", "09:35", "09:45"], {}, ["13:35", "13:40", "13:50"]),
        (["13:30", "14:30", "15:30"], {}, ["18:30", "19:30", "20:00"]),
        (["09:30"], {"bar_seconds": 60}, ["13:31"]),
        (["09:31", "09:32"], {"bar_seconds": 0}, ["13:31", "13:32"]),
    ],
)
def test_a_bar_counts_from_its_end(starts, options, ends):
    saved("ZZ.csv", "time,open,high,low,close\n" + "".join(f"2024-06-03 {each},1,1,1,2\n" for each in starts))
    rows = Read("ticks", "ZZ.csv", book=book_on("XNYS", "ZZ"), **options).rows
    assert rows == [(f"2024-06-03T{each}:00Z", "ZZ", 2) for each in ends]


def test_ticks_that_carry_the_day_s_range_are_no_bars():
    saved("ZZ.csv", f"timestamp,last_price,open,high,close\n{OPEN},2,1,3,1\n")
    assert Read("ticks", "ZZ.csv").rows == [(OPEN, "ZZ", 2)]


def test_a_file_with_no_header_and_too_few_columns_is_refused():
    with pytest.raises(InputError, match="no column was found"):
        Read("ticks", saved(LAYOUTS["lobster"][1], "34200.5,4,9\n"))


def test_a_weekly_bar_closes_on_friday():
    saved("ZZ.csv", "date,open,close\n" + "".join(f"2024-06-{day:02},1,2\n" for day in (3, 10, 17, 24)))
    assert [row[0][-2:] for row in Read("closes", "ZZ.csv").rows] == ["07", "14", "21", "28"]


def test_two_closes_for_one_day_are_warned_of():
    read = Read("closes", saved("c.csv", "date,symbol,close\n2024-06-03,A,1\n2024-06-03,A,2\n"))
    assert "A on 2024-06-03" in read.warnings["conflicting_closes"]


PRINTS = [("P", "M", 10, 1.0), ("Q", "6", 500, 2.0), ("N", "6", 100, 3.0), ("N", "M", 100, 3.0)]


@pytest.mark.parametrize(
    ("exchange", "tape", "calendar", "closes", "warns"),
    [
        ("XNGS", "", "XNYS", [2], False),
        ("XNYS", "C", "XNYS", [2], False),
        ("ARCX", "B", "XNYS", [1], True),
        ("", "", "XNYS", [3, 3], True),
        ("", "", "weekdays", [2], True),
        ("XASE", "", "XNYS", [], True),
    ],
)
def test_the_official_close_is_the_listing_venue_s(exchange, tape, calendar, closes, warns):
    rows = "".join(f"1717444800,ZZ,{tape},{','.join(map(str, each))}\n" for each in PRINTS)
    saved("t.csv", "timestamp,symbol,tape,exchange,conditions,size,price\n" + rows)
    saved("r.csv", f"symbol,exchange\nZZ,{exchange}\n")
    read = Read("ticks", "t.csv", book=book_on(calendar, "ZZ"), reference=["r.csv"])
    assert [row[2] for row in read.rows if row[3:] == ("close",)] == closes
    assert ("listing_venue" in read.warnings) == warns


def test_unknown_conditions_are_counted():
    read = Read("ticks", saved("t.csv", "timestamp,symbol,price,conditions\n" + "1717444800,ZZ,1,56\n" * 2))
    assert [len(row) for row in read.rows] == [3, 3]
    assert "condition 56 (2)" in read.warnings["unknown_condition"]


def test_the_mappings_in_the_manual():
    page = (Path(__file__).parents[3] / "docs" / "layouts.md").read_text()
    ticks, actions = (block.partition("```")[0] for block in page.split("```toml\n")[1:])
    layouts = [saved("ticks.toml", ticks), saved("actions.toml", actions)]
    saved(
        "t.csv",
        "Handelstag;Uhr;Kürzel;Cent;Art\n03.06.24;15:30:00,5;ZZ;1050;Handel\n03.06.24;15:31;ZZ;1;Taxe\n",
    )
    assert Read("ticks", "t.csv", layout=layouts).rows == [(OPEN, "ZZ", 10.5)]
    saved("a.csv", "Code,Ex,Event,New,Old,Gross\nZZ,2024-06-03,SPLF,3,2,\nZZ,2024-06-03,MEET,,,\n")
    read = Read("actions", "a.csv", layout=layouts)
    assert (read.rows, read.rejects) == (["ZZ 2024-06-03 split 3:2"], {})


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ('timzone = "UTC"', "m.toml: unknown key `timzone`; did you mean 'timezone'"),
        ('timezone = "Mars"', "not a time zone"),
        ('columns.prize = "x"', "did you mean 'price'"),
        ('file = "("', "m.toml: "),
        ('columns.price = "Kurz"', "no column was found for Kurz"),
    ],
)
def test_a_bad_mapping(mapping, message):
    with pytest.raises(InputError, match=message):
        Read(
            "ticks",
            saved("t.csv", "timestamp,symbol,Wert\n1717444800,ZZ,1\n"),
            layout=saved("m.toml", mapping),
        )
