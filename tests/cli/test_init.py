import asyncio
import shlex
import subprocess
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from tests.files.output.books import rows, rtcalc


@pytest.fixture
def printed(tmp_path, capsys, monkeypatch):
    """The commands that init prints, after following its `cd`."""
    monkeypatch.chdir(tmp_path)
    assert rtcalc("init", "my index") == 0
    text = capsys.readouterr().out.partition("Back-test it:")[2]
    (_, folder), *commands = (shlex.split(line) for line in text.splitlines() if line.startswith("  "))
    monkeypatch.chdir(folder)
    return commands


def test_the_back_test_works_as_printed(printed, tmp_path):
    results = [
        subprocess.run(command, capture_output=True, text=True, check=False) for command in printed[:3]
    ]
    assert [(each.returncode, each.stderr) for each in results] == [(0, "")] * 3
    assert "CEDAR dividend" in results[1].stdout
    folder = tmp_path / "my index"
    assert [row["type"] for row in rows(folder / "out" / "adjustments.csv", ticker="STARTER")] == [
        "split",
        "rebalance",
        "dividend",
    ]
    assert "Starter Index" in (folder / "factsheet.html").read_text("utf-8")


@asynccontextmanager
async def running(command):
    process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()


async def test_it_runs_live_as_printed(printed, tmp_path):
    run, send, watch, push = printed[3:]
    definition = tmp_path / "my index" / "starter.toml"
    definition.write_text(definition.read_text().replace("interval = 5", "interval = 0.5"))
    async with asyncio.timeout(120), AsyncExitStack() as stack:
        await stack.enter_async_context(running(run))
        # A person takes a moment to open the next terminal.
        while not list((tmp_path / "my index").glob(".rtcalc/books/main/days/*")):
            await asyncio.sleep(0.05)
        await stack.enter_async_context(running(send))
        watcher, levels = await stack.enter_async_context(running(watch)), set()
        while len(levels) < 3:
            line = (await watcher.stdout.readline()).decode()
            assert line
            if "STARTERT" in line and "live" in line:
                levels.add(line.partition("STARTERT")[2])
        pusher = await stack.enter_async_context(running(push))
        assert b"scheduled" in (await pusher.communicate())[0]


def test_it_never_overwrites(tmp_path, capsys):
    (tmp_path / "members.csv").write_text("mine")
    assert rtcalc("init", tmp_path) == 2
    assert "has members.csv already" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("members.csv", "mine")]


def test_a_folder_that_cannot_be_made(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert rtcalc("init", tmp_path / "file") == 2
    assert "cannot write" in capsys.readouterr().err
