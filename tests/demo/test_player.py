import asyncio
from datetime import date
from itertools import pairwise

import pytest

import rtcalc
from rtcalc.demo.market import Market
from rtcalc.demo.player import Player
from rtcalc.demo.stage import staged
from rtcalc.live.archive.progress import folder_of
from rtcalc.streams.client import Client

THURSDAY, FRIDAY = date(2012, 3, 15), date(2012, 3, 16)


class Recorder:
    def __init__(self):
        self.levels, self.events, self.offers = [], [], []
        self.offer, self.show, self.tell = self.offers.append, self.levels.extend, self.events.append


class Meddler(Player):
    """Pushes actions between two steps, as a user might. It hurries, and ends on Friday morning."""

    def __init__(self, book, market, audience, pushes):
        super().__init__(book, market, audience, step_s=0)
        self.pushes, self.receipts, self.user = pushes, [], Client(book.server, book.keys)
        self.audience = audience

    async def _trade(self, minutes, hours):
        today = self.audience.levels[-1].timestamp.date()
        if today == FRIDAY and self.audience.levels[-1].timestamp.hour > 13:
            raise asyncio.CancelledError
        if today == THURSDAY and self.pushes:
            self.receipts.append((await self.user.push(self.pushes.pop(0))).status)
        await super()._trade(39, hours)


async def play(folder, pushes):
    folder.mkdir()
    market, seen = Market(), Recorder()
    async with staged(folder, market) as stage:
        player = Meddler(stage.book, market, seen, pushes)
        old_days = [folder_of(stage.place) / f"2011-01-0{day}" for day in range(1, 8)]
        for day in old_days:
            day.mkdir(parents=True)
        await stage.run(player.play())
        assert not old_days[0].exists(), "the archive would grow without end"
        assert not await stage.book.rejects()
    return seen, player.receipts


async def test_prices_follow_what_a_user_pushes(tmp_path):
    """The market is seeded, so but for the rounding of prices the levels are those of an undisturbed run."""
    pushes = [
        rtcalc.Split("WILLOW", FRIDAY, ratio=2),
        rtcalc.Split("BASALT", THURSDAY, ratio="1:3"),
        rtcalc.Split("KESTREL", THURSDAY, ratio=2, id="mistake"),
        rtcalc.Cancel("mistake"),
        rtcalc.Rename("GRANITE", FRIDAY, other="FELDSPAR"),
    ]
    (calm, _), (meddled, receipts) = await asyncio.gather(
        play(tmp_path / "a", []), play(tmp_path / "b", pushes)
    )

    assert receipts == ["scheduled", "applied", "applied", "cancelled", "scheduled"]
    assert [each.level for each in meddled.levels] == pytest.approx(
        [each.level for each in calm.levels], rel=1e-4
    )
    assert any(each.text.startswith("WILLOW") and each.text.endswith("no jump") for each in meddled.events)
    assert [each.kind for each in calm.events] == [
        "close",
        "rebalance",
        "dividend",
        "split",
        "close",
        "dividend",
    ]
    assert calm.offers == [FRIDAY, date(2012, 3, 19)]
    assert {each.status for each in calm.levels} == {"live", "close"}
    big_tech = [each.level for each in calm.levels if each.ticker == "BUBT7PT"]
    assert 0 < max(abs(new / old - 1) for old, new in pairwise(big_tech)) < 0.005
