import asyncio
import time

import pytest

from feeds import websocket
from feeds.relay import Refused
from feeds.websocket import trades_from
from rtcalc.model.times import SECOND
from tests.feeds.vendors import HANG_UP, KEY, START_NS, Alpaca, Polygon, serving

pytestmark = pytest.mark.parametrize("vendor", [Alpaca, Polygon])


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(websocket, "FIRST_RETRY_S", 0.01)


async def test_trades_keep_their_time_and_the_meaning_of_their_conditions(vendor, stream):
    time_ns = START_NS + vendor.finest_ns
    sales = {
        ("regular", "arca"): "trade",
        ("odd lot", "nasdaq"): "ineligible",
        ("bunched", "nasdaq"): "trade",
        ("closing", "arca"): "trade",
        ("closing", "nasdaq"): "close",
    }
    trades = [vendor.trade(10.25, time_ns, *sale) for sale in sales]
    async with serving(vendor, [trades]) as url, stream.relaying(trades_from(url, vendor.dialect)):
        await stream.prices(len(sales))
    assert stream.ticks == [("AAA", 10.25, time_ns, kind) for kind in sales.values()]


async def test_many_messages_make_few_batches_in_order(vendor, stream):
    script = [[vendor.trade(price)] for price in range(1, 1001)]
    async with serving(vendor, script) as url, stream.relaying(trades_from(url, vendor.dialect)):
        assert await stream.prices(1000) == list(range(1, 1001))
    assert stream.batches < 250


async def test_what_cannot_be_read_is_skipped_alone(vendor, stream, caplog):
    mixed = [vendor.trade(1), vendor.trade(None), 5, vendor.trade(9) | {"t": "noon"}, vendor.trade(2)]
    script = ["<html>", vendor.other_event, mixed]
    async with serving(vendor, script) as url, stream.relaying(trades_from(url, vendor.dialect)):
        assert await stream.prices(2) == [1, 2]
    assert caplog.text.count("skipped") == 4


async def test_it_logs_in_and_subscribes_again_after_each_kind_of_break(vendor, stream):
    scripts = (
        [[vendor.trade(1)], HANG_UP],
        vendor.crowded,
        [[vendor.trade(2)], vendor.crowded],
        [[vendor.trade(3)]],
    )
    async with serving(vendor, *scripts) as url, stream.relaying(trades_from(url, vendor.dialect)):
        assert await stream.prices(3) == [1, 2, 3]


async def test_heartbeats_run_on_from_the_trades_and_not_from_one_dated_ahead(vendor, stream):
    trades = [vendor.trade(1), vendor.trade(1, time.time_ns() + 1000 * SECOND)]
    started_ns = time.time_ns()
    async with serving(vendor, [trades]) as url, stream.relaying(trades_from(url, vendor.dialect)):
        await stream.until(lambda: len(stream.heartbeats) >= 3)
    assert stream.heartbeats == sorted(set(stream.heartbeats))
    since_ns = [each - (START_NS - 2 * SECOND) for each in stream.heartbeats]
    assert -1000 <= since_ns[0] < since_ns[-1] <= time.time_ns() - started_ns


@pytest.mark.parametrize("answer", ["refusal", "not_in_plan"])
async def test_it_stops_when_trying_again_cannot_help(vendor, stream, answer):
    async with serving(vendor, getattr(vendor, answer)) as url, asyncio.timeout(60):
        with pytest.raises(Refused, match=f"{vendor.__name__} says"):
            await stream.relay(trades_from(url, vendor.dialect))


async def test_a_key_is_not_sent_in_the_clear_to_another_machine(vendor, stream, monkeypatch):
    monkeypatch.setattr(websocket, "_LOOPBACK", ())
    async with serving(vendor, []) as url:
        with pytest.raises(Refused, match="in the clear"):
            await anext(trades_from(url, vendor.dialect))


async def test_the_program_takes_keys_from_the_environment_and_stops_on_sigterm(vendor, stream, tmp_path):
    (symbols := tmp_path / "symbols.txt").write_text("AAA\r\nBBB\r\n", "utf-8-sig")
    async with (
        serving(vendor, [[vendor.trade(7)]]) as url,
        stream.program(vendor.module, f"@{symbols}", "--url", url, **dict(vendor.variables)) as process,
    ):
        assert await stream.prices(1) == [7]
        process.terminate()
        _, log = await process.communicate()
    assert process.returncode == 0
    assert KEY.encode() not in log
    assert b"Traceback" not in log


async def test_the_program_names_a_missing_key(vendor, stream):
    async with serving(vendor, []) as url, stream.program(vendor.module, "AAA", "--url", url) as process:
        _, log = await process.communicate()
    assert process.returncode == 2
    assert f"set {vendor.variables[0][0]}" in log.decode()
