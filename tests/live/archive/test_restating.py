"""`rtcalc restate`. The right answer is always a replay that had the right data all along."""

import asyncio
import json
from datetime import timedelta

import pytest

import rtcalc
from rtcalc.live.archive import progress
from rtcalc.live.corrections import Corrections
from rtcalc.live.restating.adopting import OUT_OF_DATE
from rtcalc.live.restating.proposing import propose
from rtcalc.model.actions import Action
from rtcalc.model.events import Closes
from rtcalc.streams import commands
from rtcalc.streams.packing import pack
from rtcalc.streams.sending import Sender
from tests.files.output import books
from tests.live.archive.market import BASE, DAYS, ticks_of
from tests.live.harness import published, replayed, write_book, write_ticks, write_wall_book

ACTIONS = "id,symbol,ex_date,type,amount\n"
CLOSES = "date,symbol,close\n"
APPLY = "--apply", "--reason", "a vendor's error"
PUSHED = Action("BBB", DAYS[1], "special_dividend", "b", amount=1.0)
PUSHED_ROW = f"b,BBB,{DAYS[1]},special_dividend,1\n"
MISSED_ROW = f"a,AAA,{DAYS[0]},dividend,2\n"


def flags(folder, name="given", actions="", closes=""):
    found = []
    for kind, header, rows in (("actions", ACTIONS, actions), ("closes", CLOSES, closes)):
        if rows:
            (path := folder / f"{name}-{kind}.csv").write_text(header + rows)
            found += [f"--{kind}", str(path)]
    return found


def data_of(market, days, actions="", closes=""):
    folder = market.folder
    data = {"closes": [folder / "closes.csv"], "actions": []}
    given = flags(folder, "true", actions, closes)
    for flag, path in zip(given[::2], given[1::2], strict=True):
        data[flag[2:]].append(path)
    return data | {"ticks": [write_ticks(folder / f"{day}.csv", ticks_of(day)) for day in days]}


def true_closes(market, days, **truth):
    closes = rtcalc.replay(market.folder / "book", **data_of(market, days, **truth)).closes
    return {(ticker, day): (level, divisor) for day, ticker, level, divisor in closes.rows()}


async def begin(market, **more):
    await market.start(**more)
    await market.client.push(PUSHED)
    await market.send(ticks_of(DAYS[0]))
    await market.client.push_closes(DAYS[0], {"AAA": 103.0})
    await market.close(DAYS[0], more.get("archive", True))
    await market.play(DAYS[1], archived=more.get("archive", True))


WRONG_CLOSE, RIGHT_CLOSE = f"{DAYS[0]},AAA,103\n", f"{DAYS[0]},AAA,100.5\n"
MOVED_ROW = f"b,BBB,{DAYS[0]},special_dividend,3\n"


@pytest.mark.parametrize(
    ("given", "truth", "kind"),
    [
        ({"actions": MISSED_ROW}, {"actions": PUSHED_ROW + MISSED_ROW, "closes": WRONG_CLOSE}, "dividend"),
        ({"actions": MOVED_ROW}, {"actions": MOVED_ROW, "closes": WRONG_CLOSE}, "special dividend"),
        ({"actions": "b,,,cancel,\n"}, {"closes": WRONG_CLOSE}, "special dividend"),
        ({"closes": RIGHT_CLOSE}, {"actions": PUSHED_ROW, "closes": RIGHT_CLOSE}, "price"),
    ],
    ids=["missed", "amended", "cancelled", "close"],
)
async def test_a_restatement_gives_the_closes_of_the_right_data(market, place, run, given, truth, kind):
    await begin(market)
    old, levels = await market.closes(), published(place)
    code, printed = await run(place, "restate", *flags(market.folder, **given))
    assert (code, f"Policy of demo on a {kind} error" in printed) == (0, True), printed
    assert await market.closes() == old

    code, printed = await run(place, "restate", *flags(market.folder, **given), *APPLY)
    assert (code, "as revision 1" in printed) == (0, True), printed
    assert await market.closes() == true_closes(market, DAYS[:2], **truth) != old
    assert published(place) == levels
    await market.play(DAYS[2])
    assert await market.closes() == true_closes(market, DAYS[:3], **truth)
    assert [(await market.verify(day)).difference for day in DAYS[:3]] == ["", "", ""]
    assert "nothing to restate" in (await run(place, "restate", *flags(market.folder, **given)))[1]


@pytest.mark.parametrize("archive", [True, False])
async def test_a_second_restatement_builds_on_the_first(market, place, plain, run, archive):
    await begin(market, archive=archive)
    old = await market.closes()
    assert (await run(place, "restate", *flags(market.folder, actions=MISSED_ROW), *APPLY))[0] == 0
    await market.play(DAYS[2], archived=archive)
    second = f"{DAYS[1]},BBB,49\n"
    assert "as revision 2" in (await run(place, "restate", *flags(market.folder, closes=second), *APPLY))[1]
    truth = {"actions": PUSHED_ROW + MISSED_ROW, "closes": WRONG_CLOSE + second}
    assert await market.closes() == true_closes(market, DAYS[:3], **truth)
    entries = [
        e for _, e in plain.xrange(place.keys.closes) if (e["ticker"], e["date"]) == ("DEMOT", str(DAYS[1]))
    ]
    assert [(each["revision"], each.get("reason")) for each in entries] == [
        ("0", None),
        ("1", APPLY[2]),
        ("2", APPLY[2]),
    ]
    assert float(entries[0]["level"]) == old["DEMOT", DAYS[1]][0]


@pytest.mark.parametrize("successor", ["standby", "restart"])
async def test_a_restatement_in_mid_session_survives_its_leader(market, place, run, successor):
    await begin(market, lease_s=1)
    standby = await market.start(standby=True) if successor == "standby" else None
    ticks = ticks_of(DAYS[2])

    async def trickle():
        for row in range(150):
            await market.send(ticks[row : row + 1])
            await asyncio.sleep(0.002)

    sending = asyncio.create_task(trickle())
    assert (await run(place, "restate", *flags(market.folder, actions=MISSED_ROW), *APPLY))[0] == 0
    await sending
    await market.running.crash()
    market.running = standby or await market.start()
    await market.send(ticks[150:])
    await market.close(DAYS[2])

    book = market.folder / "book"
    wrong = replayed(book, **data_of(market, DAYS[:3], PUSHED_ROW, WRONG_CLOSE))
    right = replayed(book, **data_of(market, DAYS[:3], PUSHED_ROW + MISSED_ROW, WRONG_CLOSE))
    found = published(place)
    switch = next(row for row, (one, other) in enumerate(zip(found, wrong, strict=True)) if one != other)
    assert switch >= 168
    assert found[switch:] == right[switch:]
    assert not (await market.verify(DAYS[2])).difference


async def test_an_evening_restatement_is_archived_at_once(market, place, run):
    await begin(market)
    await run(place, "restate", *flags(market.folder, closes=f"{DAYS[1]},BBB,49\n"), *APPLY)
    await market.running.stop()
    assert (await progress.mark_of(market.book)).revision == 1


async def test_closes_from_the_history_are_restated_on_the_wall_clock(market, place, run, tmp_path):
    write_wall_book(tmp_path)
    running = await market.start(clock="wall")
    day = (await market.book.closes("DEMO"))[1].date
    given = flags(tmp_path, actions=f"s,AAA,{day},dividend,3\n", closes=f"{day},AAA,97\n")
    code, printed = await run(place, "restate", *given, *APPLY)
    assert code == 0, printed
    closes = await market.closes()
    assert (closes["DEMO", day][0], closes["DEMOT", day + timedelta(1)][0]) == (980.0, 1000.0)
    await running.until(lambda: ("DEMO", 980.0) in [row[1:3] for row in published(place)[-2:]])
    assert not (await market.verify(running.worker.report.day)).difference


async def test_a_composition_is_restated(market, place, run):
    await begin(market)
    (path := market.folder / "list.csv").write_text(
        f"date,symbol,shares\n{DAYS[0]},AAA,10\n{DAYS[0]},BBB,30\n"
    )
    code, printed = await run(place, "restate", "--composition", f"demo={path}", *APPLY)
    assert (code, "rebalance error" in printed) == (0, True), printed
    with (market.folder / "book/demo.csv").open("a") as file:
        file.write(path.read_text().partition("\n")[2])
    assert await market.closes() == true_closes(market, DAYS[:2], actions=PUSHED_ROW, closes=WRONG_CLOSE)


async def test_a_proposal_from_before_a_close_is_refused(market):
    await begin(market)
    corrections = Corrections(closes=[Closes.of(DAYS[1], {"AAA": 99.0})])
    outcome = await propose(market.book, market.archive, corrections, "late")
    await market.play(DAYS[2])
    old, sender = await market.closes(), Sender(market.book, 30)
    for proposal, reason in ((pack(outcome.proposal), OUT_OF_DATE), (b"junk", "not written by rtcalc")):
        receipt = await sender.ask(
            market.place.keys.commands, commands.encode(commands.Restate(proposal)), 30
        )
        assert (receipt.status, reason in receipt.reason) == ("refused", True)
    assert await market.closes() == old


async def test_the_policy_goes_by_size_age_and_kind(market, place, run, tmp_path):
    policy = "[restatement]\nthreshold_bp = 3\nwindow_days = 2\n"
    policy += 'errors = { dividend = "restate", delisting = "next_day" }'
    write_book(tmp_path, session=f"interval = 600\n{policy}")
    await market.start()
    await market.play(*DAYS[:5])
    cases = [
        (f"a,AAA,{DAYS[2]},dividend,1", "2 business days old: restate"),
        (f"a,AAA,{DAYS[1]},dividend,1", "decide case by case, since it is older than 2 business days"),
        (f"a,AAA,{DAYS[3]},dividend,0.01", "no restatement, since it is not above 3 bp"),
        (f"a,AAA,{DAYS[3]},delisting,", "correct it from the next day, with no restatement"),
        (f"a,AAA,{DAYS[0]},delisting,\nb,BBB,{DAYS[3]},dividend,1", "1 business day old: restate"),
        (f"a,AAA,{DAYS[3]},dividend,1\nb,BBB,{DAYS[9]},special_dividend,1", "1 business day old: restate"),
    ]
    for row, ruling in cases:
        _, printed = await run(place, "restate", *flags(tmp_path, actions=row + "\n"), "--format", "json")
        last = json.JSONDecoder().raw_decode(printed[printed.index("[\n") :])[0][-1]
        assert last["policy"].endswith(ruling), printed
        assert last["difference_bp"] == round((last["new"] / last["old"] - 1) * 1e4, 2)


async def test_what_cannot_be_restated_is_refused(market, place, run, tmp_path):
    await begin(market)
    old = await market.closes()
    cases = [
        ({}, [], "give the corrections"),
        ({}, ["--ticks", "any.csv"], "intraday levels are never restated"),
        ({"actions": MISSED_ROW}, ["--apply"], "needs a --reason"),
        ({"actions": "x,,,cancel,\n"}, APPLY, "has the id 'x'"),
        ({"actions": f",BBB,{DAYS[1]},special_dividend,2\n"}, APPLY, "To amend it, give the row its id, b"),
        ({"actions": f"a,AAA,{DAYS[1]},dividend,500\n"}, APPLY, "not below the price"),
        ({"closes": RIGHT_CLOSE + f"{BASE},BBB,minus\n"}, APPLY, "given-closes.csv:3"),
    ]
    for given, more, text in cases:
        code, printed = await run(place, "restate", *flags(tmp_path, **given), *more)
        assert (code, text in printed) == (2, True), printed
    await market.running.stop()
    code, printed = await run(place, "restate", *flags(tmp_path, actions=MISSED_ROW), *APPLY)
    assert (code, "no worker is running" in printed) == (2, True)
    assert await market.closes() == old


async def test_a_list_that_cannot_take_effect_is_refused(market, place, run):
    await begin(market)
    (path := market.folder / "list.csv").write_text(f"date,symbol,shares\n{DAYS[0]},AAA,1\n{DAYS[0]},BBC,3\n")
    code, printed = await run(place, "restate", "--composition", f"demo={path}", *APPLY)
    assert (code, "cannot take effect: there is no price for BBC" in printed) == (2, True), printed


async def test_a_close_that_changes_no_published_one_is_still_taken_up(market, place, run):
    await begin(market)
    given = flags(market.folder, closes=f"{DAYS[1]},CCC,20\n")
    assert "a review or a close to come may" in (await run(place, "restate", *given))[1]
    assert "Published 0 closes as revision 1" in (await run(place, "restate", *given, *APPLY))[1]
    assert "nothing to restate" in (await run(place, "restate", *given, *APPLY))[1]
    receipt = await market.client.push_composition("demo", str(DAYS[2]), shares={"CCC": 1, "DDD": 1})
    assert [warning.partition(";")[0] for warning in receipt.warnings] == ["the book has no price for DDD"]


async def test_the_client_takes_days_and_times_as_text(market):
    await begin(market)
    assert [each.date for each in await market.client.closes("DEMO", str(DAYS[1]))] == [DAYS[1]]
    assert len(await market.client.history("DEMO", f"{DAYS[1]}T20:00:00Z")) == 3
    with pytest.raises(rtcalc.InputError, match="has no zone"):
        await market.client.history("DEMO", DAYS[1])


async def test_a_suspension_that_came_late_is_restated_with_the_same_row(market, place, run):
    await market.start()
    await market.send(ticks_of(DAYS[0]))
    await market.close(DAYS[0])
    (path := market.folder / "halt.csv").write_text(
        f"id,symbol,ex_date,type,timestamp\nh,AAA,{DAYS[0]},suspension,{DAYS[0]}T15:00:00Z\n"
    )
    old = await market.closes()
    assert "with the same row" in (await run(place, "push", path))[1]
    assert "as revision 1" in (await run(place, "restate", "--actions", path, *APPLY))[1]
    data = data_of(market, DAYS[:1]) | {"actions": path}
    right = rtcalc.replay(market.folder / "book", **data).closes.rows()
    assert await market.closes() == {(row[1], row[0]): row[2:] for row in right} != old
    assert "nothing to restate" in (await run(place, "restate", "--actions", path))[1]


async def test_the_open_days_adjustments_follow_a_restatement(market, place, run):
    await market.start(day_files=True)
    await market.client.push(PUSHED)
    await market.play(DAYS[0])
    await market.send(ticks_of(DAYS[1])[:100])
    await market.running.until(lambda: market.running.worker.report.day == DAYS[1])
    assert (await run(place, "restate", *flags(market.folder, actions=MISSED_ROW), *APPLY))[0] == 0
    await market.close(DAYS[1])
    await market.running.until((folder := place.folder / "days" / str(DAYS[1])).exists)
    (change,), (close,) = (
        books.rows(folder / f"{name}.csv", ticker="DEMOT") for name in ("adjustments", "closes")
    )
    assert float(change["divisor_after"]) == float(close["divisor"])
