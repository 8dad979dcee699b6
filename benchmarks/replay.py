"""A day of 10 million ticks in a CSV file, for 500 indices, to levels in Parquet.

The rivals are handed the book as a ready matrix, and check no tick. rtcalc reads the book's 1,000 files,
checks every tick and writes its other outputs too.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.market import OPEN_NS, SECURITIES, SESSION_NS, Market
from benchmarks.race import OURS, Race, agree
from rtcalc.files.definitions import load_book
from rtcalc.files.history import Data
from rtcalc.files.replay import replay_to_folder
from rtcalc.model.arrays import Floats
from rtcalc.model.times import MINUTE, SECOND

TICKS, INDICES, INTERVAL_NS = 10_000_000, 500, 15 * SECOND
LEVELS = (SESSION_NS + 15 * MINUTE) // INTERVAL_NS + 1


class Day:
    def __init__(self, folder: Path) -> None:
        self.folder, self.ticks = folder, folder / "ticks.csv"
        self.market = market = Market(INDICES)
        market.write_book(folder)
        market.write_ticks(self.ticks, TICKS)
        self.weights = market.weights()
        self.tickers = [name + suffix for name in market.names for suffix in ("", "T", "N")]
        self.times_ns = (OPEN_NS + np.arange(LEVELS) * INTERVAL_NS).repeat(len(self.tickers))
        self.ticker_codes = np.tile(np.arange(len(self.tickers)), LEVELS)

    def with_rtcalc(self) -> Path:
        data = Data(ticks=[self.ticks], closes=[self.folder / "closes.csv"])
        replay_to_folder(load_book(self.folder / "book"), data, self.folder / "out", "parquet")
        return self.folder / "out" / "levels.parquet"

    def with_pandas(self) -> Path:
        ticks = pd.read_csv(self.ticks, engine="pyarrow", dtype={"symbol": "category"})
        ticks["step"] = (ticks["timestamp"] - OPEN_NS + INTERVAL_NS - 1) // INTERVAL_NS
        last = ticks.groupby(["step", "symbol"], observed=True, sort=False)["price"].last()
        prices = last.unstack().reindex(index=range(LEVELS), columns=self.market.symbols)
        prices = pd.DataFrame(prices.to_numpy(copy=True))
        prices.iloc[0] = self.market.closes
        table = {
            "timestamp": pd.to_datetime(self.times_ns, utc=True),
            "ticker": pd.Categorical.from_codes(self.ticker_codes, self.tickers),
            "level": self.levels(prices.ffill().to_numpy()),
        }
        pd.DataFrame(table).to_parquet(path := self.folder / "pandas.parquet")
        return path

    def with_polars(self) -> Path:
        """A pivot to 10,000 columns is slow in polars, so numpy takes over after the grouping."""
        schema = {"timestamp": pl.Int64, "symbol": pl.Enum(self.market.symbols), "price": pl.Float64}
        step = (pl.col("timestamp") - OPEN_NS + INTERVAL_NS - 1) // INTERVAL_NS
        last = (
            pl.scan_csv(self.ticks, schema=schema)
            .group_by(cell=step * SECURITIES + pl.col("symbol").to_physical())
            .agg(pl.col("price").last())
            .collect()
        )
        prices = np.full((LEVELS, SECURITIES), np.nan)
        prices[0] = self.market.closes
        prices.put(last["cell"].to_numpy(), last["price"].to_numpy())
        for row in range(1, LEVELS):
            np.copyto(prices[row], prices[row - 1], where=np.isnan(prices[row]))
        table = {
            "timestamp": pl.Series(self.times_ns).cast(pl.Datetime("ns", "UTC")),
            "ticker": pl.Series(self.tickers, dtype=pl.Enum(self.tickers)).gather(self.ticker_codes),
            "level": self.levels(prices),
        }
        pl.DataFrame(table).write_parquet(path := self.folder / "polars.parquet")
        return path

    def levels(self, prices: Floats) -> Floats:
        return (self.weights @ prices.T).T.round(2).repeat(3)


def main() -> None:
    with TemporaryDirectory() as folder:
        day = Day(Path(folder))
        race = Race(f"Replay of {TICKS:,} ticks from CSV, {INDICES} indices, to Parquet")
        for _ in range(5):
            levels = {}
            for name, rival in {
                OURS: day.with_rtcalc,
                "pandas": day.with_pandas,
                "polars": day.with_polars,
            }.items():
                with race.timing(name):
                    path = rival()
                levels[name] = pl.read_parquet(path)["level"].to_numpy()
            # A level that falls on half a cent may round either way.
            agree(levels, 0.01 + 1e-9)
        race.report(TICKS)


if __name__ == "__main__":
    main()
