"""Real servers for tests, on loopback ports and Unix sockets."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from rtcalc.streams.embedded import server_binary

PATIENCE_S = 60


def until(condition, what="a condition", patience_s=PATIENCE_S):
    """Wait for a function to give something true, and return that."""
    deadline = time.monotonic() + patience_s
    while True:
        with suppress(redis.ConnectionError, redis.TimeoutError):
            if found := condition():
                return found
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.02)


def debian_binary():
    if (path := shutil.which("redis-server")) is None:
        (pytest.fail if os.environ.get("RTCALC_NO_SKIPS") else pytest.skip)("redis-server is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def plain_client(url):
    """redis-py, as any producer or subscriber might use it."""
    return redis.Redis.from_url(url, protocol=2, decode_responses=True, retry=Retry(NoBackoff(), 0))


class Process:
    """One server with its own folder. `settings` are lines of its configuration file."""

    def __init__(self, folder: Path, *settings, binary=None, sentinel=False):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        lines = [f"port {self.port}", "bind 127.0.0.1", *([] if sentinel else ['save ""']), *settings]
        (folder / "server.conf").write_text("\n".join(lines) + "\n")
        self._command = [binary or server_binary(), folder / "server.conf", *["--sentinel"] * sentinel]
        self.client = plain_client(self.url)
        self.start()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self._command, cwd=self.folder, stdout=log, stderr=log)
        until(self._answers, "the server to start")

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            return self.client.ping()
        except redis.AuthenticationError:
            return True

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.client.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
