"""The standard book: 10,000 securities, and 5,000 indices of 200 members with three series each."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from rtcalc.engine.engine import Engine
from rtcalc.files.calendars import load_exchange
from rtcalc.model.arrays import Floats
from rtcalc.model.definition import Book, Definition, Session, Tickers
from rtcalc.model.events import Closes, Composition, Ticks
from rtcalc.model.times import NEVER, SECOND, local_ns

BASE_DAY, DAY = date(2024, 6, 3), date(2024, 6, 4)
OPEN_NS = local_ns(DAY, 9 * 3600 + 1800, "America/New_York")
SESSION_NS = 23_400 * SECOND
SECURITIES, MEMBERS = 10_000, 200
# Levels have two places, so an unrounded rival may be half a cent away.
HALF_A_CENT = 0.005 + 1e-9


class Market:
    def __init__(self, indices: int = 5000) -> None:
        self.random = random = np.random.default_rng(7)
        self.symbols = tuple(f"S{number:05d}" for number in range(SECURITIES))
        self.names = [f"I{number:05d}" for number in range(indices)]
        self.closes = random.uniform(10, 500, SECURITIES).round(2)
        self.members = np.array(
            [random.choice(SECURITIES, MEMBERS, replace=False) for _ in self.names], np.int32
        )
        self.shares = random.integers(1000, 1_000_000, self.members.shape).astype(np.float64)
        # Zipf's law: the busiest name has a tenth of all ticks. The busy names are spread over the symbols.
        activity = random.permutation(1 / np.arange(1, SECURITIES + 1))
        self._draws = random.choice(SECURITIES, 1 << 22, p=activity / activity.sum()).astype(np.int32)

    def weights(self) -> csr_array:
        """Index shares over divisors: times a vector of prices, it gives one level per index."""
        scaled = self.shares * (1000 / (self.shares * self.closes[self.members]).sum(axis=1, keepdims=True))
        starts = np.arange(len(self.names) + 1, dtype=np.int32) * MEMBERS
        return csr_array((scaled.ravel(), self.members.ravel(), starts), (len(self.names), SECURITIES))

    def book(self, calendar: str = "XNYS", session: Session | None = None, base_day: date = BASE_DAY) -> Book:
        definitions = tuple(
            Definition(
                name=name,
                currency="USD",
                calendar=calendar,
                base_date=base_day,
                base_level=1000,
                tickers=Tickers(price=name, gross=f"{name}T", net=f"{name}N"),
                session=session,
                withholding={"default": 0.3},
            )
            for name in self.names
        )
        lists = tuple(
            Composition(
                name, base_day, tuple(map(self.symbols.__getitem__, members.tolist())), shares, "shares"
            )
            for name, members, shares in zip(self.names, self.members, self.shares, strict=True)
        )
        return Book(definitions, lists)

    def engine(self) -> Engine:
        """An engine that has closed the base date."""
        engine = Engine.start(self.book(), load_exchange)
        engine.add_closes(Closes(BASE_DAY, self.symbols, np.arange(SECURITIES), self.closes))
        engine.add_ticks(Ticks.of([], [], []))
        for _ in engine.advance(NEVER, skip_idle=True, last_day=BASE_DAY):
            pass
        return engine

    def ticks(self, count: int, start_ns: int = OPEN_NS, span_ns: int = SESSION_NS) -> Ticks:
        """Evenly spaced, after `start_ns`, and within 2% of the last closes."""
        codes = self._draws[self.random.integers(0, len(self._draws), count)]
        prices = (self.closes[codes] * self.random.uniform(0.98, 1.02, count)).round(2)
        return Ticks(
            self.symbols, codes, prices, start_ns + np.arange(1, count + 1) * (span_ns // (count + 1))
        )

    def last_prices(self, ticks: Ticks) -> Floats:
        prices = self.closes.copy()
        codes, places = np.unique(ticks.codes[::-1], return_index=True)
        prices[codes] = ticks.prices[::-1][places]
        return prices

    def write_book(
        self,
        folder: Path,
        calendar: str = "XNYS",
        session: str = "",
        base_day: date = BASE_DAY,
        series: int = 3,
    ) -> None:
        """`folder` gets book/ and closes.csv."""
        (folder / "book").mkdir(parents=True)
        for name, members, shares in zip(
            self.names, self.members.tolist(), self.shares.tolist(), strict=True
        ):
            tickers = ", ".join([f'price = "{name}"', f'gross = "{name}T"', f'net = "{name}N"'][:series])
            (folder / "book" / f"{name}.toml").write_text(
                f'currency = "USD"\ncalendar = "{calendar}"\nbase_date = {base_day}\nbase_level = 1000\n'
                f'tickers = {{ {tickers} }}\ncomposition = "{name}.csv"\n'
                f"withholding.default = 0.3\n{session}\n"
            )
            rows = (f"{base_day},{self.symbols[m]},{n:.0f}\n" for m, n in zip(members, shares, strict=True))
            (folder / "book" / f"{name}.csv").write_text("date,symbol,shares\n" + "".join(rows))
        closes = pl.DataFrame({"date": base_day, "symbol": self.symbols, "close": self.closes})
        closes.write_csv(folder / "closes.csv")

    def write_ticks(self, path: Path, count: int) -> None:
        """A day's ticks as a plain CSV file, with times in epoch nanoseconds."""
        with path.open("wb") as file:
            for part, ticks in enumerate(self._day_of_ticks(count)):
                symbols = pl.Series(self.symbols).gather(ticks.codes)
                table = pl.DataFrame({"timestamp": ticks.times_ns, "symbol": symbols, "price": ticks.prices})
                table.write_csv(file, include_header=not part)

    def _day_of_ticks(self, count: int) -> Iterator[Ticks]:
        parts = max(count // 2_000_000, 1)
        for part in range(parts):
            yield self.ticks(count // parts, OPEN_NS + part * (SESSION_NS // parts), SESSION_NS // parts)
