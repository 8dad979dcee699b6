"""A real worker in a process of its own, on the embedded server with its append-only file."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import redis

from rtcalc.model.arrays import Floats
from rtcalc.model.times import MILLISECOND, format_ns
from rtcalc.streams.embedded import Embedded
from rtcalc.streams.keys import Keys
from rtcalc.streams.publication import Publication

KEYS = Keys()
_PATIENCE_S = 1200
_SETTLING_TRIES = 30


class Rig:
    """`folder` is where Market.write_book should put the book."""

    def __init__(self, folder: Path, url: str) -> None:
        self.folder, self.url = folder, url
        self.redis = connection(url)
        self.worker: subprocess.Popen[bytes] | None = None
        self._head, self._moved_at = None, time.monotonic()

    def start_worker(self, *flags: str) -> None:
        command = [sys.executable, "-m", "rtcalc", "run", "book", "--closes", "closes.csv", "--data", "data"]
        with (self.folder / "worker.log").open("ab") as log:
            self.worker = subprocess.Popen([*command, *flags], cwd=self.folder, stderr=log)

    def kill_worker(self) -> None:
        if self.worker is not None:
            self.worker.kill()
            self.worker.wait()

    def peak_mb(self) -> int:
        assert self.worker is not None
        status = Path(f"/proc/{self.worker.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) // 1024

    def wait_for(self, key: str, after: str = "0") -> list[bytes]:
        """The first entry of a stream that follows an ID, as its ID and flat fields."""
        while not (reply := self.redis.xread({key: after}, count=1, block=1000)):
            self._check_running()
        entry_id, fields = reply[0][1][0]
        return [entry_id, [part for pair in fields.items() for part in pair]]

    def wait_for_text(self, key: str, field: str, text: str) -> None:
        while text.encode() not in (self.redis.hget(key, field) or b""):
            self._check_running()
            time.sleep(0.1)

    def _check_running(self) -> None:
        """A slow machine may take as long as it likes, while the book moves on."""
        if (head := self.redis.hgetall(KEYS.head)) != self._head:
            self._head, self._moved_at = head, time.monotonic()
        ended = self.worker is None or self.worker.poll() is not None
        if ended or time.monotonic() - self._moved_at > _PATIENCE_S:
            log = (self.folder / "worker.log").read_text()[-2000:]
            raise SystemExit(f"the worker has {'ended' if ended else 'stalled'}:\n{log}")

    def levels_at(self, time_ns: int) -> Floats:
        entry = self.wait_for(KEYS.levels, f"{time_ns // MILLISECOND - 1}-0")
        return Publication(entry).record({}).levels

    def settle(self) -> None:
        """Wait until the worker and its background jobs have gone quiet."""
        for _ in range(_SETTLING_TRIES):
            before = _machine_busy_s()
            time.sleep(0.5)
            if _machine_busy_s() - before < 0.15:
                return


def _machine_busy_s() -> float:
    user, nice, system = Path("/proc/stat").read_text().split()[1:4]
    return (int(user) + int(nice) + int(system)) / 100


def connection(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, protocol=2, socket_timeout=60)


def heartbeat(time_ns: int) -> dict[str, str]:
    return {"kind": "heartbeat", "timestamp": format_ns(time_ns)}


@contextmanager
def rig() -> Iterator[Rig]:
    with TemporaryDirectory() as folder, Embedded(Path(folder, "data")) as server:
        ready = Rig(Path(folder), server.url)
        try:
            yield ready
        finally:
            ready.kill_worker()
