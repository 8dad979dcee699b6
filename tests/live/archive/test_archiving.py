"""Archiving, trimming and rebuilding."""

import gc
import shutil
import tracemalloc

import polars as pl
import pytest
from msgspec import structs

from rtcalc.live.archive import progress, writing
from rtcalc.live.archive.archiving import archive
from rtcalc.live.archive.parts import parts_in
from rtcalc.live.archive.trimming import trim
from rtcalc.live.inputs import Gap
from rtcalc.model.actions import Action
from rtcalc.model.errors import InputError
from rtcalc.model.times import format_ns
from rtcalc.streams.entries import id_order
from rtcalc.streams.server import Unavailable
from tests.live.archive.market import DAYS, ticks_of
from tests.live.harness import published, replayed, settings_of


async def catch_up(market, **more):
    """Do the chores of a leader."""
    settings = settings_of(market.folder, market.place, keep_ticks_s=0, **more)
    while await archive(market.book, settings):
        pass
    await trim(market.book, settings)


def archived_ticks(market):
    return pl.read_parquet(market.archive / "*/*/ticks-*.parquet")


async def test_a_closed_day_leaves_redis_and_replays_as_a_tick_file(markets, any_place):
    market, keys = markets(any_place), any_place.keys
    await market.start()
    await market.send(ticks_of(DAYS[0]))
    late_ns = int(ticks_of(DAYS[0]).times_ns[-1]) + 1
    for number, kind in enumerate(["first_only", "ineligible", "close"]):
        fields = "symbol", "AAA", "price", 101 + number, "timestamp", format_ns(late_ns), "kind", kind
        await market.server.call("XADD", keys.ticks, "*", *fields)
    await market.server.call("XADD", keys.ticks, "*", "not", "a tick")
    await market.close(DAYS[0])
    await market.play(DAYS[1])
    await market.until_length(keys.ticks, 1)
    await market.until_length(keys.journal, 2)

    ticks = archived_ticks(market)
    assert ticks.columns == ["timestamp", "symbol", "price", "kind"]
    assert dict(ticks["kind"].value_counts().rows()) == {
        "trade": 400,
        "first_only": 1,
        "ineligible": 1,
        "close": 1,
    }
    data = {"ticks": str(market.archive / "*/*/ticks-*.parquet"), "closes": market.folder / "closes.csv"}
    assert published(any_place) == replayed(market.folder / "book", **data)
    assert not (await market.verify(DAYS[0])).difference


async def test_a_large_day_goes_in_bounded_files_and_parts(market, monkeypatch):
    monkeypatch.setattr(writing, "TICKS_PER_FILE", 1000)
    monkeypatch.setattr(writing, "TICK_FILES_PER_PART", 2)
    await market.start()
    ticks = ticks_of(DAYS[0], 6000)
    for start in range(0, 6000, 2000):
        before = len(published(market.place))
        await market.send(ticks[start : start + 2000])
        await market.running.until(lambda before=before: len(published(market.place)) > before + 20)
    await market.close(DAYS[0])
    files = list(market.archive.glob("*/*/ticks-*.parquet"))
    assert [len(pl.read_parquet(each)) for each in files] == [1000] * 6
    assert len({each.parent for each in files}) > 1
    verdict = await market.verify(DAYS[0])
    assert (verdict.levels, verdict.difference) == (len(published(market.place)), "")


async def test_a_stopped_book_keeps_the_ticks_until_it_is_forgotten(market, markets, place, run):
    other = markets(structs.replace(place, name="other"))
    await (await other.start()).stop()
    await market.start()
    await market.play(*DAYS[:2])
    await catch_up(market)
    assert await market.length(place.keys.ticks) == 4

    await other.start()
    await other.close(DAYS[1])
    assert published(other.place) == published(place)
    assert (await run(place, "forget", "other"))[0] == 2
    await other.running.stop()
    await market.play(*DAYS[2:4])
    await catch_up(market)
    assert 4 < await market.length(place.keys.ticks) < 8
    assert f"other  stopped  {DAYS[1]}" in (await run(place, "forget"))[1]
    assert (await run(place, "forget", "other"))[0] == 0
    await catch_up(market)
    assert await market.length(place.keys.ticks) == 1


async def test_a_book_that_has_not_archived_keeps_the_ticks(market, markets, place):
    other = markets(structs.replace(place, name="other"))
    await other.start(archive=False)
    await market.start()
    await market.play(*DAYS[:2])
    await other.running.stop()
    await catch_up(market)
    assert await market.length(place.keys.ticks) == 4


@pytest.mark.parametrize("dies_in", [(progress, "move"), (writing.PartWriter, "close")])
async def test_a_crash_while_archiving_loses_and_repeats_nothing(market, monkeypatch, dies_in):
    await market.start(archive=False)
    await market.play(*DAYS[:2], archived=False)
    await market.running.stop()

    def die(*_):
        raise Unavailable

    with monkeypatch.context() as patch:
        patch.setattr(*dies_in, die)
        with pytest.raises(Unavailable):
            await catch_up(market)
    await trim(market.book, settings_of(market.folder, market.place, keep_ticks_s=0))
    assert await market.length(market.place.keys.ticks) == 4
    await catch_up(market)
    assert len(archived_ticks(market)) == 400
    assert [(await market.verify(day)).difference for day in DAYS[:2]] == ["", ""]


async def test_ticks_that_a_producer_trimmed_are_reported_and_the_archive_goes_on(market):
    await market.start(archive=False)
    await market.play(DAYS[0], archived=False)
    await market.running.stop()
    await market.server.call("XTRIM", market.place.keys.ticks, "MAXLEN", 1)
    await market.start()

    async def is_reported():
        alerts = [each.fields["message"] for each in await market.book.notices() if each.type == "alert"]
        return any("before they were archived" in each for each in alerts)

    await market.running.until(is_reported)
    await market.play(*DAYS[1:3])
    with pytest.raises(InputError, match="lost 1 entries"):
        await market.verify(DAYS[0])
    assert not (await market.verify(DAYS[2])).difference


@pytest.mark.parametrize("fault", [OSError("disk full"), MemoryError(), pl.exceptions.PanicException("oops")])
async def test_any_fault_in_archiving_is_reported_and_it_is_tried_again(market, monkeypatch, fault):
    async def alerts():
        notices = [each.fields for each in await market.book.notices() if each.type == "alert"]
        return [each["message"] for each in notices if each["code"] == "chore_failed"]

    def fail(*_):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(writing.PartWriter, "close", fail)
        await market.start()
        (message,) = await market.running.until(alerts)
    assert message.startswith("archive: ")
    assert (str(fault) or "MemoryError") in message
    await market.play(DAYS[0])
    assert not (await market.verify(DAYS[0])).difference


async def test_a_leader_with_another_folder_goes_on_and_the_two_archives_join(
    market, markets, place, tmp_path
):
    await market.start()
    await market.play(DAYS[0])
    await market.running.stop()
    standby = markets(structs.replace(place, data=tmp_path / "elsewhere"))
    await standby.start()
    await standby.play(DAYS[1])
    assert not (await standby.verify(DAYS[1])).difference
    with pytest.raises(InputError, match="copy in the archive of any standby"):
        await standby.verify(DAYS[0])
    shutil.copytree(market.archive, standby.archive, dirs_exist_ok=True)
    assert not (await standby.verify(DAYS[0])).difference


async def test_a_journal_that_was_trimmed_by_hand_leaves_a_hole(market):
    await market.start(archive=False)
    await market.play(DAYS[0], archived=False)
    await market.running.stop()
    await market.server.call("XTRIM", market.place.keys.journal, "MAXLEN", 1)
    with pytest.raises(Gap, match="the archive skips them"):
        await catch_up(market)
    await market.start()
    await market.play(DAYS[1])
    assert not (await market.verify(DAYS[1])).difference
    with pytest.raises(InputError, match="does not go back far enough"):
        await market.verify(DAYS[0])


async def wipe(market):
    keys = await market.server.pipeline([(market.place.keys.head, ("KEYS", market.place.prefix + ":*"))])
    await market.server.call("DEL", *(key.decode() for key in keys[0]))


async def test_the_archive_rebuilds_a_book_on_an_empty_server(market, markets, place):
    steady = markets(structs.replace(place, prefix=place.prefix + "x", data=place.data / "steady"))
    for each in (market, steady):
        await each.start()
        await each.play(*DAYS[:2])
    await market.running.stop()
    await wipe(market)
    await market.start(from_archive=True)
    assert await market.book.last_closes(previous=True) == await steady.book.last_closes(previous=True)
    for each in (market, steady):
        await each.play(DAYS[2])
    assert published(place) == published(steady.place)
    assert await market.closes() == await steady.closes()
    assert await market.book.indices() == await steady.book.indices()
    assert [(await market.verify(day)).difference for day in DAYS[:3]] == ["", "", ""]


async def test_a_rebuild_needs_an_archive(market):
    with pytest.raises(InputError, match="needs an archive"):
        await market.start(from_archive=True)


async def test_a_new_book_sets_an_old_archive_aside(market):
    await market.start()
    await market.play(*DAYS[:2])
    await market.running.stop()
    count = len(parts_in(market.archive))
    await wipe(market)
    await market.start()
    await market.play(DAYS[0])
    assert len(archived_ticks(market)) == 200
    assert len(list(market.archive.with_name("archive-set-aside").rglob("part.json"))) == count


async def test_divisor_changes_outlast_the_retention(market, place, plain):
    await market.start(keep_days=1)
    await market.client.push(Action("AAA", DAYS[0], "dividend", amount=1.0))
    await market.play(*DAYS[:3])
    await market.running.until(lambda: plain.hget(place.keys.head, "trimmed_day") == str(DAYS[1]))
    assert await market.book.record_days() == (DAYS[2], DAYS[2])
    kept = await market.server.call("XRANGE", place.keys.adjustments, "-", "+")
    assert [id_order(entry[0])[0] for entry in kept].count(DAYS[0].toordinal()) == 1


async def test_memory_is_flat_over_twenty_days(market, plain):
    """A day is 400 kB of ticks and 84 levels, so keeping either would show at once."""
    await market.start(keep_days=1)
    keys, sizes = market.place.keys, []

    async def is_trimmed(day):
        trimmed = await market.server.call("HGET", keys.head, "trimmed_day")
        return trimmed and (day - day.fromisoformat(trimmed.decode())).days == 1

    await market.play(DAYS[0], count=20_000)
    tracemalloc.start()
    try:
        for day in DAYS[1:21]:
            await market.play(day, count=20_000)
            await market.running.until(lambda day=day: is_trimmed(day))
            await market.until_length(keys.ticks, 1)
            in_redis = sum(plain.memory_usage(key, 0) or 0 for key in plain.keys(keys.prefix + ":*"))
            gc.collect()
            sizes.append((in_redis, tracemalloc.get_traced_memory()[0]))
    finally:
        tracemalloc.stop()
    (early_redis, early_worker), (late_redis, late_worker) = (
        map(min, zip(*days, strict=True)) for days in (sizes[2:7], sizes[-5:])
    )
    # Closes and notices stay: a few hundred bytes a day.
    assert late_redis - early_redis < 30_000
    assert late_worker - early_worker < 200_000
    assert len(published(market.place)) == 84
    assert (await market.verify(DAYS[0])).copies == ["the archive"]
