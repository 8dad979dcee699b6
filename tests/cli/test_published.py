"""`explain` and `report` on a live book, against the same commands on a replay of its data."""

import asyncio
import json
import shutil
from datetime import date

import pytest
import redis

from rtcalc import connect
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.live.settings import Settings
from rtcalc.live.worker import Worker
from rtcalc.streams.embedded import Embedded
from rtcalc.streams.locating import Place
from tests.files.output.books import DEFINITION, FILES, replayed, rtcalc

# Tuesday, with the split and the dividend, is a holiday. There is a rebalance on Wednesday.
CHANGES = {
    "x": DEFINITION + "[calendars.weekdays]\nclosed = [2024-06-04]\n",
    "members": FILES["members.csv"] + "2024-06-05,A,300\n2024-06-05,B,100\n",
    "closes": FILES["closes.csv"] + "2024-06-06,A,54\n2024-06-06,B,14.5\n",
}


async def catch_up(book, place):
    history = Data(closes=[book / "closes.csv"], actions=[book / "actions.csv"])
    worker = Worker(Settings(load_book=lambda: load_book(book), place=place, history=history, clock="feed"))
    async with asyncio.timeout(60), asyncio.TaskGroup() as group:
        group.create_task(worker.run())
        async with connect(data=place.data) as client:
            await client.heartbeat("2024-06-06T22:00:00Z")
        while not (place.folder / "days" / "2024-06-06").exists():
            await asyncio.sleep(0.02)
        worker.stop()


class Both:
    def __init__(self, out, place, server, capsys):
        self.out, self.place, self.server, self._capsys = out, place, server, capsys

    def printed(self, *arguments, status=0):
        self._capsys.readouterr()
        assert rtcalc(*arguments, "--data", self.place.data) == status
        return self._capsys.readouterr()[bool(status)]

    def assert_the_same(self):
        days = (("explain", "XN", "--date", f"2024-06-0{day}", "--format", "json") for day in (3, 5, 6))
        for command in (*days, ("report", "--out", "-")):
            assert self.printed(*command) == self.printed(*command, self.out)


@pytest.fixture
def both(tmp_path, capsys):
    out, place = replayed(tmp_path, **CHANGES), Place(data=tmp_path / "data")
    with Embedded(place.data) as embedded, redis.Redis.from_url(embedded.url) as server:
        asyncio.run(catch_up(tmp_path / "book", place))
        yield Both(out, place, server, capsys)


def test_a_live_book_reads_as_its_replay_does_from_redis_and_then_from_its_files(both):
    both.assert_the_same()
    both.server.xtrim(both.place.keys.records, minid=date(2024, 6, 5).toordinal(), approximate=False)
    both.assert_the_same()

    shutil.rmtree(both.place.folder / "days")
    assert "data folder with --data" in both.printed("explain", "X", "--date", "2024-06-05", status=2)
    assert "It is not known: Redis no longer has" in both.printed("report", "--out", "-")
    assert "no worker has started the book other" in both.printed("report", "--name", "other", status=2)


def test_a_restated_close_is_reported_as_it_now_stands_and_explained_as_it_was(both):
    first = json.loads(both.printed("explain", "X", "--format", "json"))["close"]
    both.server.hset(both.place.keys.closes_of("X"), "2024-06-06", f"2024-06-06,1111.11,{first['divisor']},1")
    assert "1,111.11" in both.printed("report", "--out", "-")
    assert json.loads(both.printed("explain", "X", "--format", "json"))["close"] == first | {
        "restated": 1111.11
    }
    assert "restated to 1,111.11" in both.printed("explain", "X")
