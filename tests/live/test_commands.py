"""The live commands, as processes."""

import json
import signal
import subprocess
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from urllib.request import urlopen

import polars as pl
import pytest

from rtcalc.streams.embedded import Embedded
from rtcalc.streams.locating import Place
from tests.live.harness import (
    closed,
    command,
    expected,
    published,
    random_ticks,
    replayed,
    rtcalc_command,
    write_book,
    write_ticks,
)
from tests.servers import free_port, plain_client, until

CASES = Path(__file__).parents[3] / "shared" / "cases"


@contextmanager
def worker(place, *arguments):
    with subprocess.Popen(
        command(place, "run", *arguments, "--clock", "feed"), stderr=subprocess.PIPE
    ) as process:
        try:
            until(lambda: process.poll() is not None or plain_client(place.url).exists(place.keys.head))
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            process.kill()


def test_a_day_on_the_embedded_server(tmp_path):
    place, port, ticks = Place(data=tmp_path / "data"), free_port(), random_ticks(1, 200, days=1)
    run = lambda *arguments: rtcalc_command(place, *arguments)  # noqa: E731
    split = "push", "split", "AAA", "--ratio", 4, "--ex-date"
    with worker(
        place, write_book(tmp_path), "--closes", tmp_path / "closes.csv", "--metrics", port
    ) as process:
        assert run("feed", write_ticks(tmp_path / "day.csv", ticks)).stdout.startswith("Sent 200 ticks")
        until(closed(place, date(2024, 6, 4)))
        assert published(place) == expected(tmp_path, ticks)
        assert run(*split, "2024-06-10").stdout.startswith("scheduled")
        late = run(*split, "2024-06-03")
        assert (late.returncode, late.stdout[:7]) == (2, "refused")
        (tmp_path / "next.csv").write_text("date,symbol,close\n2024-06-05,AAA,101\n")
        (tmp_path / "list.csv").write_text("date,symbol,weight\n2024-06-05,AAA,1\n")
        (tmp_path / "facts.csv").write_text("symbol,country\nAAA,US\n")
        files = "--closes", tmp_path / "next.csv", "--composition", tmp_path / "list.csv"
        receipts = run("push", *files, "--reference", tmp_path / "facts.csv", "--suspend", "demo", "--reload")
        words = [line.partition(":")[0] for line in receipts.stdout.splitlines()]
        assert words == ["duplicate", "applied", "scheduled", "applied", "scheduled"]
        first = json.loads(run("watch", "DEMO", "--from", "2024-06-04", "--json", "--count", 1).stdout)
        assert (first["timestamp"], first["ticker"]) == ("2024-06-04T13:30:00Z", "DEMO")
        assert "did you mean 'DEMO'" in run("watch", "DEMP").stderr
        status = json.loads(run("status", "--json").stdout)
        assert (status["healthy"], status["leader"]["pending_actions"]) == (True, 1)
        assert b"rtcalc_ticks_total 200.0" in urlopen(f"http://127.0.0.1:{port}/metrics").read()
        assert urlopen(f"http://127.0.0.1:{port}/healthz").read() == b"ok\n"
        process.send_signal(signal.SIGTERM)
        assert json.loads(process.communicate(timeout=60)[1].splitlines()[-1])["event"] == "stopped"
        assert process.returncode == 0
    assert not Embedded(place.data).is_listening()
    assert (place.folder / "days/2024-06-04/closes.csv").exists()
    assert "no worker is running" in run(*split, "2024-06-11").stdout
    assert run("status").returncode == 1


def test_watch_loads_no_heavy_library():
    code = "import sys, rtcalc.cli.watch; print({'polars', 'scipy', 'rtcalc.engine'} & set(sys.modules))"
    python = command(Place())[0]
    assert subprocess.run([python, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.skipif(not CASES.is_dir(), reason="the shared cases are not here")
@pytest.mark.parametrize(
    ("case", "last_day"), [("nifty-50-ticks", date(2021, 6, 9)), ("intraday-clock-change", date(2024, 3, 11))]
)
def test_the_shared_cases_give_a_replays_levels(place, plain, case, last_day):
    folder = CASES / case
    data = {name: path for name in ("closes", "actions") if (path := folder / f"{name}.csv").exists()}
    ticks = next(folder.glob("ticks.*"))
    with worker(place, folder / "book", *(part for name in data for part in (f"--{name}", data[name]))):
        if case == "nifty-50-ticks":
            assert rtcalc_command(place, "feed", ticks).returncode == 0
        else:
            rows = pl.read_csv(ticks, infer_schema=False).sort("timestamp", maintain_order=True)
            for row in rows.iter_rows(named=True):
                plain.xadd(place.keys.ticks, row)
            plain.xadd(place.keys.ticks, {"kind": "heartbeat", "timestamp": f"{last_day}T23:59:59Z"})
        until(closed(place, last_day))
    wanted = replayed(folder / "book", ticks=ticks, **data)
    assert len(wanted) > 1000
    assert published(place, {row[1] for row in wanted}) == wanted
