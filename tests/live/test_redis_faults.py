"""What Redis can do to a worker, on servers that each test starts."""

import asyncio
from contextlib import ExitStack
from datetime import UTC, date, datetime
from functools import partial

import pytest
from msgspec import structs

import rtcalc
from rtcalc.live.committing import Committer, Deposed
from rtcalc.live.inputs import Gap
from rtcalc.live.journal import Commit
from rtcalc.live.outbox import Outbox
from rtcalc.live.playback import Playback
from rtcalc.model.times import HOUR, to_ns
from rtcalc.streams.locating import Place
from rtcalc.streams.server import Server
from tests.live.harness import (
    Running,
    client_of,
    closed,
    expected,
    plain_bytes,
    published,
    random_ticks,
    settings_of,
)
from tests.proxy import Proxy
from tests.servers import Process, debian_binary, free_port, until

TICKS = random_ticks(11, 400, days=1)
EARLY, MIDDLE, LATE = TICKS[:150], TICKS[150:250], TICKS[250:]
DAY = date(2024, 6, 4)


async def send(place, ticks):
    async with client_of(place) as client:
        await client.publish_ticks(ticks.symbols, ticks.prices, ticks.times_ns, codes=ticks.codes)


async def finish(place, running, ticks=LATE):
    async with client_of(place) as client:
        await Playback(client).play([ticks])
    await running.until(closed(place, DAY))


def reached(place, ticks):
    return lambda: published(place)[-1:] > [(ticks.times_ns[-1] - HOUR // 6,)]


def alerts(client, place):
    return [fields["code"] for _, fields in client.xrange(place.keys.notices) if fields["type"] == "alert"]


@pytest.fixture
def server(tmp_path):
    with Process(tmp_path / "server", "appendonly yes") as process:
        yield process


async def test_a_lost_reply_repeats_neither_a_commit_nor_a_frame(server, tmp_path, start_worker):
    direct = Place(redis=server.url, data=tmp_path)
    async with Proxy(server.port) as proxy:
        running = await start_worker(settings_of(tmp_path, Place(redis=proxy.url, data=tmp_path)))
        proxy.lose_reply_to(b"RTCT")
        await send(Place(redis=proxy.url), EARLY)
        assert (proxy.lost, server.client.xlen(direct.keys.ticks)) == (1, 1)
        proxy.lose_reply_to(b"One commit")
        await finish(direct, running, TICKS[150:])
        await running.stop()
    assert proxy.lost == 2
    assert published(direct) == expected(tmp_path, TICKS)
    assert server.client.xlen(direct.keys.levels) == len(published(direct, ["DEMO"]))


async def test_a_full_memory_holds_the_worker_until_there_is_room(server, tmp_path, start_worker):
    place = Place(redis=server.url, data=tmp_path)
    running = await start_worker(settings_of(tmp_path, place))
    await send(place, EARLY)
    server.client.config_set("maxmemory", 1)
    await running.until(lambda: "maxmemory" in running.worker.report.trouble)
    server.client.config_set("maxmemory", 0)
    await finish(place, running, TICKS[150:])
    assert published(place) == expected(tmp_path, TICKS)


async def test_a_worker_that_has_lost_the_lease_or_the_head_writes_nothing(any_place):
    keys = any_place.keys
    async with Server(any_place.url) as redis:
        old, new = (Committer(redis, keys, name, 60, True) for name in ("old", "new"))
        await new.commit(Commit("1:new", "", DAY, []), Outbox())
        with pytest.raises(Deposed, match="another worker"):
            await old.commit(Commit("2:old", "1:new", DAY, []), Outbox())
        await redis.call("DEL", keys.lease)
        with pytest.raises(Deposed, match="another commit"):
            await old.commit(Commit("1:old", "", DAY, []), Outbox())
        assert await redis.call("XLEN", keys.journal) == 1


LOSSES = {
    "trimmed": (lambda plain, key: plain.xtrim(key, 0, approximate=False), "lost at least 1 unread"),
    "deleted": (lambda plain, key: plain.xdel(key, plain.xinfo_stream(key)["last-generated-id"]), "unread"),
    "lost": (lambda plain, key: plain.delete(key), "was lost or rolled back"),
}


@pytest.mark.parametrize("loss", LOSSES)
async def test_missing_input_stops_the_worker_until_an_operator_accepts_it(
    place, plain, tmp_path, start_worker, loss
):
    lose, message = LOSSES[loss]
    settings, key = settings_of(tmp_path, place), place.keys.ticks
    running = await start_worker(settings)
    await send(place, EARLY)
    await running.until(reached(place, EARLY))
    await running.stop()
    plain.xadd(key, {"symbol": "AAA", "price": 99, "timestamp": int(MIDDLE.times_ns[0])})
    with plain_bytes(place) as raw:
        lose(raw, key)
    async with Running(settings) as refusing:
        with pytest.raises(Gap, match=f"{key} .*{message}"):
            await refusing.task
    assert key in plain.hget(place.keys.head, "stopped_by")
    await finish(place, await start_worker(structs.replace(settings, accept_gaps=True)), TICKS[150:])
    assert published(place) == expected(tmp_path, TICKS)
    assert "input_lost" in alerts(plain, place)


async def test_ticks_that_no_snapshot_covers_are_named_when_they_are_gone(
    place, plain, tmp_path, start_worker
):
    settings = settings_of(tmp_path, place, snapshot_after_s=1000)
    running = await start_worker(settings)
    await send(place, EARLY)
    await running.until(reached(place, EARLY))
    await running.crash()
    plain.xtrim(place.keys.ticks, 0, approximate=False)
    async with Running(settings) as refusing:
        with pytest.raises(Gap, match=r"has lost 1 entries up to .* in no snapshot"):
            await refusing.task
    before = published(place)
    await finish(place, await start_worker(structs.replace(settings, accept_gaps=True)))
    assert published(place)[: len(before)] == before


async def test_a_server_that_comes_back_empty_is_not_filled_afresh(server, tmp_path, start_worker):
    running = await start_worker(settings_of(tmp_path, Place(redis=server.url, data=tmp_path)))
    await running.until(lambda: server.client.hget("rtcalc:{main}:snapshot", "commit"))
    server.client.flushall()
    await send(Place(redis=server.url), EARLY)
    with pytest.raises(Gap, match="lost the whole book"):
        await asyncio.wait_for(running.task, 60)


async def test_a_sentinel_failover_to_a_replica_that_is_behind(tmp_path, start_worker):
    start = partial(Process, binary=debian_binary())
    with ExitStack() as stack:
        master = stack.enter_context(start(tmp_path / "master", "repl-diskless-sync-delay 0"))
        replica = stack.enter_context(start(tmp_path / "replica", f"replicaof 127.0.0.1 {master.port}"))
        until(lambda: replica.client.info("replication")["master_link_status"] == "up")
        watch = (
            f"sentinel monitor book 127.0.0.1 {master.port} 1",
            "sentinel down-after-milliseconds book 500",
        )
        sentinel = stack.enter_context(start(tmp_path / "sentinel", *watch, sentinel=True))
        until(
            lambda: [
                each for each in sentinel.client.sentinel_slaves("book") if each["master-link-status"] == "ok"
            ]
        )
        place = Place(
            redis=f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}/book", data=tmp_path
        )
        old, new = Place(redis=master.url), Place(redis=replica.url)
        running = await start_worker(settings_of(tmp_path, place))
        wanted, heard = expected(tmp_path, TICKS), []

        async def listen():
            async with client_of(place) as client:
                async for level in client.subscribe("DEMO", "DEMOT", since=datetime(2024, 1, 1, tzinfo=UTC)):
                    heard.append((to_ns(level.timestamp), level.ticker, level.level, level.status))

        listening = asyncio.create_task(listen())
        await send(place, EARLY)
        await running.until(reached(new, EARLY))
        replica.client.config_set("masterauth", "wrong")  # It cannot follow from here on.
        master.client.client_kill_filter(_type="replica")
        await send(place, MIDDLE)
        await running.until(reached(old, MIDDLE))
        assert len(published(new)) < len(published(old))
        master.kill()
        # Sentinel drops the clients of the server it promotes, this test's too, so read it only afterwards.
        promoted = partial(sentinel.client.sentinel_get_master_addr_by_name, "book", return_responses=True)
        await running.until(lambda: int(promoted()[1]) == replica.port)
        await running.until(lambda: "commits_lost" in alerts(replica.client, place))
        await finish(new, running, TICKS[150:])
        await running.until(lambda: len(heard) >= len(wanted))
        listening.cancel()
        await running.stop()
        assert heard == published(new) == wanted


async def test_books_share_the_streams_of_a_three_node_cluster(tmp_path, start_worker):
    with ExitStack() as stack:
        buses = [free_port() for _ in range(3)]
        nodes = [
            stack.enter_context(Process(tmp_path / str(bus), "cluster-enabled yes", f"cluster-port {bus}"))
            for bus in buses
        ]
        for node, slots in zip(nodes, [(0, 5460), (5461, 10_922), (10_923, 16_383)], strict=True):
            node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
            node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        until(
            lambda: all(
                "cluster_state:ok" in each.client.execute_command("CLUSTER", "INFO") for each in nodes
            )
        )
        # These three names fall on the three nodes.
        places = [Place(redis=nodes[0].url, name=name, data=tmp_path) for name in "bca"]
        workers = [await start_worker(settings_of(tmp_path, place)) for place in places]
        action = rtcalc.SpecialDividend("AAA", ex_date=DAY, amount=2)
        async with client_of(places[0]) as client:
            assert (await client.push(action)).status == "scheduled"
            await Playback(client).play([TICKS])
        (actions := tmp_path / "actions.csv").write_text(
            f"type,symbol,ex_date,amount\nspecial_dividend,AAA,{DAY},2\n"
        )
        for place, node, running in zip(places, nodes, workers, strict=True):
            own = structs.replace(place, redis=node.url)
            await running.until(closed(own, DAY))
            await running.stop()
            assert published(own) == expected(tmp_path, TICKS, actions=actions)
