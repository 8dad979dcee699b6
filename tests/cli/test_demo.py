import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest

from tests.terminals import CURSOR_HIDDEN, CURSOR_SHOWN, Command

DEMO = [sys.executable, "-m", "rtcalc", "demo"]
SPLIT = r"split +JUNIPER [\d.]+ to [\d.]+; \w+ stays [\d.]+: no jump"
# A command, with any lines that continue it.
PRINTED = r"^(?:Watch|Push)? +(.*rtcalc {} (?:.*\\\n)*.*[^\\\n])\n"


@pytest.fixture
def scratch():
    """For TMPDIR. It is short, so that the server's socket fits in it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        yield Path(folder)


def try_the_directions(demo, cwd):
    """As a user would, whose own server is named in the environment."""
    own = {"RTCALC_REDIS": f"unix://{cwd}/own.sock"}
    with Command(["bash", "-c", demo.expect(PRINTED.format("watch"))[1]], cwd=cwd, **own) as watch:
        watch.expect(r"^2012-03-1\dT\S+ BUBT7PT [\d.]+ live")
    with Command(["bash", "-c", demo.expect(PRINTED.format("push"))[1]], cwd=cwd, **own) as push:
        assert (push.wait(), push.text[:23]) == (0, "scheduled: split-WILLOW")
    demo.expect(r"pushed +scheduled: split-WILLOW")
    return demo.expect(r"(http://127\.0\.0\.1:\d+)/#token=\S+")[1]


def test_two_demos_run_at_once_and_leave_nothing_behind(tmp_path, scratch):
    """One prints lines, and the other is on a terminal 80 columns wide."""
    (tmp_path / ".rtcalc").mkdir()
    settings = {"cwd": tmp_path, "TMPDIR": str(scratch), "RTCALC_REDIS": f"unix://{tmp_path}/own.sock"}
    with Command(DEMO, **settings) as lines, Command(DEMO, columns=80, **settings) as display:
        consoles = [try_the_directions(demo, tmp_path) for demo in (lines, display)]
        for demo, console in zip((lines, display), consoles, strict=True):
            for pattern in (
                "SIMULATED",
                r"close +14 series",
                r"rebalance +5 indices",
                r"dividend +\w+",
                SPLIT,
            ):
                demo.expect(pattern)
            assert httpx.get(f"{console}/api/levels/SUSTF10P", trust_env=False).json()
        display.expect(r"^NYFSUTB +[\d.]+ +[+-][\d.]+ +[+-][\d.]+% +[▁-█]{12,} +live +\d\d:\d\d:00")
        assert (lines.stop(signal.SIGTERM), display.stop(signal.SIGINT)) == (0, 0)

    assert consoles[0] != consoles[1]
    assert "\x1b" not in lines.raw
    assert display.raw.rfind(CURSOR_SHOWN) > display.raw.rfind(CURSOR_HIDDEN)
    assert not re.search("Traceback|warning|error", lines.text + display.text)
    assert [*scratch.iterdir(), *tmp_path.rglob("*")] == [tmp_path / ".rtcalc"]
    assert str(scratch) not in subprocess.check_output(["ps", "-A", "-ww", "-o", "args"], text=True)


def test_it_stops_after_so_many_seconds_on_a_cold_calendar_cache(tmp_path, scratch):
    with Command(
        [*DEMO, "--seconds", "1", "--port", "0"], TMPDIR=str(scratch), XDG_CACHE_HOME=str(tmp_path)
    ) as demo:
        assert demo.wait() == 0
    assert "Console: http" in demo.text
    # Each further exchange would add a second or more to a newcomer's wait.
    assert sorted(path.stem for path in tmp_path.rglob("*.msgpack")) == ["XNYS", "XTKS"]
    assert not [*scratch.iterdir()]


def test_ctrl_c_while_it_starts_is_clean(scratch):
    with Command(DEMO, TMPDIR=str(scratch)) as demo:
        demo.expect("Starting")
        assert demo.stop(signal.SIGINT) == 0
    assert "Traceback" not in demo.text
    assert not [*scratch.iterdir()]
