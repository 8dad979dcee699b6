"""A file as people save it reads as the clean one does, or is refused with the flag that settles it."""

import pytest

from rtcalc.model.errors import InputError
from tests.files.reading.plain import Read, book_on, saved

CLEAN = "date,symbol,close\n2024-06-03,NA,1234.5\n2024-06-03,0700,45.125\n2024-06-14,TRUE,7\n"
ROWS = [("2024-06-03", "NA", 1234.5), ("2024-06-03", "0700", 45.125), ("2024-06-14", "TRUE", 7.0)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(third, fourteenth):
    return CLEAN.replace("2024-06-03", third).replace("2024-06-14", fourteenth)


SAME = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "cp1252": ("Clôtures €\n" + CLEAN).encode("cp1252"),
    **{
        f"lines end in {end!r}": CLEAN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,,\n")
    },
    **{f"parted by {gap!r}": CLEAN.replace(",", gap) for gap in ("\t", "|", ";", " , ", "   ", ",\xa0")},
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "decimal commas": GERMAN,
    "points for thousands": GERMAN.replace("1234", "1.234"),
    "spaces for thousands": GERMAN.replace("1234", "1\u202f234"),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("45.125", '"45,125"'),
    "commas for thousands": CLEAN.replace("1234.5", '"$1,234.50"'),
    "currency signs": CLEAN.replace("45.125", "45.125 €").replace(",7", ",USD 7"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "kept as text": CLEAN.replace("0700", '="0700"'),
    "excel's separator line": "sep=;\n" + GERMAN,
    "title": "Closing prices, June\nDate,2024-06-30\n\n" + CLEAN,
    "footer": CLEAN + "\nSource: the exchange\nAll rights reserved, by all of us\n",
    "total": CLEAN + "Total,,1286.625\n",
    "fence": f"```\n{CLEAN}```\n",
    "comment": CLEAN.replace("2024-06-14", "# Friday\n2024-06-14"),
    "header again": CLEAN.replace("2024-06-14", "date,symbol,close\n2024-06-14"),
    "other names": CLEAN.replace("date,symbol,close", " Trade Date ,TICKER,Close/Last"),
    "adjusted close first": "date,symbol,Adj Close,Close\n" + "".join(f"{d},{s},1,{p}\n" for d, s, p in ROWS),
    "line break in a cell": CLEAN.replace("close\n", "close,note\n").replace("1234.5", '1234.5,"two\nlines"'),
    "day first": dated("03/06/2024", "14/06/2024"),
    "month first": dated("6/3/24", "6/14/24"),
    "full stops": dated("03.06.2024", "14.06.2024"),
    "month names": dated("03-JUN-2024", '"Friday, June 14th, 2024"'),
    "digits": dated("20240603", "2024/6/14"),
    "serial numbers": dated("45446", "45457"),
    "midnights": dated("2024-06-03 00:00:00+09:00", "6/14/2024 12:00:00 AM"),
    "one column per symbol": "Date,NA,0700,TRUE\n2024-06-03,1234.5,45.125,\n2024-06-14,,#N/A,7\n",
    "date in the last column": "NA,0700,TRUE,Date\n1234.5,45.125,,2024-06-03\n,,7,2024-06-14\n",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_closes(form):
    read = Read("closes", saved("c.csv", SAME[form]))
    assert (read.rows, read.rejects) == (ROWS, {})


@pytest.mark.parametrize(
    ("content", "flag", "options", "row"),
    [
        (
            "date,symbol,close\n03/04/2024,A,1\n",
            "--date-order",
            {"date_order": "dmy"},
            ("2024-04-03", "A", 1),
        ),
        (
            "date,symbol,close\n03/04/2024,A,1\n",
            "--date-order",
            {"date_order": "mdy"},
            ("2024-03-04", "A", 1),
        ),
        (
            "date,symbol,close\n24/06/03,A,1\n24/06/04,A,1\n",
            "--date-order",
            {"date_order": "ymd"},
            ("2024-06-03", "A", 1),
        ),
        (
            "date,symbol,close\n13/04/2024,A,1\n04/14/2024,A,1\n",
            "--date-order",
            {"date_order": "dmy"},
            ("2024-04-13", "A", 1),
        ),
        (
            "date;symbol;close\n2024-06-03;A;1.234\n",
            "--decimal",
            {"decimal": "comma"},
            ("2024-06-03", "A", 1234),
        ),
        (
            'date,symbol,close\n2024-06-03,A,"1,234"\n',
            "--decimal",
            {"decimal": "comma"},
            ("2024-06-03", "A", 1.234),
        ),
        (
            "date,symbol,close\n2024-06-02T15:00Z,A,1\n",
            "--timezone",
            {"timezone": "Asia/Tokyo"},
            ("2024-06-03", "A", 1),
        ),
    ],
)
def test_doubt_names_the_flag(content, flag, options, row):
    with pytest.raises(InputError, match=f"c.csv: .*{flag}"):
        Read("closes", saved("c.csv", content))
    assert Read("closes", "c.csv", **options).rows[0] == row


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2024-06-04,A,abc", "not a number"),
        ("2024-06-04,A,", "missing"),
        ("2024-06-04,A,nan", "not a number"),
        ("2024-06-04,A,0", "above zero"),
        ("2024-06-04,A,(5)", "above zero"),
        ("2024-06-04,A,inf", "above zero"),
        ("2024-06-04,A,5%", "not a number"),
        ('2024-06-04,A,"12,34,5"', "not a number"),
        ("2024-06-04,A,1,234.5", "more cells"),
        ("2024-06-04,5", "fewer cells"),
        ('2024-06-04,"A,5', "fewer cells"),
        ("2024-06-04,,5", "symbol"),
        ("2024-02-30,A,5", "date"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line(row, reason):
    saved("c.csv", "Title\n\n" + CLEAN.replace("2024-06-14", f"{row}\n2024-06-14"))
    read = Read("closes", "c.csv")
    assert read.rows == ROWS
    assert list(read.rejects) == ["c.csv:6"]
    assert reason in read.rejects["c.csv:6"]
    with pytest.raises(InputError, match=f"c.csv:6: .*{reason}"):
        Read("closes", "c.csv", strict=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        ("date,symbol,level\n2024-06-03,A,1\n", "no column was found for close.*--layout"),
        ("date,name,level\n2024-06-03,ABC,1\n", "no column was found for close"),
        ("date,symbol,close,Close\n2024-06-03,A,1,2\n", "two columns are named close"),
        ("date,symbol,close\nMonday,A,1\nTuesday,A,2\n", "no row of this file"),
        ("date,value\n2024-06-03,1\n", "no column was found for close"),
        ("date,close\n2024-06-03,1\n", "SYMBOL=FILE"),
        ("time,symbol,close\n2024-06-03 09:30,A,1\n2024-06-03 09:31,A,2\n", "--ticks"),
    ],
)
def test_what_is_not_closes_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        Read("closes", saved("prices.csv", content))


@pytest.mark.parametrize(
    "written",
    [
        "2024-06-03T13:30:05.25Z",
        "2024-06-03 19:00:05.250+05:30",
        "2024-06-03T09:30:05.250-0400",
        "2024-06-03 09:30:05.25",
        '"2024-06-03 09:30:05,25"',
        "2024-06-03 13:30:05.25 UTC",
        "2024-06-03 09:30:05.25 EDT",
        "2024-06-03 14:30:05.25 Europe/London",
        "3 Jun 2024 9:30:05.25 AM",
        "20240603T133005.25Z",
        "20240603093005250",
        "1717421405.25",
        "1717421405250",
        "1717421405250000",
        "1717421405250000000",
        "45446.395894097",
    ],
)
def test_spellings_of_a_time(written):
    saved("t.csv", f"timestamp,symbol,price\n2024-06-03T13:00:00Z,A,1\n{written},A,2\n")
    saved("alone.csv", f"timestamp,symbol,price\n{written},A,2\n")
    for name in ("t.csv", "alone.csv"):
        assert Read("ticks", name, book=book_on("XNYS", "A")).rows[-1] == ("2024-06-03T13:30:05.250Z", "A", 2)


@pytest.mark.parametrize(
    "written",
    [
        "2024-06-03",
        "2024-06-03 25:00:00",
        "2024-06-03 10:00 IST",
        "2024-11-03 01:30:00",
        "2024-03-10 02:30:00",
        "1.71742E+18",
        "9999-12-31T00:00:00Z",
        "1969-12-31T00:00:00Z",
        "42",
        "",
    ],
)
def test_what_is_no_time_is_rejected(written):
    saved("t.csv", f"timestamp,symbol,price\n2024-06-03T13:00:00Z,A,1\n{written},A,2\n")
    read = Read("ticks", "t.csv", timezone="America/New_York")
    assert (len(read.rows), list(read.rejects)) == (1, ["t.csv:3"])


def test_local_times_are_those_of_each_symbol_s_exchange():
    saved("t.csv", "Date,Time,Ticker,LTP\n2024-06-03,9:30:00,A,1\n2024-06-03,093000,B,2\n")
    saved("r.csv", "symbol,exchange\nB,XTKS\n")
    read = Read("ticks", "t.csv", book=book_on("XNYS", "A", "B"), reference=["r.csv"])
    assert read.rows == [("2024-06-03T00:30:00Z", "B", 2), ("2024-06-03T13:30:00Z", "A", 1)]
    for book in (None, book_on("weekdays", "A", "B")):
        with pytest.raises(InputError, match="--timezone"):
            Read("ticks", "t.csv", book=book)


def test_utc_with_no_zone_is_taken_from_the_header_or_else_doubted():
    rows, book = ",symbol,price\n2024-06-03 18:00:00,A,1\n", book_on("XNYS", "A")
    assert Read("ticks", saved("t.csv", "Time (UTC)" + rows), book=book).rows[0][0] == "2024-06-03T18:00:00Z"
    assert "--timezone" in Read("ticks", saved("t.csv", "Time" + rows), book=book).warnings["zone"]


def test_a_code_page_is_warned_of_and_can_be_named():
    saved("r.csv", "symbol,issuer\nA,Газпром\n".encode("cp1251"))
    assert "--encoding" in Read("reference", "r.csv").warnings["encoding"]
    assert Read("reference", "r.csv", encoding="cp1251").rows == [("A", None, {"issuer": "Газпром"})]


@pytest.mark.parametrize(
    ("content", "fields"),
    [
        (
            'Ticker,Shares,Free Float,RBICS,Currency,Country\nA,"1,500",85%,010203,GBp,NA',
            {"shares": "1500", "free_float": "0.85", "rbics": "010203", "currency": "GBp", "country": "NA"},
        ),
        (
            "symbol;shares;free_float;Score\nA;1.500;0,85;-2,5",
            {"shares": "1500", "free_float": "0.85", "Score": "-2.5"},
        ),
        (
            "symbol,shares,adtv,rbics,Free float (%)\nA,1.5E+09,n/a,551020.0,85",
            {"shares": "1500000000", "adtv": "", "rbics": "551020", "free_float": "0.85"},
        ),
        ("symbol,Shares (m),exchange\nA,15,Nasdaq", {"Shares (m)": "15", "exchange": "XNAS"}),
        (
            "symbol,issuer,exchange\nA,Socie\u0301te\u0301\xa0X,XNGS",
            {"issuer": "Société X", "exchange": "XNGS"},
        ),
        ("symbol,issuer,industry\nA,'=SUM(1),'-", {"issuer": "=SUM(1)", "industry": "-"}),
    ],
)
def test_reference_fields(content, fields):
    assert Read("reference", saved("r.csv", content)).rows == [("A", None, fields)]


@pytest.mark.parametrize("name", ["Total System Services", "Source Capital", "The Bank of New York Company"])
def test_a_last_row_that_starts_with_a_name_is_no_footer(name):
    assert len(Read("reference", saved("r.csv", f"name,symbol,country\nApple,A,US\n{name},B,US\n")).rows) == 2


def test_a_table_of_one_column_may_have_empty_and_bad_lines():
    read = Read("reference", saved("r.csv", "symbol\n\nA|B\n"))
    assert (read.rows, list(read.rejects)) == ([], ["r.csv:3"])


def test_one_stray_decimal_comma_does_not_change_the_other_numbers():
    stray = '2024-06-14,B,"1,5"\n'
    read = Read("closes", saved("c.csv", CLEAN + stray))
    assert (read.rows, list(read.rejects)) == (ROWS, ["c.csv:5"])
    with pytest.raises(InputError, match="--decimal"):
        Read("closes", saved("c.csv", CLEAN.replace("1234.5", "12.345") + stray))


def test_shares_between_tabs_may_have_points_for_thousands():
    with pytest.raises(InputError, match="--decimal"):
        Read("composition", saved("m.csv", "symbol\tshares\nA\t1.500\n"))


def test_segments():
    read = Read(
        "segments",
        saved(
            "s.csv",
            "Date;Issuer;Industry;Revenue;Market Share\n"
            "14.06.2024;I;007;1.200,5;12,5%\n14.06.2024;J;007;;\n14.06.2024;K;007;much;\n",
        ),
    )
    assert read.rows == [("2024-06-14", "I", "007", 1200.5, 0.125), ("2024-06-14", "J", "007", None, None)]
    assert read.rejects == {"s.csv:4": "`revenue` is not a number"}


@pytest.mark.parametrize(
    ("row", "outcome"),
    [
        ("Stock Split;A;14.06.2024;7 for 1", "A 2024-06-14 split 7:1"),
        ("split;A;14.06.2024;1:1.000", "A 2024-06-14 split 1:1000"),
        ("spin-off;A;14.06.2024;0.5;;NAT", "A 2024-06-14 spin_off 0.5 NAT"),
        ("stock_dividend;A;14.06.2024;5%", "A 2024-06-14 stock_dividend 0.05"),
        ("suspension;A;14.06.2024;;;;14.06.2024 10:00", "A 2024-06-14 suspension 2024-06-14T14:00:00+00:00"),
        ("split;A;14.06.2024;1.125", "not a number"),
        ("split;A;14.06.2024;07:01", "made into a time"),
        ("dividend;A;14.06.2024;;5%", "not a number"),
        ("dividend;A;soon;;1", "not a date"),
        ("lottery;A;14.06.2024", "unknown action type"),
    ],
)
def test_actions(row, outcome):
    saved(
        "a.csv",
        "Type;Symbol;Ex-Date;Ratio;Amount;Other;Timestamp\n"
        f"dividend;B;13.06.2024;;0,25 €;;\ndividend;C;13.06.2024;;1,5;;\n{row}\n",
    )
    read = Read("actions", "a.csv", book=book_on("XNYS", "A"))
    assert read.rows[0] == "B 2024-06-13 dividend 0.25"
    assert read.rows[2:] == [outcome] or outcome in read.rejects["a.csv:4"]
