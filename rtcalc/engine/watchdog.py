"""Warnings about prices that look wrong, and feeds that have gone quiet. None of them changes a level."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np
from msgspec import Struct

from rtcalc.engine.catalog import RATES, Catalog
from rtcalc.engine.state import State
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.calendars import Hours
from rtcalc.model.currencies import HUNDREDTHS
from rtcalc.model.errors import listed
from rtcalc.model.records import Alert
from rtcalc.model.times import DAWN, format_ns

# A move by this factor either way counts as halving or doubling.
_SPLIT_LIKE = 1.8
# An action must change the price by this factor before one day's move can be said to contradict it.
_TELLING = 1.15
_OLDEST_DAYS = 14


class Watchdog(Struct):
    repriced: dict[int, tuple[float, str]] = {}  # By column: the price before today's actions, and their ids.
    said: set[str] = set()  # Subjects raised today.
    said_ever: set[str] = set()
    silent: set[int] = set()  # Exchanges whose feed is quiet.

    def once(self, subject: str) -> bool:
        """Whether this is the first time today that a subject comes up."""
        new = subject not in self.said
        self.said.add(subject)
        return new

    def ever(self, subject: str) -> bool:
        """Whether this is the first time of all that a subject comes up."""
        new = subject not in self.said_ever
        self.said_ever.add(subject)
        return new

    def check_prices(
        self, catalog: Catalog, state: State, prices: Floats, official: Flags, jump_limit: float
    ) -> Iterator[Alert]:
        """Compare the constituents' prices with their adjusted closes."""
        securities = state.securities
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = prices / securities.prices
        # No warning below needs a smaller move than this.
        least = min(math.sqrt(_TELLING), 1 + jump_limit)
        odd = ((moves > least) | (moves < 1 / least)) & state.holdings.held(len(prices))
        for column in np.flatnonzero(odd & ~securities.theoretical).tolist():
            symbol, price, carried = catalog.symbols[column], prices[column], securities.prices[column]
            finding = self._contradiction(column, symbol, price, carried)
            if finding is None and not 1 / _SPLIT_LIKE < moves[column] < _SPLIT_LIKE:
                explained = any(orphan.parent == column for orphan in state.orphans)
                message = f"{symbol} went from {carried:g} to {price:g}, and no action explains it"
                finding = None if explained else ("unexplained_move", message)
            if finding is None and official[column] and abs(moves[column] - 1) > jump_limit:
                finding = "large_close", f"the official close of {symbol} is {price:g}, from {carried:g}"
            if finding is not None and self.once(f"price {column}"):
                yield Alert("warning", finding[0], f"{state.day}: {finding[1]}")

    def _contradiction(
        self, column: int, symbol: str, price: float, carried: float
    ) -> tuple[str, str] | None:
        before, ids = self.repriced.get(column, (carried, ""))
        if not before > 0 or 1 / _TELLING < carried / before < _TELLING:
            return None
        causes = {
            "": carried,
            "the prices may be adjusted already, or the ex-date wrong": before,
            "the ratio may be the wrong way round": before * before / carried,
        }
        if cause := min(causes, key=lambda each: abs(math.log(price / causes[each]))):
            expected = f"{ids} should take {symbol} from {before:g} to about {carried:g}"
            return "action_contradicted", f"{expected}, but it is at {price:g}: {cause}"
        return None

    def check_ages(self, catalog: Catalog, state: State) -> Iterator[Alert]:
        """Name the constituents and rates whose last price is older than any holiday, once for each gap."""
        securities = state.securities
        priced_on = securities.priced_on
        old = (priced_on > 0) & (priced_on < state.day.toordinal() - _OLDEST_DAYS) & ~securities.suspended
        if not old.any():
            return
        currencies = {HUNDREDTHS.get(code, code) for code in catalog.currencies.texts if code}
        converted = currencies | {"USD"} if len(currencies) > 1 else set()  # Crosses go through the dollar.
        used = state.holdings.held(len(old)).copy()
        for column in np.flatnonzero(old & (catalog.homes == RATES)).tolist():
            used[column] = converted.issuperset(catalog.symbols[column].split("/"))
        names = [
            f"{catalog.symbols[column]} (since {date.fromordinal(priced_on[column])})"
            for column in np.flatnonzero(old & used).tolist()
            if self.ever(f"age {column} {priced_on[column]}")
        ]
        if names:
            advice = "supply the prices, or the action that ended them"
            yield Alert("warning", "old_price", f"{state.day}: no new price for {listed(names)}; {advice}")

    def quiet_since(self, now_ns: int, hours: list[Hours], exchanges: Ints, times_ns: Ints) -> Ints:
        """Per exchange, since when it has been open with no tick; now, when it is not trading."""
        last_ns = np.full(len(hours), DAWN)
        np.maximum.at(last_ns, exchanges, times_ns)
        for code, each in enumerate(hours):
            pausing = each.break_start_ns < now_ns <= each.break_end_ns
            if code == RATES or pausing or not each.open_ns <= now_ns <= each.close_ns:
                last_ns[code] = now_ns
            else:
                resumed_ns = each.break_end_ns if each.break_end_ns < now_ns else 0
                last_ns[code] = max(last_ns[code], each.open_ns, resumed_ns)
        return last_ns

    def check_feeds(self, catalog: Catalog, silent: set[int], since_ns: Ints, now_ns: int) -> Iterator[Alert]:
        for code in sorted(silent - self.silent):
            message = f"no ticks from {catalog.exchanges[code]} since {format_ns(int(since_ns[code]))}"
            yield Alert("warning", "feed_silent", f"{message}; levels that depend on it are stale")
        for code in sorted(self.silent - silent):
            message = f"levels that depend on {catalog.exchanges[code]} are not stale at {format_ns(now_ns)}"
            yield Alert("info", "feed_resumed", message)
        self.silent = silent
