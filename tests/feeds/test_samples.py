import asyncio
from pathlib import Path

import polars as pl

import rtcalc
from feeds.follow import trades_in
from feeds.samples import simulate
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.live.settings import Settings
from rtcalc.streams.locating import Place

FOLDER = Path(simulate.__file__).parent


def test_the_recording_is_what_its_script_writes():
    for name, lines in simulate.simulate().items():
        assert (FOLDER / name).read_text().splitlines() == lines


def test_it_replays_cleanly_and_neither_action_makes_the_level_jump():
    result = rtcalc.replay(
        FOLDER / "book", **{kind: FOLDER / f"{kind}.csv" for kind in ("ticks", "closes", "actions")}
    )
    assert (len(result.rejects), len(result.alerts)) == (0, 0)
    assert result.adjustments.filter(ticker="SAMPLE")["type"].to_list() == ["split", "dividend"]
    assert result.levels.filter(ticker="SAMPLET").select(pl.col("level").diff().abs().max()).item() < 1.5
    # The last official closes, times the shares, over the base date's divisor.
    value = 6000 * 106.19 + 4000 * 86.57 + 3000 * 147.51 + 5000 * 58.02 + 1300 * 236.07
    assert result.closes.filter(ticker="SAMPLE")["level"][-1] == round(value / 1998.17, 2)


async def test_followed_into_a_worker_it_gives_the_levels_of_its_replay(stream, start_worker, tmp_path):
    data = {kind: [FOLDER / f"{kind}.csv"] for kind in ("closes", "actions")}
    levels = rtcalc.replay(FOLDER / "book", ticks=FOLDER / "ticks.csv", **data).levels.filter(
        ticker="SAMPLET"
    )
    # The last quarter of an hour has no ticks, and heartbeats would take that long to cross it.
    expected = levels.select("timestamp", "level", "status").rows()[:-70]
    place = Place(redis=stream.url, prefix=stream.prefix, data=tmp_path)
    await start_worker(
        Settings(
            load_book=lambda: load_book(FOLDER / "book"), place=place, history=Data(**data), clock="feed"
        )
    )
    following = stream.relaying(trades_in(FOLDER / "ticks.csv"))
    async with asyncio.timeout(60), following, rtcalc.connect(stream.url, prefix=stream.prefix) as client:
        while len(published := await client.history("SAMPLET")) < len(expected):
            await asyncio.sleep(0.05)
    assert [(each.timestamp, each.level, each.status) for each in published[: len(expected)]] == expected
