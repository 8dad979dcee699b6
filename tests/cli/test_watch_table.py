import asyncio
import signal
import subprocess
import sys

import pytest

from rtcalc.model.times import MINUTE
from tests.live.harness import OPEN_NS, client_of, command, settings_of
from tests.terminals import CURSOR_HIDDEN, CURSOR_SHOWN, Command


async def trade(place, minutes, price):
    async with client_of(place) as client:
        await client.publish_ticks(["AAA"], [price], OPEN_NS + minutes * MINUTE)
        await client.heartbeat(OPEN_NS + minutes * MINUTE)


async def test_a_terminal_gets_a_live_table(place, tmp_path, start_worker):
    running = await start_worker(settings_of(tmp_path, place))
    await trade(place, 0, 103)
    await trade(place, 10, 106)
    with Command(command(place, "watch", "DEMO"), columns=100) as watch:
        await asyncio.to_thread(
            watch.expect, r"^DEMO +demo +1040\.00 +\+40\.00 +\+4\.00% +▁█ +live +13:40:00"
        )
        await trade(place, 20, 97)
        await asyncio.to_thread(watch.expect, r"^DEMO +demo +980\.00 +-20\.00 +-2\.00% +▆█▁ +live +13:50:00")
        await running.stop()
        watch.expect("No worker is running")
        assert watch.stop(signal.SIGINT) == 130
    assert watch.raw.rfind(CURSOR_SHOWN) > watch.raw.rfind(CURSOR_HIDDEN)
    assert "Traceback" not in watch.text


@pytest.mark.parametrize(
    ("flags", "term", "line"),
    [
        (["--lines"], "xterm", r"^2024-06-04T13:30:00\S*Z DEMO 1020\.00 live$"),
        (["--json"], "xterm", r'^\{"timestamp".*"level":1020\.0'),
        ([], "dumb", r"DEMO 1020\.00 live$"),
        (["DEMOS"], "xterm", "has no ticker 'DEMOS'"),
    ],
)
async def test_a_terminal_can_have_lines(place, tmp_path, start_worker, flags, term, line):
    await start_worker(settings_of(tmp_path, place))
    await trade(place, 0, 103)
    with Command(command(place, "watch", "DEMO", *flags), columns=100, TERM=term) as watch:
        await asyncio.to_thread(watch.expect, line)
    assert "\x1b" not in watch.raw


def test_the_table_needs_no_slow_import():
    code = "import sys, rtcalc.cli.watch, rtcalc.cli.watch_table; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"polars", "scipy", "pandas", "exchange_calendars"} & set(loaded)
