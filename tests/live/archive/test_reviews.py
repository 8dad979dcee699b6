"""A live index with rules: its review, a review that fails, and restating what a review read."""

import pytest

import rtcalc
from rtcalc.files.history import Data
from tests.live.archive.market import BASE, DAYS, ticks_of
from tests.live.harness import published, replayed, write_book, write_ticks

# Selected at the close of DAYS[0], and effective after that of DAYS[1].
RULES = f"""
currency = "USD"
calendar = "XNYS"
base_date = {BASE}
base_level = 1000
tickers = {{ price = "DEMO", gross = "DEMOT" }}
session.interval = 600
[schedule]
months = [6]
effective = "1st wednesday"
selection = {{ day = "effective", weekdays = -1 }}
[selection.large]
segment.revenue.min = 100
[weighting]
by = "market_cap"
"""
HEADERS = {"reference": "date,symbol,issuer,shares\n", "segments": "date,issuer,industry,revenue\n"}
ROWS = {
    "reference": f"{BASE},AAA,AAA,1000\n{BASE},BBB,BBB,1000\n",
    "segments": f"{BASE},AAA,Chips,500\n{BASE},BBB,Chips,500\n",
}
APPLY = "--apply", "--reason", "a vendor's error"


def table(folder, kind, rows, name="given"):
    (path := folder / f"{name}-{kind}.csv").write_text(HEADERS[kind] + rows)
    return str(path)


def history(folder, name, **more):
    tables = {kind: [table(folder, kind, rows + more.get(kind, ""), name)] for kind, rows in ROWS.items()}
    return tables | {"closes": [str(folder / "closes.csv")]}


def ticks(folder, days):
    return [write_ticks(folder / f"{day}.csv", ticks_of(day)) for day in days]


async def start(market, **more):
    (write_book(market.folder) / "demo.toml").write_text(RULES)
    await market.start(history=Data(**history(market.folder, "first", **more)))


@pytest.mark.parametrize(
    ("kind", "row"),
    [("reference", f"{DAYS[0]},BBB,BBB,9000\n"), ("segments", f"{DAYS[0]},BBB,Chips,50\n")],
    ids=["reference", "segments"],
)
async def test_restating_what_a_review_read_makes_the_review_again(market, place, run, kind, row):
    def true_closes(days):
        data = history(market.folder, "true", **{kind: row})
        closes = rtcalc.replay(market.folder / "book", ticks=ticks(market.folder, days), **data).closes
        return {(ticker, day): (level, divisor) for day, ticker, level, divisor in closes.rows()}

    await start(market)
    await market.play(*DAYS[:3])
    old = await market.closes()
    code, printed = await run(place, "restate", f"--{kind}", table(market.folder, kind, row), *APPLY)
    assert (code, "reclassification error" in printed) == (0, True), printed
    new = await market.closes()
    assert new == true_closes(DAYS[:3])
    assert {day for ticker, day in new if new[ticker, day] != old[ticker, day]} == {DAYS[2]}
    await market.play(DAYS[3])
    assert await market.closes() == true_closes(DAYS[:4])
    assert [(await market.verify(day)).difference for day in DAYS[:4]] == [""] * 4


async def test_a_failed_review_raises_an_alert_and_the_index_goes_on_as_it_was(market, place):
    await start(market, segments=f"{DAYS[0]},AAA,Chips,50\n{DAYS[0]},BBB,Chips,50\n")
    await market.play(*DAYS[:3])
    alerts = [each.fields for each in await market.book.notices() if each.type == "alert"]
    (failure,) = (each for each in alerts if each["severity"] == "error")
    assert (failure["code"], failure["index"]) == ("review_failed", "demo")
    assert "none of 2 passes `selection.large`" in failure["message"]
    # Ten shares of each are the weights of the base date.
    fixed, closes = write_book(market.folder / "fixed"), market.folder / "closes.csv"
    assert published(place) == replayed(fixed, closes=closes, ticks=ticks(market.folder, DAYS[:3]))
