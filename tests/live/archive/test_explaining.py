"""`rtcalc explain` around a restatement. It must say what it says of a replay of the right data."""

import json
import shutil
from datetime import UTC, datetime, timedelta

import msgspec
import pytest

from rtcalc.analysis.explain import explain
from rtcalc.analysis.published import Replayed
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.files.replay import replay_to_folder
from tests.live.archive.market import DAYS, ticks_of
from tests.live.archive.test_restating import (
    APPLY,
    MISSED_ROW,
    PUSHED_ROW,
    WRONG_CLOSE,
    begin,
    data_of,
    flags,
)
from tests.live.harness import write_book


async def explained(run, place, day, *more):
    code, printed = await run(place, "explain", "DEMOT", "--date", day, "--format", "json", *more)
    assert code == 0, printed
    return json.loads(printed)


def replayed(market, data, day):
    replay_to_folder(load_book(market.folder / "book"), Data(**data), out := market.folder / "out")
    return json.loads(msgspec.json.encode(explain(Replayed(out), "DEMOT", day)))


def without_provenance(found):
    closes = {name: found[name] | {"first_published": None} for name in ("previous", "close")}
    return found | closes | {"recalculated": False}


@pytest.mark.parametrize("archive", [True, False])
@pytest.mark.parametrize("during_a_session", [False, True])
async def test_each_day_is_explained_as_it_now_stands(market, place, run, archive, during_a_session):
    await begin(market, archive=archive)
    old = await explained(run, place, DAYS[0])
    ticks, cut = ticks_of(DAYS[2]), 100 * during_a_session
    await market.send(ticks[:cut])
    if during_a_session:
        await market.running.until(lambda: market.running.worker.report.day == DAYS[2])
    assert (await run(place, "restate", *flags(market.folder, actions=MISSED_ROW), *APPLY))[0] == 0
    await market.send(ticks[cut:])
    await market.close(DAYS[2], archive)
    await market.play(DAYS[3], archived=archive)

    truth = data_of(market, DAYS[:4], actions=PUSHED_ROW + MISSED_ROW, closes=WRONG_CLOSE)
    found = [await explained(run, place, day) for day in DAYS[:4]]
    assert [*map(without_provenance, found)] == [replayed(market, truth, day) for day in DAYS[:4]]
    assert [each["recalculated"] for each in found] == [True, True, True, False]
    assert found[0]["close"]["first_published"] == old["close"]["level"] != found[0]["close"]["level"]
    restated = {"close": old["close"] | {"restated": found[0]["close"]["level"]}}
    assert await explained(run, place, DAYS[0], "--first-published") == old | restated
    assert (await run(place, "explain", "DEMOT", "--date", DAYS[2], "--first-published"))[0] == 1
    _, printed = await run(place, "explain", "DEMOT", "--date", DAYS[0])
    assert f"was first published as {old['close']['level']:,.2f}" in printed


async def test_without_its_archive_a_restated_close_is_not_explained_by_the_old_lists(market, place, run):
    await begin(market)
    assert (await run(place, "restate", *flags(market.folder, actions=MISSED_ROW), *APPLY))[0] == 0
    shutil.rmtree(market.archive)
    code, printed = await run(place, "explain", "DEMOT", "--date", DAYS[0])
    assert (code, "--data" in printed, "--first-published" in printed) == (2, True, True), printed


async def test_a_day_of_the_history_whose_lists_were_not_kept_is_calculated_again(market, place, run):
    days = [datetime.now(UTC).date() - timedelta(back) for back in range(20, 0, -1)]
    write_book(market.folder, days[0], "24/7")
    rows = (f"{day},AAA,{100 + number}\n{day},BBB,50\n" for number, day in enumerate(days))
    (closes := market.folder / "closes.csv").write_text("date,symbol,close\n" + "".join(rows))
    await market.start(clock="wall")
    found = await explained(run, place, days[2])
    assert found == replayed(market, {"closes": [closes]}, days[2]) | {"recalculated": True}
