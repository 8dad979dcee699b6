"""Everything that an engine knows. A snapshot is this one structure."""

from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from rtcalc.engine.audit import Audit
from rtcalc.engine.catalog import RATES, UNKNOWN, Catalog
from rtcalc.engine.compositions import Compositions
from rtcalc.engine.docket import Docket
from rtcalc.engine.inbox import Inbox
from rtcalc.engine.review_state import Reviews
from rtcalc.engine.state import State
from rtcalc.engine.strays import Markets, Strays, span_of
from rtcalc.engine.tape import Tape, TradingHours
from rtcalc.engine.timetable import SHUT, ExchangeDay, Timetable, Window
from rtcalc.engine.watchdog import Watchdog
from rtcalc.model.actions import Action
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.calendars import Calendars, ExchangeLoader, Overrides
from rtcalc.model.definition import Definition
from rtcalc.model.events import ReferenceRow, SegmentRow
from rtcalc.model.times import DAWN, NEVER
from rtcalc.rules.needs import needs_of
from rtcalc.rules.schedule import Almanac


class CloseRows(Struct, frozen=True):
    """Rows of a closes file, one per column."""

    columns: Ints
    prices: Floats
    volumes: Floats | None


class Halt(Struct, frozen=True):
    """A suspension or resumption of today that is still to come."""

    time_ns: int
    action: Action


class Roll(NamedTuple):
    """The next day, and when it opens."""

    day: date
    time_ns: int


class Core(Struct, dict=True):
    catalog: Catalog
    state: State
    tape: Tape
    overrides: dict[str, Overrides] = {}
    now_ns: int = DAWN
    ticking: bool = False  # Until ticks come, no exchange's hours are needed.

    # What today was opened from. None before the first open.
    baseline: State | None = None
    rows: list[ReferenceRow] = []
    refused: dict[str, str] = {}  # Today's actions that could not be applied, with the reasons.

    windows: list[Window] = []
    halts: list[Halt] = []  # In order of time.
    closing_rates: dict[int, float] = {}  # By column, as of today's latest close.
    muted: set[str] = set()  # Indices whose publication an operator has suspended.
    watchdog: Watchdog = field(default_factory=Watchdog)
    reviews: Reviews = field(default_factory=Reviews)
    strays: Strays = field(default_factory=Strays)

    # Inputs that wait for their time.
    inbox: Inbox = field(default_factory=Inbox)
    docket: Docket = field(default_factory=Docket)
    compositions: Compositions = field(default_factory=Compositions)
    closes: dict[date, list[CloseRows]] = {}
    reference: dict[date, list[ReferenceRow]] = {}
    segments: list[SegmentRow] = []
    redefined: dict[int, Definition] = {}  # By index, from the next open.

    def attach(self, load_exchange: ExchangeLoader) -> None:
        """Supply what a snapshot does not hold."""
        self.__dict__["load_exchange"] = load_exchange
        self.lay_out(self.state.day)

    @property
    def load_exchange(self) -> ExchangeLoader:
        load: ExchangeLoader = self.__dict__["load_exchange"]
        return load

    def lay_out(self, day: date) -> None:
        """Take up the definitions and calendars, as they read on a day."""
        self.catalog.lay_out(day)
        for name in ("timetable", "almanac", "review_days", "reads_volumes"):
            self.__dict__.pop(name, None)
        self.fit()

    def fit(self) -> None:
        """Make room for new symbols and indices."""
        self.catalog.classify()
        for state in (self.state, self.baseline):
            if state is not None:
                state.fit(self.catalog.columns, len(self.catalog.definitions))
        self.tape.fit(self.catalog.columns)
        self.changed()

    def columns_of(self, symbols: tuple[str, ...]) -> Ints:
        """Each symbol's column, new if need be; -1 for one that is refused."""
        columns = self.catalog.symbols.add_table(symbols)
        if self.catalog.classified < len(self.catalog.symbols):
            self.fit()
        return columns

    def changed(self) -> None:
        """Forget what is derived from the day, the listings and the halts."""
        for name in ("rates", "markets", "next_day", "roll"):
            self.__dict__.pop(name, None)

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(self.catalog, Calendars(self.load_exchange, self.overrides))

    @cached_property
    def almanac(self) -> Almanac:
        return Almanac(self.timetable.calendars)

    @cached_property
    def review_days(self) -> Ints:
        """Per index, the ordinal of the next day on which its reviews need a look. Too early does no harm."""
        definitions, progress = self.catalog.definitions, self.reviews.progress
        ruled = [each.rules is not None or index in progress for index, each in enumerate(definitions)]
        return np.where(ruled, 0, date.max.toordinal())

    @cached_property
    def reads_volumes(self) -> bool:
        ruled = (needs_of(each) for each in self.catalog.definitions if each.rules)
        return any(needs.adtv or needs.python for needs in ruled)

    @cached_property
    def audits(self) -> dict[tuple[str, date], Audit]:
        """The reviews whose working is wanted, by index and effective date."""
        return {}

    @cached_property
    def rates(self) -> Ints:
        """The columns of currency pairs."""
        return np.flatnonzero(self.catalog.homes == RATES)

    @cached_property
    def markets(self) -> Markets:
        """Reading this also tells the tape when each security trades."""
        stated, default = self.state.securities.exchanges, self.catalog.default_exchange()
        exchanges = self.catalog.exchanges_of(stated)
        unplaced = exchanges == UNKNOWN
        exchanges[unplaced] = default
        codes = range(len(self.catalog.exchanges))
        days = [self.timetable.exchange_day(code, self.state.day) if code else None for code in codes]
        known = [day or ExchangeDay(SHUT, NEVER) for day in days]
        spans = np.array([(day.hours.open_ns, day.hours.close_ns, day.next_open_ns) for day in known]).T
        open_ns, close_ns, next_open_ns = spans.take(exchanges, axis=1)
        hours = TradingHours(open_ns, close_ns, next_open_ns, exchanges == RATES)
        self.tape.set_hours(hours, self.state)
        others = {span_of(day): day.next_open_ns for day in known[RATES + 1 :]}
        del others[span_of(known[default])]
        return Markets(days, exchanges, hours, unplaced, others)

    def place_strays(self) -> None:
        """Call it after anything that can give a symbol its exchange."""
        if self.strays.tapes:
            self.changed()
            self.strays.settle(self.markets, self.tape)
            self.tape.carry(self.state, self.rates)
            self.changed()

    @cached_property
    def next_day(self) -> date:
        return self.timetable.next_day(self.state.day, self.ticking, self.closes)

    @cached_property
    def roll(self) -> Roll:
        tomorrow = self.timetable.windows(self.next_day)
        dates = [day for day in self.reference if day <= self.next_day] if self.ticking else []
        joining = {row.fields.get("exchange", "") for day in dates for row in self.reference[day]} - {""}
        time_ns = self.timetable.roll_ns(self.state.day, self.windows, tomorrow, self.ticking, joining)
        return Roll(self.next_day, time_ns)

    def closed(self) -> Flags:
        """The indices whose close of today has passed."""
        return self.timetable.members_of([window for window in self.windows if window.next_ns == NEVER])

    def next_ns(self) -> int:
        """When the engine next has something to do."""
        time_ns = min((window.next_ns for window in self.windows), default=NEVER)
        if time_ns == NEVER:
            time_ns = self.roll.time_ns
        # A halt takes hold just before its time, so that a trade at that very time obeys it.
        return min(time_ns, self.halts[0].time_ns - 1) if self.halts else time_ns
