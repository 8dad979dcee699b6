"""Real vendor files. They are other people's data, kept beside the project and not in it."""

# ruff: noqa: E501 (a row for each file)

import csv
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import rtcalc
from tests.files.reading.plain import Read, saved

SHARED = Path(__file__).parents[4] / "shared"
SAMPLES = SHARED / "samples"
pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the vendors' files in ../shared are absent")


def cells(path, **options):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.reader(file, **options))


# The kind, the file, how many rows it holds, and the first of them.
FILES = [
    ("ticks", "alpaca/trades_AAPL.json", 2, ("2022-03-09T05:00:02.183Z", "AAPL", 159.07, "ineligible")),
    ("ticks", "alpaca/trades_multi.json", 2, ("2022-03-09T05:00:02.183Z", "AAPL", 159.07, "ineligible")),
    ("ticks", "daily-taq/small_EQY_US_ALL_TRADE_20180730", 100, ("2018-07-30T13:19:40.731349Z", "A", 65.75, "ineligible")),
    *(("ticks", f"{given}databento/EQUS.MINI.trades.{form}", 4, ("2023-03-28T11:08:14.559680187Z", "QQQ", 307.83)) for given, form in (("", "dbn.zst"), ("", "pretty.csv"), ("QQQ=", "raw.csv"))),
    *(("ticks", f"{given}databento/XNAS.ITCH.trades.{form}", 4, ("2020-12-28T09:05:12.576690768Z", "NVDA", 521)) for given, form in (("", "dbn.zst"), ("", "pretty.csv"), ("NVDA=", "raw.csv"))),
    ("ticks", "EUR/USD=fx/headerless_bid_ask_ticks.csv", 300, ("2016-12-30T21:37:57.140Z", "EUR/USD", (1.05185 + 1.05197) / 2)),
    ("ticks", "fx/truefx_usdjpy_ticks.csv", 299, ("2013-01-01T22:00:00.295Z", "USD/JPY", (86.655 + 86.728) / 2)),
    ("ticks", "lean/fx", 49_341, ("2014-05-02T00:00:00.277Z", "EUR/USD", (1.38694 + 1.38705) / 2)),
    ("ticks", "lobster", 138, ("2012-06-21T13:30:00.017460Z", "AMZN", 223.82)),
    ("ticks", "polygon/flatfile_trades_ASSEMBLED.csv", 2, ("2009-06-25T13:31:17.116Z", "DRL", 1.52)),
    ("ticks", "polygon/trades_AAPL.json", 2, ("2022-04-28T21:37:02.461979400Z", "AAPL", 156.43, "ineligible")),
    ("ticks", "wrds-taq/ctm_2025-03-03_A.csv", 4, ("2025-03-03T09:06:02.246831104Z", "A", 128.69, "ineligible")),
    ("ticks", "wrds-taq/monthly_2013-02-01_DELL.csv", 3, ("2013-02-01T09:00:01Z", "DELL", 13.9, "ineligible")),
    ("ticks", "yfinance/AAPL_1m_history.csv", 112, ("2026-03-24T13:31:00Z", "AAPL", 250.19000244140625)),
    ("ticks", "yfinance/AAPL_1m_three_row_header.csv", 297, ("2025-05-09T13:45:00Z", "AAPL", 198.6334991455078)),
    ("closes", "alpaca/bars.json", 2, ("2022-03-09", "AAPL", 162.95)),
    ("closes", "lean/daily/aapl.zip", 5849, ("1998-01-02", "AAPL", 16.25)),
    ("closes", "nasdaq-com/HistoricalQuotes_AAPL.csv", 199, ("2019-05-16", "AAPL", 190.08)),
    ("closes", "nse/bhavcopy*", 150, ("2021-05-31", "ADANIPORTS", 769.55)),
    ("closes", "ishares/IVV_holdings.csv", 503, ("2023-04-06", "AAPL", 164.66)),
    ("composition", "ishares/IVV_holdings.csv", 503, ("2023-04-06", "AAPL", 132_089_986)),
    ("composition", "nse/nifty50_mcwb_2021-05.csv", 50, ("2024-05-31", "ADANIPORTS", 0.84)),
    ("reference", "daily-taq/*MASTER*", 100, ("A", None, {"exchange": "XNYS", "name": "Agilent Technologies", "cusip": "00846U101"})),
    ("actions", "databento/adjustment-factors.jsonl", 2, "MSFT 2007-02-13 dividend 0.1 USD"),
    ("actions", "databento/corporate-actions*.jsonl", 4, "BOMO 2023-10-10 split 1.0:1000.0"),
    ("actions", "nasdaq-com/dividends_calendar.json", 2, "ASML 2026-10-27 dividend 2.107668"),
    ("actions", "nasdaq-com/splits_calendar.json", 3, "MMT 2026-11-09 split 1:4"),
    ("actions", "polygon/dividends.json", 10, "CSSEN 2025-06-12 dividend 0.59375"),
    ("actions", "polygon/splits.json", 10, "GOOGL 2022-07-18 split 20:1"),
    ("actions", "polygon/ticker_events_META.json", 1, "FB 2022-06-11 rename META"),
    ("actions", "yfinance/AAPL_dividends.csv", 44, "AAPL 2014-02-06 dividend 0.108929"),
    ("actions", "4063.T=yfinance/4063-T-1d-bad-stock-split.csv", 2, "4063.T 2023-03-30 split 5:1"),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "name", "count", "first"), FILES, ids=[each[1] for each in FILES])
def test_a_sample(kind, name, count, first):
    symbol, sign, name = name.rpartition("=")
    read = Read(kind, f"{symbol}{sign}{SAMPLES / name}")
    assert (len(read.rows), read.rows[0], read.rejects) == (count, first, {})


def test_alpaca_s_thirteen_kinds_of_action():
    read = Read("actions", SAMPLES / "alpaca/corporate_actions.json")
    assert [row.partition(" ")[2][11:] for row in read.rows] == [
        *("split 1:50", "split 2:1", "stock_dividend 0.05", "dividend 0.125", "spin_off 1:19.35 SRM"),
        *("merger 5.37", "merger 0.895:1 EXR", "merger 0.7733:1 7.8 FRBA", "delisting 0.141134"),
        *("rename VFS", "bankruptcy"),
    ]
    assert [where.rpartition(": ")[2] for where in read.rejects] == ["record 3", "record 13"]


def test_yahoo_s_daily_and_weekly_bars():
    paths = sorted(SAMPLES.glob("yfinance/*-1[dw]*.csv"))
    assert len(paths) == 12
    for path in paths:
        read, rows = Read("closes", f"X={path}"), sorted(cells(path)[1:])
        priced = [row for row in rows if row[4]]
        assert [row[2] for row in read.rows] == [float(row[4]) for row in priced], path.name
        assert len(read.rejects) == len(rows) - len(priced)
        assert "1wk" in path.name or [row[0] for row in read.rows] == [row[0][:10] for row in priced]
        assert "adjusted_prices" in read.warnings
        assert "100x" not in path.name or ("price_leap" in read.warnings) == ("fixed" not in path.name)


def test_a_dividend_on_the_day_of_a_split_is_per_share_before_it():
    rows = Read("actions", f"X={SAMPLES}/yfinance/4063-T-1d-bad-stock-split.csv").rows
    assert rows[1] == "X 2023-03-30 dividend 275.0"


def test_lean_s_bars_factors_and_maps():
    closes = {row[:2]: row[2] for row in Read("closes", SAMPLES / "lean/daily").rows}
    for symbol, day, _, close, *_ in cells(SAMPLES / "lean/DERIVED_closes.csv")[1:]:
        assert closes[f"{day[:4]}-{day[4:6]}-{day[6:]}", symbol] == float(close)
    minutes = Read("ticks", SAMPLES / "lean/minute")
    assert ("2014-06-09T08:01:00Z", "AAPL", 92.42) in minutes.rows
    assert {row[1] for row in minutes.rows} == {"AAPL", "FOXA", "GOOG", "NWSA", "TWX"}
    factors, maps = (Read("actions", SAMPLES / "lean" / name) for name in ("factor_files", "map_files"))
    assert {"AAPL 2014-06-09 split 7:1", "AAPL 2012-08-09 dividend 2.65", "GBSN 2016-09-16 split 1:80"} <= {
        *factors.rows
    }
    assert {"AOL 2003-10-16 rename TWX", "GOOCV 2014-04-03 rename GOOG", "TWX 2018-06-18 delisting"} <= {
        *maps.rows
    }
    assert minutes.rejects == factors.rejects == maps.rejects == {}


def test_of_four_official_closes_the_listing_venue_s_counts():
    rows = Read("ticks", SAMPLES / "taq-conditions-2018").rows
    assert len(rows) == 77_263
    assert {(row[0][:10], row[2]) for row in rows if row[3:] == ("close",)} == {
        ("2018-01-02", 157.04),
        ("2018-01-03", 157.28),
    }


def test_lean_s_ticks_close_at_the_listing_venue_s_prints():
    saved("m.csv", "symbol,shares\nAIG,1\nBAC,1\nIBM,1\nSPY,1\n")
    saved("r.csv", "symbol,exchange\nSPY,ARCX\n")
    saved(
        "us.toml",
        'currency = "USD"\ncalendar = "XNYS"\nbase_date = 2013-10-07\nbase_level = 100\ntickers = { price = "US" }\ncomposition = "m.csv"',
    )
    held = rtcalc.replay(
        "us.toml", ticks=SAMPLES / "lean/tick", reference="r.csv", constituents="all"
    ).constituents
    closes = {
        (row["symbol"], f"{row['date']:%Y%m%d}"): row["price"]
        for row in held.filter(basis="close").to_dicts()
    }
    assert closes == {
        (row[0], row[1]): float(row[4] or row[6]) for row in cells(SAMPLES / "lean/DERIVED_closes.csv")[1:]
    }


def test_the_raw_nse_files_meet_the_limits_of_the_nifty_case():
    case = SHARED / "cases/nifty-50-ticks"
    result = rtcalc.replay(
        case / "book",
        ticks=SAMPLES / "nse/ticks_2021-06-09.tar.xz",
        closes=SAMPLES / "nse/bhavcopy_2021-06*",
        symbol_map={"MM": "M&M", "BAJAJ_AUTO": "BAJAJ-AUTO"},
    )
    levels = dict(zip(result.levels["timestamp"], result.levels["level"], strict=True))
    published = cells(case / "expected/levels.csv")[1:]
    errors_bp = [
        abs(levels[datetime.fromisoformat(time)] / float(level) - 1) * 1e4 for time, _, level in published
    ]
    assert np.median(errors_bp) <= 0.3
    assert max(errors_bp) <= 6
    assert (
        abs(result.closes["level"][-1] / float(cells(case / "expected/closes.csv")[1][2]) - 1) * 1e4 <= 0.05
    )
