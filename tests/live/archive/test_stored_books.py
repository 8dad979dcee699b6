"""Books that earlier versions stored. tests/fixtures/stored_book.py says what is in them."""

import json
import shutil
from pathlib import Path

import pytest

from rtcalc.files.history import Data
from rtcalc.live.follower import Follower
from rtcalc.streams import frames
from rtcalc.streams.embedded import Embedded
from rtcalc.streams.locating import Place
from tests.fixtures import stored_book
from tests.fixtures.stored_book import DAYS

FIXTURES = Path(stored_book.__file__).parent


@pytest.fixture(params=["book-1"])
def stored(request):
    return FIXTURES / request.param


@pytest.fixture
def empty(stored, tmp_path, markets):
    """A server of its own, since the stored keys have the usual names."""
    with Embedded(tmp_path / "server") as server:
        market = markets(Place(redis=server.url, data=tmp_path / "data"))
        shutil.copytree(stored / "book", tmp_path / "book")
        shutil.copytree(stored / "archive", market.archive)
        yield market


async def test_a_worker_goes_on_through_the_pending_review(stored, empty):
    stored_book.load(empty.place, (stored / "redis.msgpack").read_bytes())
    running = await empty.start(history=Data())
    await stored_book.finish(empty)
    await running.stop()
    assert await stored_book.closes_of(empty) == json.loads((stored / "closes.json").read_text())
    held = (await Follower(empty.server, empty.place.keys).engine()).constituents()
    assert sorted(held.symbol_names[code] for code in held.symbols) == ["AAA", "CCC"]
    assert [(await empty.verify(day)).difference for day in DAYS] == [""] * 5


async def test_the_archive_rebuilds(empty):
    await (await empty.start(history=Data(), from_archive=True)).stop()
    # 101.5 + 48.75 and 102.5 + 47.75, over the base date's 100 + 50.
    assert [close.level for close in await empty.book.closes("DEMO")] == [1000, 1001.67, 1001.67]


def test_the_frame_decodes(stored):
    found, sent = frames.decode((stored / "frame.bin").read_bytes()), stored_book.ticks_of(DAYS[0])
    assert found.symbols == sent.symbols
    for name in ("codes", "prices", "times_ns"):
        assert getattr(found, name).tolist() == getattr(sent, name).tolist()
