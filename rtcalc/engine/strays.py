"""Today's prices of the symbols whose exchange is not known yet, under each exchange's hours.

The tape judges such a symbol by the hours of the book's default exchange. A late rename, a spin-off or a
pushed list can then place it on another, where other trades of the day count.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from rtcalc.engine.inbox import Batch
from rtcalc.engine.state import State, extended
from rtcalc.engine.tape import Tape, TradingHours
from rtcalc.engine.timetable import ExchangeDay
from rtcalc.model.arrays import Flags, Ints

Span = tuple[int, int]  # An exchange's open and close.


class Markets(NamedTuple):
    """Today's exchanges. `days` is by exchange code, and the arrays are by column."""

    days: list[ExchangeDay | None]
    exchanges: Ints
    hours: TradingHours
    unplaced: Flags  # The exchange is only the book's default.
    others: dict[Span, int]  # The spans that are not the default exchange's, each with its next open.


def span_of(day: ExchangeDay) -> Span:
    return day.hours.open_ns, day.hours.close_ns


class Strays(Struct, dict=True):
    """One spare tape for each span, from the first such tick of the day."""

    tapes: dict[Span, Tape] = {}
    covered: Flags = field(default_factory=lambda: np.zeros(0, bool))  # The columns that they follow.

    def apply(self, batch: Batch, markets: Markets, tape: Tape, state: State) -> None:
        """Call it before the tape itself takes the batch."""
        if not markets.others or not (theirs := markets.unplaced.take(batch.columns)).any():
            return
        if self.__dict__.get("markets") is not markets:
            self._prepare(markets, tape, state)
        batch = batch[theirs]
        for span in markets.others:
            self.tapes[span].apply(batch)
            self.tapes[span].early = []

    def _prepare(self, markets: Markets, tape: Tape, state: State) -> None:
        width, is_rate = len(markets.unplaced), markets.hours.is_rate
        self.covered = extended(self.covered, width, False)
        self.tapes = {span: spare for span, spare in self.tapes.items() if span in markets.others}
        for span, next_open_ns in markets.others.items():
            fresh = markets.unplaced & ~self.covered if span in self.tapes else markets.unplaced
            spare = self.tapes.setdefault(span, Tape(tape.jump_limit))
            spare.jump_limit, spare.halts = tape.jump_limit, dict(tape.halts)
            spare.fit(width)
            spare.copy_from(tape, fresh)
            spare.carry(state, np.flatnonzero(is_rate))
            open_ns, close_ns, until_ns = (np.full(width, each) for each in (*span, next_open_ns))
            spare.set_hours(TradingHours(open_ns, close_ns, until_ns, is_rate), state)
        self.covered |= markets.unplaced
        self.__dict__["markets"] = markets

    def settle(self, markets: Markets, tape: Tape) -> None:
        """Give the tape the trades of the symbols that now have an exchange."""
        self.covered = extended(self.covered, len(markets.unplaced), False)
        placed = self.covered & ~markets.unplaced
        for code in np.unique(markets.exchanges[placed]).tolist():
            if (day := markets.days[code]) and (spare := self.tapes.get(span_of(day))):
                spare.fit(len(placed))
                tape.copy_from(spare, placed & (markets.exchanges == code))
        self.covered &= ~placed
