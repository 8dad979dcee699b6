"""One publication of every series, beside one bare sparse product."""

import sys

from benchmarks.market import HALF_A_CENT, OPEN_NS, Market
from benchmarks.race import OURS, Race, agree
from rtcalc.model.records import Levels
from rtcalc.model.times import SECOND


def main(indices: int = 5000) -> None:
    market = Market(indices)
    engine, weights = market.engine(), market.weights()
    list(engine.advance(OPEN_NS))
    race = Race(f"Calculating {3 * indices:,} series")
    for step in range(100):
        start_ns = OPEN_NS + step * 15 * SECOND
        ticks = market.ticks(20_000, start_ns, 15 * SECOND)
        engine.add_ticks(ticks)
        prices = market.closes = market.last_prices(ticks)
        with race.timing(OURS):
            (published,) = engine.advance(start_ns + 15 * SECOND)
        with race.timing("scipy CSR product"):
            bare = weights @ prices
        (levels,) = (record for record in published.records if isinstance(record, Levels))
        agree({OURS: levels.levels, "scipy": bare.repeat(3)}, HALF_A_CENT)
    race.report()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
