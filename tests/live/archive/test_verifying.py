"""`rtcalc verify`."""

import json

import polars as pl
import pytest

from rtcalc.files.history import Data
from tests.live.archive.market import BASE, DAYS, ticks_of
from tests.live.harness import published, write_book, write_ticks, write_wall_book


def rewrite(market, name, change):
    (path,) = market.archive.glob(f"{DAYS[0]}/*/{name}-00000.parquet")
    change(pl.read_parquet(path)).write_parquet(path)


def at(row, column, value):
    return lambda table: table.with_columns(table[column].clone().scatter(row, value))


async def test_days_verify_from_the_archive_and_from_redis(market, place, run):
    await market.start()
    await market.play(DAYS[0])
    await market.send(ticks_of(DAYS[1])[:100])
    await market.running.until(lambda: len(published(place)) > 100)
    cases = [
        ([DAYS[0]], 0, "all 84 levels and 2 closes come out the same as in the archive and Redis"),
        ([DAYS[0], "--archive", market.archive], 0, "all 84 levels and 2 closes"),
        ([BASE], 0, "2 closes"),
        ([DAYS[1]], 0, "is verified so far"),
        ([DAYS[1], "--archive", market.archive], 2, "ends before the close"),
        ([DAYS[2]], 2, f"nothing for {DAYS[2]}; it has come as far as {DAYS[1]}"),
        (["2020-01-02"], 2, "nothing for 2020-01-02"),
        (["yesterday"], 2, "yesterday"),
    ]
    for arguments, code, text in cases:
        found, printed = await run(place, "verify", "--date", *arguments)
        assert (found, text in printed) == (code, True), printed


@pytest.mark.parametrize(
    ("name", "change", "code", "text"),
    [
        ("ticks", at(-1, "price", 52.0), 1, "DEMO at 2024-06-04T20:00:00"),
        ("levels", at(3, "levels", "1.00,1.00"), 1, "the archive has 1.00 (live)"),
        ("levels", lambda table: table[1:], 1, "13:30:00"),
        ("levels", lambda table: pl.concat([table, table[-1:]]), 1, "the recalculation gives no level"),
        ("closes", at(0, "level", "999.00"), 1, "the close of DEMO: the book published 999.0"),
        ("ticks", lambda table: table[1:], 2, "are not those that its journal lists"),
        ("ticks", at(0, "symbol", "CCC"), 2, "are not those that its journal lists"),
        ("ticks", lambda table: table.drop("price"), 2, "cannot be read"),
    ],
)
async def test_a_changed_archive_fails(market, place, run, name, change, code, text):
    await market.start()
    await market.play(DAYS[0])
    rewrite(market, name, change)
    found, printed = await run(place, "verify", "--date", DAYS[0])
    assert (found, text in printed) == (code, True), printed


async def test_a_level_that_redis_lacks_is_named(market, place, plain, run):
    await market.start(archive=False)
    await market.play(DAYS[0], archived=False)
    assert (await run(place, "verify", "--date", DAYS[0]))[0] == 0
    plain.xdel(place.keys.levels, plain.xrange(place.keys.levels)[2][0])
    code, printed = await run(place, "verify", "--date", DAYS[0])
    assert code == 1
    assert "after 4 levels that agree. DEMO at 2024-06-04T13:50:00" in printed
    assert "Redis has no level" in printed


@pytest.mark.parametrize("at_once", [4, 1000])
@pytest.mark.parametrize(
    ("change", "text"),
    [
        (lambda at, fields: [], "13:50:00Z: its own stream has no level"),
        (lambda at, fields: [(at, fields | {"level": "7.00"})], "13:50:00Z 7.00 live"),
        (lambda at, fields: [(at, fields | {"status": "close"})], "close, and the recalculation gives"),
        (lambda at, fields: [(f"{int(at[:-2]) - 1}-0", fields), (at, fields)], "gives no level"),
    ],
    ids=["missing", "level", "status", "extra"],
)
async def test_a_fault_in_a_tickers_own_stream_is_named(
    market, place, plain, run, monkeypatch, at_once, change, text
):
    monkeypatch.setattr("rtcalc.live.archive.ticker_streams.LEVELS_AT_ONCE", at_once)
    await market.start()
    await market.play(DAYS[0])
    assert "and the tickers' streams" in (await run(place, "verify", "--date", DAYS[0]))[1]
    entries = plain.xrange(key := place.keys.levels_of("DEMOT"))
    plain.delete(key)
    for at, fields in [*entries[:2], *change(*entries[2]), *entries[3:]]:
        plain.xadd(key, fields, at)
    code, printed = await run(place, "verify", "--date", DAYS[0])
    assert (code, "DEMOT at 2024-06-04T13:" in printed, text in printed) == (1, True, True), printed


async def test_a_book_without_ticker_streams_verifies(market):
    await market.start(ticker_streams=False)
    await market.play(DAYS[0])
    verdict = await market.verify(DAYS[0])
    assert (verdict.levels, verdict.copies, verdict.difference) == (84, ["the archive", "Redis"], "")


async def test_a_later_format_is_refused(market, place, run):
    await market.start()
    await market.play(DAYS[0])
    path = next(market.archive.rglob("part.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    code, printed = await run(place, "verify", "--date", DAYS[0])
    assert (code, "has format 2" in printed) == (2, True)


async def test_the_recorded_ticks_of_a_first_start_verify(market, tmp_path):
    write_book(tmp_path)
    ticks = write_ticks(tmp_path / "ticks.csv", ticks_of(DAYS[0]))
    await market.start(history=Data(closes=[str(tmp_path / "closes.csv")], ticks=[ticks]))
    await market.play(DAYS[1])
    assert [(each.levels, each.difference) for each in [await market.verify(d) for d in DAYS[:2]]] == [
        (84, "")
    ] * 2
    assert len(pl.read_parquet(market.archive / "*/*/ticks-*.parquet")) == 400


async def test_a_day_on_the_wall_clock_verifies(market, tmp_path):
    write_wall_book(tmp_path)
    running = await market.start(clock="wall")
    await market.client.publish_ticks(["AAA"], [101.0])
    await running.until(lambda: sum(level > 1000 for _, _, level, _ in published(market.place)) > 4)
    verdict = await market.verify(running.worker.report.day)
    assert (verdict.levels > 4, verdict.difference) == (True, "")
