"""One publication: the levels and closes of the indices that are due."""

from collections.abc import Iterator

import numpy as np

from rtcalc.engine.closing import Closing
from rtcalc.engine.core import Core
from rtcalc.engine.holdings import live_row
from rtcalc.engine.marks import closing_marks
from rtcalc.engine.pricing import Pricing
from rtcalc.engine.reviewing import run_reviews
from rtcalc.engine.rounding import round_half_up
from rtcalc.engine.staleness import stale_indices
from rtcalc.engine.timetable import Window
from rtcalc.engine.valuation import levels_of
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.records import CLOSING, LIVE, STALE, Alert, DayEnd, IndexCloses, Levels, Record
from rtcalc.model.times import NEVER, local_ns


class Publication:
    def __init__(self, core: Core, time_ns: int) -> None:
        self.core, self.time_ns = core, time_ns
        self.indices = core.catalog.indices
        self.records: list[Record] = []
        self.levels = np.full((len(self.indices), 3), np.nan)
        self.statuses = np.full(len(self.indices), LIVE, np.uint8)
        self.shown = np.zeros(self.levels.shape, bool)

    def intraday(self, windows: list[Window]) -> None:
        core = self.core
        state, tape = core.state, core.tape
        due = core.timetable.members_of(windows) & (state.last_closes > 0)
        pricing = Pricing(core.catalog, tape.current(state), state.securities.currencies)
        untraded = None if state.owed is None else np.isnan(tape.firsts)
        self.levels = levels_of(state, pricing, pricing.values(state.holdings), untraded)
        self.shown = self._fit_to_publish(due, self.levels, pricing)
        self.statuses[stale_indices(core, self.time_ns, windows, self.records)] = STALE
        self.records += core.watchdog.check_prices(
            core.catalog, state, tape.prices, tape.official, tape.jump_limit
        )

    def close(self, windows: list[Window]) -> None:
        core = self.core
        state, tape = core.state, core.tape
        prices = tape.closing(state, core.rates)
        core.closing_rates = dict(zip(core.rates.tolist(), prices[core.rates].tolist(), strict=True))
        official = tape.official | ~np.isnan(tape.closes)
        self.records += core.watchdog.check_prices(core.catalog, state, prices, official, tape.jump_limit)
        self.records += _missing_fixings(core)

        for marks in closing_marks(core, core.timetable.members_of(windows), prices):
            self._close(windows, *marks)
        core.changed()
        core.place_strays()

    def _close(self, windows: list[Window], due: Flags, prices: Floats, sources: Ints) -> None:
        core = self.core
        publishing = core.timetable.publishing(windows)
        closing = Closing(core.catalog, core.state, due, publishing, prices, sources)
        closing.sell_children()
        run_reviews(core, closing)
        core.compositions.take_effect(closing, core.next_day)
        closing.finish()
        self.records += closing.records

        published = due & publishing & (core.state.last_closes > 0)
        chosen = self._fit_to_publish(published, closing.levels, closing.pricing)
        series, cells = self.indices.series(chosen)
        if len(cells):
            levels = round_half_up(closing.levels.take(cells), series.places)
            self.records.append(IndexCloses(core.state.day, series, levels, closing.divisors.take(cells)))
        if ticked := [window for window in windows if not window.idle]:
            self.shown |= chosen & core.timetable.members_of(ticked)[:, None]
            self.levels[due], self.statuses[due] = closing.levels[due], CLOSING

    def _fit_to_publish(self, due: Flags, levels: Floats, pricing: Pricing) -> Flags:
        """The series of the due indices, less those that are suspended or have no sound level."""
        core, indices = self.core, self.indices
        chosen: Flags = indices.has_series & due[:, None]
        chosen[[indices.rows[name] for name in core.muted if name in indices.rows]] = False
        unsound = chosen & ~((levels > 0) & (levels < np.inf))
        if unsound.any():
            for index in np.flatnonzero(unsound.any(axis=1)).tolist():
                if core.watchdog.once(f"withheld {index}"):
                    self.records.append(self._withheld(index, unsound[index], pricing))
        return chosen & ~unsound

    def _withheld(self, index: int, series: Flags, pricing: Pricing) -> Alert:
        state, name = self.core.state, self.indices.names[index]
        columns, _ = state.holdings.row(live_row(index))
        cause = pricing.fault(index, columns) if len(columns) else "it has no constituents left"
        cause = cause or "an earlier error left it with no divisor; mend that, then restate"
        tickers = ", ".join(self.indices.tickers[index][each] or "" for each in np.flatnonzero(series))
        return Alert(
            "error", "level_withheld", f"{name}: no level for {tickers} on {state.day}: {cause}", name
        )

    def finish(self) -> list[Record]:
        if not self.shown.any():
            return self.records
        series, cells = self.indices.series(self.shown)
        levels = round_half_up(self.levels.take(cells), series.places)
        return [Levels(self.time_ns, series, levels, self.statuses.take(cells // 3)), *self.records]


def publish(core: Core, time_ns: int) -> list[Record]:
    """Publish for every window whose next boundary this is, and move those windows on."""
    due = [window for window in core.windows if window.next_ns <= time_ns]
    if not due:
        return []
    publication = Publication(core, time_ns)
    if running := [window for window in due if window.next_ns < window.end_ns]:
        publication.intraday(running)
    if ending := [window for window in due if window.next_ns >= window.end_ns]:
        publication.close(ending)
    for window in running:
        window.skip_to(time_ns + 1)
    for window in ending:
        window.next_ns = NEVER
    records = publication.finish()
    if all(window.next_ns == NEVER for window in core.windows):
        records.append(DayEnd(core.state.day))
    return records


def _missing_fixings(core: Core) -> Iterator[Alert]:
    """Warn of pairs that have ticked today, and close with no fixing of today's."""
    tape, day = core.tape, core.state.day
    if not core.ticking:
        return
    for column in core.rates[np.isnan(tape.closes[core.rates]) & ~np.isnan(tape.firsts[core.rates])].tolist():
        fixing = tape.fixings.get(column)
        if (fixing is None or fixing.time_ns < local_ns(day, 0, "UTC")) and core.watchdog.once(
            f"fixing {column}"
        ):
            used = "its last tick" if fixing is None else f"its last fixing, {fixing.price:g}"
            message = f"{core.catalog.symbols[column]} has no fixing on {day}, so the close uses {used}"
            yield Alert("warning", "no_fixing", message)
