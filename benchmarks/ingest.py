"""Ticks from Redis into the standard book, up to the next level.

The worker is paused while a round's ticks are added, so it finds them all at once. Its time runs from there
until a subscriber has the level that follows them. The rivals then take the same ticks, and check none.
"""

import signal
from collections.abc import Iterable
from datetime import datetime, timedelta

import csp
import numpy as np

from benchmarks.market import HALF_A_CENT, OPEN_NS, Market
from benchmarks.race import OURS, Race, agree
from benchmarks.rig import KEYS, Rig, heartbeat, rig
from rtcalc.model.arrays import Floats
from rtcalc.model.events import Ticks
from rtcalc.model.times import SECOND
from rtcalc.streams import frames

BATCHED, SINGLE, ROUNDS = 256 * frames.TICKS_PER_FRAME, 400_000, 5
INTERVAL_NS = 15 * SECOND
LOOP = "plain XREAD loop"


@csp.node
def last_prices(code: csp.ts[int], price: csp.ts[float], prices: object) -> None:
    if csp.ticked(price):
        prices[code] = price


class Ingest:
    def __init__(self, live: Rig, market: Market) -> None:
        self.live, self.market, self.weights = live, market, market.weights()
        self.now_ns, self.position = OPEN_NS, b"0"

    def levels(self, prices: Floats) -> Floats:
        return (self.weights @ prices).repeat(3)

    def ticks(self, count: int) -> Ticks:
        self.now_ns += INTERVAL_NS
        return self.market.ticks(count, self.now_ns - INTERVAL_NS, INTERVAL_NS)

    def with_rtcalc(self, race: Race, entries: Iterable[dict[str, object]]) -> Floats:
        live = self.live
        assert live.worker is not None
        self.position = live.redis.xinfo_stream(KEYS.ticks)["last-generated-id"]
        live.worker.send_signal(signal.SIGSTOP)
        pipeline = live.redis.pipeline(transaction=False)
        for entry in (*entries, heartbeat(self.now_ns)):
            pipeline.xadd(KEYS.ticks, entry)
        pipeline.execute()
        live.settle()
        with race.timing(OURS):
            live.worker.send_signal(signal.SIGCONT)
            levels = live.levels_at(self.now_ns)
        live.settle()
        return levels

    def with_bare_frames(self, prices: Floats) -> Floats:
        position = self.position
        while reply := self.live.redis.xread({KEYS.ticks: position}, count=8):
            for position, fields in reply[0][1]:  # noqa: B007
                if frame := fields.get(b"batch"):
                    count = int.from_bytes(frame[8:12], "little")
                    codes = np.frombuffer(frame, "<u4", count, len(frame) - 4 * count)
                    prices[codes] = np.frombuffer(frame, "<f8", count, len(frame) - 12 * count)
        return self.levels(prices)

    def with_loop(self, prices: list[float]) -> Floats:
        columns = {symbol.encode(): column for column, symbol in enumerate(self.market.symbols)}
        position = self.position
        while reply := self.live.redis.xread({KEYS.ticks: position}, count=1000):
            for position, fields in reply[0][1]:  # noqa: B007
                if symbol := fields.get(b"symbol"):
                    prices[columns[symbol]] = float(fields[b"price"])
        return self.levels(np.array(prices))

    def with_csp(self, ticks: Ticks, prices: list[float]) -> Floats:
        times, codes = ticks.times_ns.astype("datetime64[ns]"), ticks.codes.astype(np.int64)

        def graph() -> None:
            last_prices(csp.curve(int, (times, codes)), csp.curve(float, (times, ticks.prices)), prices)

        start: datetime = times[0].astype("datetime64[s]").item()
        csp.run(graph, starttime=start, endtime=timedelta(seconds=20))
        return self.levels(np.array(prices))

    def single_round(self, race: Race) -> None:
        ticks, before = self.ticks(SINGLE), self.market.closes
        rows = zip(ticks.times_ns.tolist(), ticks.codes.tolist(), ticks.prices.tolist(), strict=True)
        entries = [{"timestamp": t, "symbol": ticks.symbols[code], "price": price} for t, code, price in rows]
        levels = {OURS: self.with_rtcalc(race, entries)}
        del entries  # Or the garbage collector would walk them during the rival's turn.
        with race.timing(LOOP):
            levels[LOOP] = self.with_loop(before.tolist())
        agree(levels, HALF_A_CENT)
        self.market.closes = self.market.last_prices(ticks)

    def batched_round(self, race: Race) -> None:
        ticks, before = self.ticks(BATCHED), self.market.closes
        levels = {OURS: self.with_rtcalc(race, [{"batch": frame} for frame in frames.encode_all(ticks)])}
        with race.timing("bare read and scatter"):
            levels["bare"] = self.with_bare_frames(before.copy())
        with race.timing("csp, from memory"):
            levels["csp"] = self.with_csp(ticks, before.tolist())
        agree(levels, HALF_A_CENT)
        self.market.closes = self.market.last_prices(ticks)


def main() -> None:
    with rig() as live:
        market = Market()
        market.write_book(live.folder)
        # The pauses outlast the usual lease.
        live.start_worker("--clock", "feed", "--lease", "60")
        live.redis.xadd(KEYS.ticks, heartbeat(OPEN_NS))
        live.levels_at(OPEN_NS)
        live.settle()
        ingest = Ingest(live, market)

        single = Race(f"One tick per entry, {SINGLE:,} ticks, 15,000 series")
        for _ in range(ROUNDS):
            ingest.single_round(single)
        single.report(SINGLE)

        batched = Race(f"Frames of {frames.TICKS_PER_FRAME:,} ticks, {BATCHED:,} ticks, 15,000 series")
        for _ in range(ROUNDS):
            ingest.batched_round(batched)
        batched.seconds[f"{LOOP} (scaled)"] = [each * BATCHED / SINGLE for each in single.seconds[LOOP]]
        batched.report(BATCHED)


if __name__ == "__main__":
    main()
