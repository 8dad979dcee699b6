"""Opening a day with 500 actions, starting again after kill -9 at the end of a busy day, and closing it."""

import time

import rtcalc
from benchmarks.market import DAY, HALF_A_CENT, OPEN_NS, SESSION_NS, Market
from benchmarks.race import OURS, Race, agree, duration
from benchmarks.rig import KEYS, Rig, heartbeat, rig
from rtcalc.model.records import Receipt
from rtcalc.model.times import SECOND
from rtcalc.streams import frames

DAY_TICKS, PARTS, ROUNDS = 39_000_000, 13, 3


def opening(market: Market) -> None:
    race = Race("Opening a day with 500 actions, 15,000 series")
    for _ in range(ROUNDS):
        engine = market.engine()
        for number in range(500):
            symbol, other = market.symbols[20 * number : 20 * number + 2]
            actions = (
                *[rtcalc.Dividend(symbol, DAY, amount=0.1)] * 2,
                rtcalc.Split(symbol, DAY, ratio=2),
                rtcalc.SpinOff(symbol, DAY, other=f"CHILD{number}", ratio=0.1, price=1),
                rtcalc.Merger(symbol, DAY, other=other, ratio=1),
            )
            engine.add_action(actions[number % len(actions)])
        with race.timing(OURS):
            records = [record for step in engine.advance(OPEN_NS) for record in step.records]
        assert sum(isinstance(each, Receipt) and each.status == "applied" for each in records) == 500
    race.report()


def crash(market: Market) -> None:
    """Timed from the start of the new process to its first level, with the dead leader's lease to run out."""
    race = Race(f"Restart after kill -9, at the end of a day of {DAY_TICKS:,} ticks, 15,000 series")
    weights, span_ns = market.weights(), (SESSION_NS - 60 * SECOND) // PARTS
    with rig() as live:

        def send(count: int, start_ns: int, length_ns: int) -> None:
            ticks = market.ticks(count, start_ns, length_ns)
            market.closes = market.last_prices(ticks)
            for frame in frames.encode_all(ticks):
                live.redis.xadd(KEYS.ticks, {"batch": frame})

        market.write_book(live.folder)
        live.start_worker("--clock", "feed")
        for part in range(PARTS):
            send(DAY_TICKS // PARTS, OPEN_NS + part * span_ns, span_ns)
        now_ns = OPEN_NS + SESSION_NS - 60 * SECOND
        live.redis.xadd(KEYS.ticks, heartbeat(now_ns))
        live.levels_at(now_ns)
        peak_mb = live.peak_mb()
        for _ in range(ROUNDS):
            live.kill_worker()
            send(100_000, now_ns, 15 * SECOND)
            now_ns += 15 * SECOND
            live.redis.xadd(KEYS.ticks, heartbeat(now_ns))
            with race.timing(OURS):
                live.start_worker()
                levels = live.levels_at(now_ns)
            agree({OURS: levels, "scipy": (weights @ market.closes).repeat(3)}, HALF_A_CENT)
            peak_mb = max(peak_mb, live.peak_mb())
        race.report()
        print(f"  the worker's peak memory is {peak_mb} MB")
        close(live, now_ns)


def close(live: Rig, now_ns: int) -> None:
    print("\nClosing that day", flush=True)
    began = time.perf_counter()
    live.redis.xadd(KEYS.ticks, heartbeat(now_ns) | {"end": "day"})
    for name, key, field, text in (
        ("the closes are published", KEYS.head, "ended_day", f"{DAY}"),
        ("the day's files are written", KEYS.head, "written_day", f"{DAY}"),
        ("the day is archived", KEYS.archive, "mark", f'"closed_day":"{DAY}"'),
    ):
        live.wait_for_text(key, field, text)
        print(f"  {name:<34}{duration(time.perf_counter() - began):>10}", flush=True)
    print(f"  the worker's peak memory is {live.peak_mb()} MB")


if __name__ == "__main__":
    opening(Market())
    crash(Market())
