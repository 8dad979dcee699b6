"""Today's prices: which ticks count, and the guard against wild ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from rtcalc.engine.inbox import Batch
from rtcalc.engine.state import State, extended
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.events import CLOSE, FIRST_ONLY, INELIGIBLE, TRADE
from rtcalc.model.records import CARRIED, OFFICIAL, THEORETICAL, TRADED
from rtcalc.model.times import DAWN, NEVER


class Trade(NamedTuple):
    price: float
    time_ns: int


class Spike(NamedTuple):
    """A held trade that nothing confirmed."""

    column: int
    trade: Trade
    last_price: float


class TradingHours(NamedTuple):
    """Per column. On a holiday the open is NEVER. Rates have no hours."""

    open_ns: Ints
    close_ns: Ints
    next_open_ns: Ints
    is_rate: Flags


class Tape(Struct, dict=True):
    """One column per symbol, as in Securities."""

    jump_limit: float
    prices: Floats = field(default_factory=lambda: np.zeros(0))  # The last accepted, else the carried.
    times_ns: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # Of the last accepted tick.
    firsts: Floats = field(default_factory=lambda: np.zeros(0))  # Today's first accepted price, or NaN.
    official: Flags = field(default_factory=lambda: np.zeros(0, bool))  # An official close has come.
    closes: Floats = field(default_factory=lambda: np.zeros(0))  # From closes rows; they wait for the close.
    volumes: Floats = field(default_factory=lambda: np.zeros(0))
    held: dict[int, Trade] = {}
    fixings: dict[int, Trade] = {}  # Each pair's latest close.
    halts: dict[int, int] = {}  # Since today's open: NEVER when suspended, else when trading resumed.
    early: list[Batch] = []  # Ticks of a trading day that has not opened here yet.

    def fit(self, columns: int) -> None:
        for name in ("prices", "firsts", "closes", "volumes"):
            setattr(self, name, extended(getattr(self, name), columns, np.nan))
        self.times_ns = extended(self.times_ns, columns, DAWN)
        self.official = extended(self.official, columns, False)

    def start_day(self, rates: Ints) -> None:
        """Forget the day, except for the rates in these columns, which go on ticking."""
        live = self.prices[rates]
        for vector in (self.prices, self.firsts, self.closes, self.volumes):
            vector.fill(np.nan)
        self.prices[rates] = live
        self.official.fill(False)
        self.halts = {}

    def carry(self, state: State, rates: Ints) -> None:
        """Take the adjusted closes for the securities that have not traded today."""
        untraded = np.isnan(self.firsts)
        untraded[rates] = np.isnan(self.prices[rates])
        np.copyto(self.prices, state.securities.prices, where=untraded)
        # A trade held only because its action had not come yet is now in line.
        for column, trade in list(self.held.items()):
            if untraded[column] and trade.time_ns > self.times_ns[column] and self._near(trade.price, column):
                del self.held[column]
                self._accept(column, trade)

    def copy_from(self, other: "Tape", columns: Flags) -> None:
        """Take another tape's trades in these columns, in place of this one's."""
        for name in ("prices", "times_ns", "firsts", "official"):
            np.copyto(getattr(self, name), getattr(other, name), where=columns)
        self.held = {column: trade for column, trade in self.held.items() if not columns[column]}
        self.held |= {column: trade for column, trade in other.held.items() if columns[column]}

    def suspended(self, state: State) -> Flags:
        suspended = state.securities.suspended.copy()
        for column, resumed_ns in self.halts.items():
            suspended[column] = resumed_ns == NEVER
        return suspended

    def set_hours(self, hours: TradingHours, state: State) -> None:
        """Work out, per column, the span in which a trade counts. Call it after any change to that."""
        earliest_ns = np.maximum(hours.open_ns, self.times_ns)
        for column, resumed_ns in self.halts.items():
            earliest_ns[column] = max(earliest_ns[column], resumed_ns)
        shut = self.suspended(state) | self.official
        self.__dict__.update(
            hours=hours, earliest_ns=earliest_ns, latest_ns=np.where(shut, DAWN, hours.close_ns)
        )

    @property
    def _spans(self) -> tuple[TradingHours, Ints, Ints]:
        return self.__dict__["hours"], self.__dict__["earliest_ns"], self.__dict__["latest_ns"]

    def apply(self, batch: Batch) -> list[Spike]:
        """Take a batch in order of arrival. The result is the same however ticks are cut into batches."""
        hours, earliest_ns, latest_ns = self._spans
        times_ns = batch.times_ns
        counts = (times_ns >= earliest_ns.take(batch.columns)) & (times_ns <= latest_ns.take(batch.columns))
        if batch.kinds is not None:
            counts &= batch.kinds != INELIGIBLE
            counts &= (batch.kinds != FIRST_ONLY) | np.isnan(self.firsts.take(batch.columns))
            closes = (batch.kinds == CLOSE) & (times_ns >= hours.open_ns.take(batch.columns))
            counts |= closes & (times_ns < hours.next_open_ns.take(batch.columns))
        if not counts.all():
            if (early := times_ns >= hours.next_open_ns.take(batch.columns)).any():
                self.early.append(batch[early])
            batch = batch[counts]

        # Any two prices inside this band are within the limit of each other, so a security whose ticks
        # all lie in it cannot trip the guard, in whatever order they come. The few others go one by one.
        band = math.sqrt(1 + self.jump_limit)
        with np.errstate(divide="ignore"):
            moves = batch.prices / self.prices.take(batch.columns)
        calm = (moves < band) & (moves > 1 / band)
        if batch.kinds is not None:
            calm &= batch.kinds == TRADE
        spikes: list[Spike] = []
        if self.held or not calm.all():
            special = np.zeros(len(self.prices), bool)
            special[batch.columns[~calm]] = True
            special[list(self.held)] = True
            if (apart := special.take(batch.columns)).any():
                spikes = self._one_by_one(batch[apart])
                batch = batch[~apart]
        if len(batch):
            self._scatter(batch, earliest_ns)
        return spikes

    def _scatter(self, batch: Batch, earliest_ns: Ints) -> None:
        """Keep each security's latest trade; of equal times, the later arrival."""
        # numpy does not say which value wins in `a[i] = v` with repeated i, so find the winners first.
        np.maximum.at(earliest_ns, batch.columns, batch.times_ns)
        latest = (batch.times_ns == earliest_ns.take(batch.columns)).nonzero()[0]
        winners = np.full(len(self.prices), -1)
        np.maximum.at(winners, batch.columns.take(latest), latest)
        columns = (winners >= 0).nonzero()[0]
        winners = winners.take(columns)
        self.prices[columns] = batch.prices.take(winners)
        self.times_ns[columns] = batch.times_ns.take(winners)
        if len(fresh := columns[np.isnan(self.firsts.take(columns))]):
            openers = np.full(len(self.prices), len(batch))
            np.minimum.at(openers, batch.columns, np.arange(len(batch)))
            self.firsts[fresh] = batch.prices.take(openers.take(fresh))

    def _one_by_one(self, batch: Batch) -> list[Spike]:
        _, earliest_ns, latest_ns = self._spans
        spikes = []
        kinds = [TRADE] * len(batch) if batch.kinds is None else batch.kinds.tolist()
        trades = map(Trade, batch.prices.tolist(), batch.times_ns.tolist())
        for column, trade, kind in zip(batch.columns.tolist(), trades, kinds, strict=True):
            if kind == CLOSE:
                self._close(column, trade)
                continue
            if not earliest_ns[column] <= trade.time_ns <= latest_ns[column]:
                continue
            if kind == FIRST_ONLY and not math.isnan(self.firsts[column]):
                continue
            held = self.held.pop(column, None)
            confirmed = held is not None and self._within_limit(trade.price, held.price)
            if held is not None and not confirmed:
                spikes.append(Spike(column, held, float(self.prices[column])))
            if confirmed or self._near(trade.price, column):
                self._accept(column, trade)
                earliest_ns[column] = trade.time_ns
            else:
                self.held[column] = trade
        return spikes

    def _close(self, column: int, trade: Trade) -> None:
        hours, earliest_ns, latest_ns = self._spans
        if hours.is_rate[column]:
            self.fix_rate(column, trade)
            earliest_ns[column] = self.times_ns[column]
        elif not self.official[column] or trade.time_ns >= self.times_ns[column]:
            self._accept(column, trade)
            self.official[column], latest_ns[column] = True, DAWN

    def fix_rate(self, column: int, fixing: Trade) -> None:
        """Take a pair's close. It is the live rate too, until a later tick."""
        if fixing.time_ns >= self.fixings.get(column, fixing).time_ns:
            self.fixings[column] = fixing
        if fixing.time_ns >= self.times_ns[column]:
            self._accept(column, fixing)

    def _accept(self, column: int, trade: Trade) -> None:
        self.prices[column], self.times_ns[column] = trade
        if math.isnan(self.firsts[column]):
            self.firsts[column] = trade.price

    def _near(self, price: float, column: int) -> bool:
        last = float(self.prices[column])
        return not last > 0 or self._within_limit(price, last)

    def _within_limit(self, price: float, anchor: float) -> bool:
        # The allowance keeps a move of exactly the limit, such as 100 to 120, on the near side.
        return abs(price / anchor - 1) <= self.jump_limit + 1e-12

    def release(self, columns: Sequence[int]) -> list[Spike]:
        """Give up on the held trades of these columns."""
        return [Spike(column, self.held.pop(column), float(self.prices[column])) for column in columns]

    def latest(self, column: int) -> float:
        """The most recent price of any kind; NaN when there is none."""
        return float(self.prices[column] if math.isnan(self.closes[column]) else self.closes[column])

    def current(self, state: State) -> Floats:
        """The prices of an intraday level."""
        return _with_orphans(state, self.prices.copy(), self.firsts) if state.orphans else self.prices

    def closing(self, state: State, rates: Ints) -> Floats:
        """The official close, else the day's last trade, else the carried price. Rates at their fixings."""
        prices = self.prices.copy()
        for column in rates.tolist():
            if column in self.fixings:
                prices[column] = self.fixings[column].price
        np.copyto(prices, self.closes, where=~np.isnan(self.closes))
        if state.orphans:
            return _with_orphans(state, prices, np.where(np.isnan(self.firsts), self.closes, self.firsts))
        return prices

    def sources(self, state: State, *, closing: bool) -> Ints:
        sources = np.full(len(self.prices), CARRIED, np.uint8)
        sources[state.securities.theoretical] = THEORETICAL
        sources[~np.isnan(self.firsts)] = TRADED
        sources[self.official | ~np.isnan(self.closes) if closing else self.official] = OFFICIAL
        return sources


def _with_orphans(state: State, prices: Floats, firsts: Floats) -> Floats:
    """Price each unpriced child by its parent's drop, once the parent has traded and until it does itself."""
    explained: dict[int, float] = {}
    # Children that have traded explain their part of the drop first. The next child takes all the rest.
    for orphan in sorted(state.orphans, key=lambda each: math.isnan(firsts[each.child])):
        parent, child = orphan.parent, orphan.child
        if math.isnan(firsts[child]) and not math.isnan(firsts[parent]):
            drop = state.securities.prices[parent] - firsts[parent] - explained.get(parent, 0.0)
            prices[child] = max(0.0, drop / orphan.ratio)
        explained[parent] = explained.get(parent, 0.0) + orphan.ratio * prices[child]
    return prices
