"""The worker in its ordinary life, on both kinds of server."""

import asyncio
import os
import signal
import time
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from structlog.testing import capture_logs

import rtcalc
from rtcalc.files.history import Data
from rtcalc.live.follower import Follower
from rtcalc.live.playback import Playback
from rtcalc.model.events import Ticks
from rtcalc.model.times import DAY, HOUR, MINUTE, format_ns, to_ns
from rtcalc.streams import commands
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.server import Server
from tests.live.harness import (
    OPEN_NS,
    Running,
    client_of,
    closed,
    expected,
    published,
    random_ticks,
    settings_of,
    write_book,
    write_ticks,
    write_wall_book,
)
from tests.servers import plain_client

JUNE_4, JUNE_5 = date(2024, 6, 4), date(2024, 6, 5)


@pytest.mark.parametrize("way", ["frames", "paced", "singles"])
async def test_the_feed_clock_gives_the_levels_of_a_replay(any_place, tmp_path, start_worker, way):
    ticks = random_ticks(1, 600)
    running = await start_worker(settings_of(tmp_path, any_place))
    async with client_of(any_place) as client:
        if way == "singles":
            with plain_client(any_place.url) as plain:
                for code, price, time_ns in zip(ticks.codes, ticks.prices, ticks.times_ns, strict=True):
                    fields = {
                        "timestamp": format_ns(time_ns),
                        "symbol": ticks.symbols[code],
                        "price": str(price),
                    }
                    plain.xadd(any_place.keys.ticks, fields)
            await client.heartbeat("2024-06-05T23:00:00Z")
        else:
            await Playback(client, 100_000 if way == "paced" else None).play([ticks])
    await running.until(closed(any_place, JUNE_5))
    assert published(any_place) == expected(tmp_path, ticks)


async def test_the_wall_clock_publishes_on_boundaries_and_takes_an_action(any_place, tmp_path, start_worker):
    write_wall_book(tmp_path)
    began = datetime.now(UTC)
    await start_worker(settings_of(tmp_path, any_place, "wall", grace_s=0.05))
    async with client_of(any_place) as client, asyncio.timeout(60):
        receipt = await client.push(rtcalc.Split("AAA", ex_date=datetime.now(UTC).date(), ratio=4))
        await client.publish_ticks(["AAA"], [27.5])
        levels = []
        async for level in client.subscribe("DEMO", since=began - timedelta(days=9)):
            levels.append(level)
            if [each.level for each in levels[-3:]] == [1066.67] * 3:
                break
        assert len(await client.closes("DEMO")) >= 3
    times_ms = [to_ns(level.timestamp) // 1_000_000 for level in levels]
    assert receipt.status == "applied"
    assert {level.level for level in levels} <= {1000, 1066.67}
    assert levels[0].timestamp >= began
    assert times_ms == list(range(times_ms[0] // 200 * 200, times_ms[-1] + 1, 200))


async def test_after_a_crash_the_missed_levels_have_the_prices_of_their_time(
    place, tmp_path, start_worker, plain
):
    write_wall_book(tmp_path, 0.1)
    settings = settings_of(tmp_path, place, "wall", grace_s=0.05)
    first = await start_worker(settings)
    await first.until(lambda: published(place))
    await first.crash()
    # Stamped long before it came, so only its arrival tells which levels it was in time for.
    stamp_ns = time.time_ns()
    await first.until(lambda: time.time_ns() > stamp_ns + 500_000_000, alive=False)
    entry = plain.xadd(place.keys.ticks, {"symbol": "AAA", "price": 115, "timestamp": stamp_ns})
    arrival_ns = int(entry.partition("-")[0]) * 1_000_000
    second = await start_worker(settings)
    await second.until(lambda: published(place)[-1][0] > arrival_ns)
    rows = published(place, ["DEMO"])
    assert [row[0] for row in rows] == list(range(rows[0][0], rows[-1][0] + 1, 100_000_000))
    assert [row[2] for row in rows] == [1100 if row[0] + 50_000_000 >= arrival_ns else 1000 for row in rows]


async def test_a_tick_dated_far_ahead_moves_nothing(place, tmp_path, start_worker, plain):
    write_wall_book(tmp_path)
    running = await start_worker(settings_of(tmp_path, place, "wall"))
    async with client_of(place) as client:
        await client.publish_ticks(["AAA", "BBB"], [110, 56], [time.time_ns() + 900 * DAY, time.time_ns()])
    await running.until(lambda: [row for row in published(place) if row[2] != 1000])
    assert published(place)[-1][2] == 1040
    assert "too far ahead" in plain.xrange(place.keys.rejects)[0][1]["reason"]


@pytest.mark.parametrize("snapshot_after_s", [0, 1000])
async def test_a_restart_goes_on_where_it_stopped(any_place, tmp_path, start_worker, snapshot_after_s):
    ticks = random_ticks(2, 900, days=3)
    settings = settings_of(tmp_path, any_place, snapshot_after_s=snapshot_after_s)
    async with client_of(any_place) as client:
        for part in (ticks[:200], ticks[200:500]):
            running = await start_worker(settings)
            await client.publish_ticks(part.symbols, part.prices, part.times_ns, codes=part.codes)
            await running.until(lambda part=part: published(any_place)[-1:] > [(part.times_ns[-1] - HOUR,)])
            await running.crash()
        await Playback(client).play([ticks[500:]])
    running = await start_worker(settings_of(tmp_path, any_place, clock=None))
    await running.until(closed(any_place, date(2024, 6, 6)))
    assert published(any_place) == expected(tmp_path, ticks)


async def test_recorded_ticks_are_history_and_the_day_files_are_a_replays(place, tmp_path, start_worker):
    ticks = random_ticks(3, 400)
    history = Data(
        closes=[str(tmp_path / "closes.csv")], ticks=[write_ticks(tmp_path / "old.csv", ticks[:150])]
    )
    running = await start_worker(settings_of(tmp_path, place, history=history, day_files=True))
    async with client_of(place) as client:
        await Playback(client).play([ticks[150:]])
    await running.until((place.folder / "days/2024-06-05").exists)
    assert published(place) == expected(tmp_path, ticks)
    files = pl.read_csv(place.folder / "days/*/levels.csv", schema_overrides={"level": pl.Float64})
    assert sorted(files.rows()) == [(format_ns(row[0]), *row[1:]) for row in published(place)]
    assert set(pl.read_csv(place.folder / "days/2024-06-05/constituents.csv")["basis"]) == {"close", "open"}


async def test_the_slowest_stream_sets_the_time(place, tmp_path, start_worker):
    ticks = random_ticks(4, 400)
    running = await start_worker(settings_of(tmp_path, place, tick_streams=("a", "b")))
    async with client_of(place) as client:
        await Playback(client, stream="a").play([ticks[ticks.codes == 0]])
        await client.push(rtcalc.Split("ZZZ", ex_date=date(2024, 7, 1), ratio=2))
        assert published(place) == []
        await Playback(client, stream="b").play([ticks[ticks.codes == 1]])
    await running.until(closed(place, JUNE_5))
    assert published(place) == expected(tmp_path, ticks)


async def test_a_tick_behind_a_heartbeat_counts_toward_the_next_level(place, tmp_path, start_worker):
    async with client_of(place) as client:
        await client.heartbeat(OPEN_NS)
        await client.publish_ticks(["AAA"], [115], [OPEN_NS])
        await client.heartbeat(OPEN_NS + 10 * MINUTE)
    await start_worker(settings_of(tmp_path, place))
    assert [row[2] for row in published(place, ["DEMO"])] == [1000, 1100]


async def test_a_book_with_no_base_price_is_refused_and_leaves_nothing(place, tmp_path, plain):
    (tmp_path / "closes.csv").write_text("date,symbol,close\n2024-06-03,AAA,100\n")
    async with Running(settings_of(tmp_path, place)) as running:
        with pytest.raises(rtcalc.InputError, match="BBB"):
            await running.task
    assert not plain.exists(place.keys.head, place.keys.journal)


async def test_pushed_data_and_a_suspension_reach_the_book(place, tmp_path, start_worker):
    running = await start_worker(settings_of(tmp_path, place))
    async with client_of(place) as client:
        await client.publish_ticks(["AAA"], [101], [OPEN_NS + 1])
        await running.until(lambda: published(place))
        receipts = [
            await client.push_closes(JUNE_4, {"AAA": 115, "BBB": 50}),
            await client.push_reference({"AAA": {"country": "US"}}),
            await client.push_composition("demo", JUNE_4, weights={"BBB": 1}),
            await client.push_composition("dmeo", JUNE_4, weights={"BBB": 1}),
            await client._command(commands.SetPublication("demo", False), 30),
        ]
        await client.heartbeat(OPEN_NS + HOUR)
        await running.until(lambda: running.worker.report.time == datetime(2024, 6, 4, 14, 30, tzinfo=UTC))
        await client._command(commands.SetPublication("demo", True), 30)
        await Playback(client).play([Ticks.of(["BBB"], [55], [OPEN_NS + DAY])])
        await running.until(closed(place, JUNE_5))
        assert [close.level for close in await client.closes("DEMO")] == [1000, 1100, 1210]
    assert [each.status for each in receipts] == ["applied", "applied", "scheduled", "refused", "applied"]
    assert [row[0] for row in published(place, ["DEMO"])[:2]] == [OPEN_NS, OPEN_NS + 70 * MINUTE]


async def test_a_reload_adds_an_index_and_a_half_day_and_a_bad_one_changes_nothing(
    place, tmp_path, start_worker
):
    running = await start_worker(settings_of(tmp_path, place))
    async with client_of(place) as client:
        book = write_book(tmp_path, "2024-06-04", name="more")
        (book / "days.toml").write_text('[calendars.XNYS]\nhalf_days = { 2024-06-05 = "13:00" }\n')
        assert (await client._command(commands.Reload(), 30)).status == "applied"
        (book / "more.toml").write_text("curency = 1")
        assert (await client._command(commands.Reload(), 30)).status == "refused"
        await Playback(client).play([random_ticks(5, 100)])
        await running.until(closed(place, JUNE_5))
        assert [close.date for close in await client.closes("MORE")] == [JUNE_4, JUNE_5]
        assert (await client.history("DEMO", limit=1))[0].timestamp == datetime(
            2024, 6, 5, 17, 15, tzinfo=UTC
        )
    async with Server(place.url) as server:
        engine = await Follower(server, place.keys).engine()
        versions = await BookReader(server, place.keys).definitions()
    assert (
        [each.name for each in engine.definitions()]
        == [each.name for _, each in versions]
        == ["demo", "more"]
    )


async def test_the_receipt_of_a_reload_names_a_list_that_came_too_late(place, tmp_path, start_worker):
    running = await start_worker(settings_of(tmp_path, place))
    async with client_of(place) as client:
        await Playback(client).play([random_ticks(5, 100)])
        await running.until(closed(place, JUNE_5))
        with (tmp_path / "book/demo.csv").open("a") as file:
            file.write("2024-06-04,AAA,5\n")
        (warning,) = (await client._command(commands.Reload(), 30)).warnings
    assert "the composition of 2024-06-04 comes after that close" in warning


async def test_another_book_under_the_same_name_is_refused(place, tmp_path, start_worker):
    await (await start_worker(settings_of(tmp_path, place))).stop()
    write_book(tmp_path, "2024-05-01")
    async with Running(settings_of(tmp_path, place)) as running:
        with pytest.raises(rtcalc.InputError, match=r"base_date.*--name"):
            await running.task


async def test_without_ticker_streams_subscribers_read_the_all_series_stream(
    place, tmp_path, start_worker, plain
):
    ticks = random_ticks(6, 100, days=1)
    await start_worker(settings_of(tmp_path, place, ticker_streams=False))
    wanted, heard = expected(tmp_path, ticks), []
    async with client_of(place) as client, asyncio.timeout(60):
        await Playback(client).play([ticks])
        async for level in client.subscribe("DEMO", "DEMOT", since=datetime(2024, 1, 1, tzinfo=UTC)):
            heard.append((to_ns(level.timestamp), level.ticker, level.level, level.status))
            if len(heard) == len(wanted):
                break
        assert len(await client.history("DEMO")) == len(wanted) // 2
    assert heard == wanted
    assert not plain.exists(place.keys.levels_of("DEMO"))


async def test_bad_entries_are_rejected_by_id_and_a_flood_barely_shows_in_the_log(
    place, tmp_path, start_worker, plain
):
    keys = place.keys
    with plain.pipeline(transaction=False) as pipe:
        for number in range(3000):
            pipe.xadd(
                keys.ticks, {"symbol": "AAA", "price": ("0", "-1", "nan", "x")[number % 4], "timestamp": 1}
            )
        pipe.xadd(keys.actions, {"type": "split", "symbol": "AAA", "ex_date": "2024-06-05", "ratio": 0})
        pipe.xadd(keys.commands, {"command": "{"})
        ids = pipe.execute()
    with capture_logs() as lines:
        running = await start_worker(settings_of(tmp_path, place))
        await running.until(lambda: plain.xlen(keys.rejects) == len(ids))
    assert sorted(fields["id"] for _, fields in plain.xrange(keys.rejects)) == sorted(ids)
    assert len(lines) < 100


async def test_a_silent_feed_makes_levels_stale_and_raises_an_alert(place, tmp_path, start_worker, plain):
    running = await start_worker(settings_of(tmp_path, place))
    async with client_of(place) as client:
        await client.publish_ticks(["AAA"], [101], [OPEN_NS])
        await client.heartbeat(OPEN_NS + 10 * MINUTE)
    await running.until(lambda: running.worker.report.stale_series_count)
    assert [row[3] for row in published(place, ["DEMO"])] == ["live", "stale"]
    assert running.worker.report.stale_members == ["AAA", "BBB"]
    assert "feed_silent" in [fields.get("code") for _, fields in plain.xrange(place.keys.notices)]


async def test_the_embedded_server_is_started_again_after_a_crash(tmp_path, start_worker):
    place, ticks = Place(data=tmp_path / "data"), random_ticks(7, 100, days=1)
    running = await start_worker(settings_of(tmp_path, place))
    os.kill(int((place.data / "redis/server.pid").read_text()), signal.SIGKILL)
    await running.until(lambda: running.worker._server.breaks and not running.worker.report.trouble)
    async with client_of(place) as client:
        await Playback(client).play([ticks])
    await running.until(closed(place, JUNE_4))
    assert published(place) == expected(tmp_path, ticks)


async def test_a_subscriber_that_falls_behind_the_retention_is_told(place, tmp_path, start_worker, plain):
    running = await start_worker(settings_of(tmp_path, place))
    async with client_of(place) as client:
        await client.heartbeat(OPEN_NS)
        levels = client.subscribe("DEMO", latest=True)
        await anext(levels)
        await client.heartbeat(OPEN_NS + HOUR)
        await running.until(lambda: len(published(place, ["DEMO"])) == 7)
        plain.xtrim(place.keys.levels_of("DEMO"), 3, approximate=False)
        with pytest.raises(rtcalc.LevelsMissed):
            await anext(levels)
