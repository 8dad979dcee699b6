"""The market at one close, in the form that the rules take."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial

import numpy as np

from rtcalc.engine.catalog import RATES, UNKNOWN
from rtcalc.engine.closing import Closing
from rtcalc.engine.core import Core
from rtcalc.engine.pricing import missing_rate
from rtcalc.engine.review_state import TRADED_MONTHS
from rtcalc.engine.state import Profile, extended
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.calendars import WEEKDAYS
from rtcalc.model.definition import Definition
from rtcalc.model.errors import InputError
from rtcalc.model.events import SegmentRow
from rtcalc.model.records import THEORETICAL, Alert
from rtcalc.model.times import ONE_DAY
from rtcalc.rules.schedule import months_later
from rtcalc.rules.universe import Facts, Market, Universe, folded

_LONG_HOLIDAY = timedelta(days=7)


class Survey:
    """Every security that has a price and has not left the market, shared by the reviews of one close."""

    def __init__(self, core: Core, closing: Closing) -> None:
        self._core, self._closing = core, closing
        self._universes: dict[tuple[str, str, str, bool, date], Universe] = {}
        catalog, securities, departed = core.catalog, core.state.securities, core.state.departed

        def has_left(column: int) -> bool:
            """A symbol that another issuer has taken up since is a new security."""
            before = departed.get(catalog.symbols[column])
            issuer = securities.profile(column).fields.get("issuer")
            return before is not None and (not before or not issuer or issuer == before)

        priced = np.flatnonzero((closing.pricing.prices > 0) & (catalog.homes != RATES)).tolist()
        # In order of symbol, so that no sum depends on the order in which the book met them.
        listed = sorted(
            (c for c in priced if not (departed and has_left(c))), key=catalog.symbols.__getitem__
        )
        self.columns: Ints = np.array(listed, np.intp)
        self.symbols = [catalog.symbols[column] for column in listed]
        self.traded_yet: Flags = closing.sources[self.columns] != THEORETICAL
        self._rows = np.full(catalog.columns, -1)
        self._rows[self.columns] = np.arange(len(listed))

    def rows_of(self, columns: Ints) -> Ints:
        """Each column's row in a universe; -1 for one that is not in it."""
        return self._rows[columns]

    def universe(self, definition: Definition, size_currency: str, half_days: bool, day: date) -> Universe:
        """`day` is the review's own date, which may be a day off after this close."""
        key = definition.currency, definition.calendar, size_currency, half_days, day
        if key not in self._universes:
            currencies = [definition.currency, *self._core.catalog.currencies.texts[UNKNOWN + 1 :]]
            codes = self._core.state.securities.currencies[self.columns]
            rates = np.array([self._closing.pricing.rates.rate(each, size_currency) for each in currencies])

            def no_rate(row: int) -> str:
                quoted = currencies[codes[row]]
                return f"{self.symbols[row]} is quoted in {quoted}, and {missing_rate(quoted, size_currency)}"

            profiles = self._profiles(day)
            market = Market(
                self._closing.pricing.prices[self.columns],
                rates[codes],
                no_rate,
                lambda: np.array([each.share_factor() for each in profiles]),
                partial(self._traded, definition.calendar, half_days, day),
                partial(self._segments, day),
            )
            self._universes[key] = Universe(self.symbols, [each.fields for each in profiles], market)
        return self._universes[key]

    def _profiles(self, day: date) -> list[Profile]:
        """With the rows that are dated after this close and by a day off, which no open has taken yet."""
        core = self._core
        columns = self.columns.tolist()
        profiles = dict(zip(self.symbols, map(core.state.securities.profile, columns), strict=True))
        for dated in sorted(dated for dated in core.reference if dated <= day):
            for row in core.reference[dated]:
                if row.symbol in profiles:
                    profiles[row.symbol] = profiles[row.symbol].updated(row.fields, dated)
        return list(profiles.values())

    def _traded(self, home: str, half_days: bool, day: date) -> Floats | None:
        """Close × volume over the span, divided by the number of the exchange's trading days in it."""
        core = self._core
        traded = core.reviews.traded_now(core.state, self._closing.pricing.prices * core.tape.volumes)
        start = months_later(day, -TRADED_MONTHS) + ONE_DAY
        span = [start + offset * ONE_DAY for offset in range((day - start).days + 1)]
        if not (days := [each for each in span if each in traded]):
            return None
        if days[0] > start + _LONG_HOLIDAY:
            message = f"the volumes start on {days[0]}, so traded value from {start} to {day} is understated"
            self._closing.records.append(Alert("warning", "volumes_short", message))
        values = np.array(
            [extended(traded[each], core.catalog.columns, np.nan)[self.columns] for each in days]
        )
        exchanges = core.state.securities.exchanges[self.columns]
        averages = np.full(len(self.columns), np.nan)
        for code in np.unique(exchanges).tolist():
            counted = self._trading_days(core.catalog.exchanges[code] or home, span, half_days)
            listed = exchanges == code
            sums = np.nansum(values[[each in counted for each in days]][:, listed], axis=0)
            averages[listed] = sums / max(len(counted), 1)
        return np.where(np.isnan(values).all(axis=0), np.nan, averages)

    def _trading_days(self, exchange: str, span: list[date], half_days: bool) -> set[date]:
        try:
            sessions = {day: self._core.timetable.calendars.hours(exchange, day) for day in span}
        except InputError:
            message = f"{exchange} has no calendar, so its traded value is averaged over all weekdays"
            self._closing.records.append(Alert("warning", "no_calendar", message))
            return self._trading_days(WEEKDAYS, span, half_days)
        return {day for day, hours in sessions.items() if hours and (half_days or not hours.half_day)}

    def _segments(self, day: date) -> Facts:
        if not (rows := latest_segments(self._core.segments, day)):
            message = f"there are no segments dated by {day}, so no issuer meets a rule on `segment`"
            self._closing.records.append(Alert("warning", "no_segments", message))
        fields = [
            {
                "industry": row.industry,
                "revenue": "" if row.revenue is None else repr(row.revenue),
                "market_share": "" if row.market_share is None else repr(row.market_share),
            }
            for row in rows
        ]
        return Facts([row.issuer.strip() for row in rows], fields)


def latest_segments(rows: Iterable[SegmentRow], day: date) -> list[SegmentRow]:
    """Each issuer's row for each industry, as it stands on a day. Of equal dates, the later one wins."""
    known = sorted((row for row in rows if row.day <= day), key=lambda row: row.day)
    return list({(row.issuer, folded("industry", row.industry)): row for row in known}.values())


def merged_segments(rows: list[SegmentRow], today: date) -> list[SegmentRow]:
    """Without the rows that no review can see any more."""
    return [*latest_segments(rows, today), *dict.fromkeys(row for row in rows if row.day > today)]
