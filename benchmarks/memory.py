"""How a replay's time and peak memory grow with its ticks, and with its book."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.market import Market
from benchmarks.race import duration

# Prints its own peak, because the peak that wait4 reports starts from the parent's.
_REPLAY = """
import sys
from rtcalc.cli import main
try:
    main(sys.argv[2:])
finally:
    open(sys.argv[1], "w").write(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


def replay(indices: int, ticks: int, session: str = "") -> tuple[float, float]:
    """Seconds and megabytes."""
    with TemporaryDirectory() as name:
        folder, market = Path(name), Market(indices)
        market.write_book(folder, session=session)
        market.write_ticks(folder / "ticks.csv", ticks)
        data = ["--ticks", "ticks.csv", "--closes", "closes.csv", "--out", "out", "--format", "parquet"]
        start = time.perf_counter()
        command = [sys.executable, "-c", _REPLAY, "peak", "replay", "book", *data]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        seconds, megabytes = time.perf_counter() - start, int((folder / "peak").read_text()) / 1024
    print(
        f"  {indices:>6,} indices, {ticks:>11,} ticks{duration(seconds):>12}{megabytes:>8.0f} MB", flush=True
    )
    return seconds, megabytes


def growth(title: str, *runs: tuple[int, int, str]) -> None:
    print(f"\n{title}")
    small, large = (replay(*run) for run in runs)
    print(f"  time grows {large[0] / small[0]:.2f}×, and memory {large[1] / small[1]:.2f}×")


if __name__ == "__main__":
    growth("Replay of ten times the ticks", (500, 10_000_000, ""), (500, 100_000_000, ""))
    each_five_minutes = "session.interval = 300"
    growth("Replay of ten times the book", *((n, 2_000_000, each_five_minutes) for n in (5000, 50_000)))
