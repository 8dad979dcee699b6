"""500 stocks over ten years, equally weighted each quarter, with dividends reinvested at the close.

Each rival starts from tables in memory, in the shape that it likes, and gives the total return series.
"""

import logging
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import bt
import exchange_calendars
import numpy as np
import pandas as pd
import polars as pl
from beacon.data import DataFetcher, MarketData, ReferenceData
from beacon.data.corporate_actions import CorporateActions
from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

import rtcalc
from benchmarks.race import OURS, Race
from rtcalc.model.arrays import Floats

FIRST, LAST, STOCKS = date(2015, 1, 2), date(2024, 12, 31), 500


class History:
    def __init__(self, folder: Path) -> None:
        random = np.random.default_rng(7)
        days = exchange_calendars.get_calendar("XNYS", start=FIRST, end=LAST).sessions
        self.symbols = [f"S{number:03d}" for number in range(STOCKS)]
        # Each stock pays 0.5% every 63 sessions.
        paying = (np.arange(len(days))[:, None] + random.integers(0, 63, STOCKS)) % 63 == 0
        paying[0] = False
        returns = random.normal(0.0003, 0.015, paying.shape) - 0.005 * paying
        self.prices = pd.DataFrame((100 * np.exp(returns.cumsum(axis=0))).round(4), days, self.symbols)
        self.cash = (self.prices.shift(fill_value=0) * 0.005 * paying).round(4)

        closes = self.prices.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
        paid = self.cash.stack().rename_axis(["ex_date", "symbol"]).rename("amount").reset_index()
        paid = paid[paid["amount"] > 0]
        self.closes = pl.from_pandas(closes).cast({"date": pl.Date})
        self.dividends = pl.from_pandas(paid).cast({"ex_date": pl.Date}).with_columns(type=pl.lit("dividend"))
        self.market = closes.set_axis(["DATE", "IDENTIFIER", "CLOSE"], axis=1).assign(SHARES_OUTSTANDING=1e6)
        self.actions = paid.set_axis(["EX_DATE", "IDENTIFIER", "VALUE"], axis=1).assign(TYPE="DIVIDEND")

        self.book = folder / "equal.toml"
        self.book.write_text(
            f'currency = "USD"\ncalendar = "XNYS"\nbase_date = {FIRST}\nbase_level = 1000\n'
            'tickers = { gross = "EQUAL" }\ncomposition = "weights.csv"\n'
            'treatment.dividend = "close"\nrounding.level = 8\n'
        )
        quarters = days[~days.to_period("Q").duplicated()]
        rows = (f"{day:%Y-%m-%d},{symbol},{1 / STOCKS}\n" for day in quarters for symbol in self.symbols)
        (folder / "weights.csv").write_text("date,symbol,weight\n" + "".join(rows))

    def with_rtcalc(self) -> Floats:
        return rtcalc.replay(self.book, closes=self.closes, actions=self.dividends).closes["level"].to_numpy()

    def with_bt(self) -> Floats:
        """bt would hold dividends as cash until the next rebalance, so they are added from its positions."""
        steps = [bt.algos.RunQuarterly(), bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
        test = bt.Backtest(
            bt.Strategy("equal", steps), self.prices, integer_positions=False, progress_bar=False
        )
        test.run()
        values = test.strategy.values.iloc[1:]
        income = (test.positions.shift().iloc[1:] * self.cash).sum(axis=1)
        return 1000 * ((values + income) / values.shift()).fillna(1).cumprod().to_numpy()

    def with_beacon(self) -> Floats:
        listings = {"IDENTIFIER": self.symbols, "NAME": self.symbols, "CURRENCY": "USD", "EXCHANGE": "XNYS"}
        data = DataFetcher(
            MarketData.from_dataframe(self.market),
            ReferenceData.from_dataframe(pd.DataFrame(listings).assign(DATE_FROM="2000-01-01")),
            CorporateActions.from_dataframe(self.actions),
        )
        definition = IndexDefinition(
            *("EQUAL", "Equal", str(FIRST), 1000.0, "USD", [], EqualWeighted(), "QUARTERLY", "XNYS"),
            universe_identifiers=self.symbols,
            return_type="TOTAL_RETURN",
        )
        return IndexCalculator(definition, data).run(end_date=str(LAST)).index_levels.to_numpy()


def main() -> None:
    logging.getLogger("beacon").setLevel(logging.ERROR)
    with TemporaryDirectory() as folder:
        history = History(Path(folder))
        race = Race(f"Back-test of {STOCKS} stocks over 10 years, with {len(history.dividends):,} dividends")
        rivals = {OURS: history.with_rtcalc, "bt": history.with_bt, "py-beacon-kit": history.with_beacon}
        race.run(rivals, rounds=3, tolerance=1e-6)
        race.report()


if __name__ == "__main__":
    main()
