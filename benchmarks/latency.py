"""From a boundary, after its grace, to a subscriber: the standard book each second, at 1 M ticks a second."""

import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from multiprocessing import Process

import numpy as np

from benchmarks.market import Market
from benchmarks.race import duration
from benchmarks.rig import KEYS, Rig, connection, rig
from rtcalc.model.events import Ticks
from rtcalc.model.times import SECOND
from rtcalc.streams import frames

RATE, GRACE_S = 1_000_000, 0.25
FRAME_NS = frames.TICKS_PER_FRAME * SECOND // RATE


def produce(url: str) -> None:
    market, server = Market(indices=1), connection(url)
    batches = [market.ticks(frames.TICKS_PER_FRAME, -FRAME_NS, FRAME_NS) for _ in range(64)]
    start_ns = time.time_ns()
    for number in range(sys.maxsize):
        due_ns, batch = start_ns + number * FRAME_NS, batches[number % len(batches)]
        time.sleep(max(0, due_ns - time.time_ns()) / SECOND)
        ticks = Ticks(batch.symbols, batch.codes, batch.prices, batch.times_ns + due_ns)
        server.xadd(KEYS.ticks, {"batch": frames.encode(ticks)})


def listen(url: str, key: str, after: str, last_s: int, heard: dict[int, float]) -> None:
    """Note when the entry of each whole second arrives."""
    server = connection(url)
    while (reply := server.xread({key: after}, block=10_000)) and (now := time.time()):
        for after, _ in reply[0][1]:
            heard[int(after.partition(b"-")[0]) // 1000] = now
        if max(heard) >= last_s:
            return


def round_trip_s(live: Rig) -> float:
    times = []
    for _ in range(1000):
        start = time.perf_counter()
        live.redis.xadd("echo", {"level": "1000.00"}, maxlen=1)
        live.redis.xread({"echo": "0"})
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main(seconds: int = 300) -> None:
    with rig() as live:
        market, yesterday = Market(), datetime.now(UTC).date() - timedelta(days=1)
        market.write_book(live.folder, "24/7", "session.interval = 1", yesterday)
        live.start_worker("--grace", str(GRACE_S))
        last_ticker = KEYS.levels_of(f"{market.names[-1]}N")
        live.wait_for(last_ticker, f"{int(time.time() * 1000)}-0")
        live.settle()
        echo_s = round_trip_s(live)

        producer = Process(target=produce, args=(live.url,), daemon=True)
        producer.start()
        live.wait_for(KEYS.ticks)
        wanted = range(int(time.time()) + 3, int(time.time()) + 3 + seconds)
        heard: dict[str, dict[int, float]] = {KEYS.levels: {}, last_ticker: {}}
        after = f"{wanted[0] * 1000 - 1}-0"
        threads = [
            threading.Thread(target=listen, args=(live.url, k, after, wanted[-1], heard[k])) for k in heard
        ]
        frames_before, started = live.redis.xinfo_stream(KEYS.ticks)["entries-added"], time.monotonic()
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        sent = (live.redis.xinfo_stream(KEYS.ticks)["entries-added"] - frames_before) * frames.TICKS_PER_FRAME
        rate = sent / (time.monotonic() - started)
        producer.kill()

        print(
            f"\nBoundary to subscriber, 15,000 series a second for {seconds} s at {rate / 1e6:.2f} M ticks/s"
        )
        print(f"  {'one XADD to XREAD round trip':<34}{duration(echo_s):>10}")
        for name, times in zip(
            ("all-series stream", "last of the ticker streams"), heard.values(), strict=True
        ):
            delays = [times[second] - second - GRACE_S for second in wanted if second in times]
            median, p99, worst = np.percentile(delays, [50, 99, 100])
            print(
                f"  {name:<34}{duration(median):>10}   (p99 {duration(p99)}, worst {duration(worst)}, "
                f"{median / echo_s:.0f} round trips, {seconds - len(delays)} boundaries missed)"
            )
        print(f"  the worker's peak memory is {live.peak_mb()} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
