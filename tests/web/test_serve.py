"""The command, in a process of its own."""

import os
import signal
import socket
import subprocess

import httpx
import pytest

from rtcalc.cli import main
from tests.live.harness import command


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_it_prints_its_address_and_stops_quietly_with_a_stream_open(place, stop):
    environment = os.environ | {"RTCALC_TOKEN": "from-the-environment"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command(place, "serve", "--port", 0), env=environment, **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            with httpx.stream("GET", f"{address}/api/pulse", timeout=60, trust_env=False) as response:
                lines = response.iter_lines()
                assert '"writes":true' in next(line for line in lines if line.startswith("data"))
                process.send_signal(stop)
                assert (process.communicate(timeout=60), process.returncode) == (("", ""), 0)
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("flags", "message"), [([], "give another --port"), (["--host", "0.0.0.0"], "or give --public")]
)
def test_a_mistake_exits_2(place, capsys, monkeypatch, flags, message):
    monkeypatch.delenv("RTCALC_TOKEN", raising=False)
    monkeypatch.setattr("rtcalc.live.logs.configure", lambda: None)  # It would outlast the captured stream.
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit) as exit:
        main(["serve", "--redis", place.url, "--port", str(taken.getsockname()[1]), *flags])
    assert exit.value.code == 2
    assert message in capsys.readouterr().err
