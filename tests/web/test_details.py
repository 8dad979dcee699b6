"""What takes more history than the desk has: a review by rules, trimmed days, and a restated close."""

from datetime import date, timedelta

import pytest

import rtcalc
from rtcalc.files.history import Data
from rtcalc.streams.outputs import Close, IndexInfo
from rtcalc.web.board import Board, Listing
from rtcalc.web.tracks import Tracks
from tests.live.harness import client_of, closed, settings_of
from tests.rules.lab import QUARTERLY, stock
from tests.web.desk import Desk, publication, write_book


@pytest.fixture
async def reviewed(tmp_path, place, start_worker):
    """An equal-weight index on 2024-06-20, in which A has doubled since March, and which C will join."""
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "X.toml").write_text(QUARTERLY)
    facts = ",".join(stock().values())
    listed = {"A": "2024-02-01", "B": "2024-02-01", "C": "2024-05-01"}
    rows = [f"{symbol},{day},{facts}" for symbol, day in listed.items()]
    (tmp_path / "reference.csv").write_text("\n".join([f"symbol,date,{','.join(stock())}", *rows]))
    days = [day for step in range(139) if (day := date(2024, 2, 1) + timedelta(step)).weekday() < 5]
    priced = [(day, symbol) for day in days for symbol in listed if str(day) >= listed[symbol]]
    rows = [f"{day},{symbol},{200 if symbol == 'A' and day.month > 3 else 100}" for day, symbol in priced]
    (tmp_path / "closes.csv").write_text("\n".join(["date,symbol,close", *rows]))
    history = Data(closes=[str(tmp_path / "closes.csv")], reference=[str(tmp_path / "reference.csv")])
    running = await start_worker(settings_of(tmp_path, place, history=history))
    async with client_of(place) as client:
        await client.publish_ticks(["B"], [100], ["2024-06-20T13:31:00Z"])
        await client.heartbeat("2024-06-20T13:32:00Z")
    await running.until(closed(place, "2024-06-18"))


async def test_an_announced_review_has_its_dates_and_pro_forma(reviewed, serve):
    http = await serve()
    review = (await http.get("/api/indices/X/review")).json()
    assert (review["dates"]["announcement"], review["effective"]) == ("2024-06-17", "2024-06-21")
    assert {row["symbol"]: (row["weight"], row["proforma_weight"]) for row in review["proforma"]} == {
        "A": pytest.approx((2 / 3, 1 / 3)),
        "B": pytest.approx((1 / 3, 1 / 3)),
        "C": (None, pytest.approx(1 / 3)),
    }
    assert (await http.get("/api/indices/X/proforma.csv")).text.count(",proforma,") == 3


async def test_the_divisor_history_outlasts_the_retention(tmp_path, place, plain, start_worker, serve):
    write_book(tmp_path)
    running = await start_worker(settings_of(tmp_path, place, keep_days=1, day_files=True))
    async with client_of(place) as client:
        desk = Desk(running, client, place)
        for day in (5, 7):
            await client.push(rtcalc.Dividend("AAA", date(2024, 6, day), amount=1))
        for day in (4, 5, 6, 7):
            await desk.trade(10, {"AAA": 100}, day)
            await desk.close(day)
    await running.until(lambda: (plain.hget(place.keys.head, "trimmed_day") or "") >= "2024-06-05")
    changes = await desk.read(await serve(), "/api/indices/demo/divisors")
    assert [change["date"] for change in changes] == ["2024-06-05", "2024-06-07"]


@pytest.mark.parametrize(
    ("level_day", "expected"),
    [
        ("2024-06-04", ("close", 1015, 15, 2)),  # The restated close stands for the day's last level.
        ("2024-06-05", ("live", 1020, 5, 0)),
    ],
)
def test_a_quote_follows_the_latest_revision(level_day, expected):
    index = IndexInfo("a", "", "USD", "XNYS", date(2024, 6, 3), 1000, {"price": "A"}, 2)
    last, previous = Close("A", date(2024, 6, 4), 1015, 1, revision=2), Close("A", date(2024, 6, 3), 1000, 1)
    tracks = Tracks()
    tracks.add(publication(0, level_day, A=1020))
    quote = Board(Listing([index], {"A": last}, {"A": previous}), tracks).quote(index, "price")
    assert (quote.status, quote.level, quote.change, quote.revision) == expected
