"""What reviews remember from one close to another."""

from datetime import date

import numpy as np
from msgspec import Struct

from rtcalc.engine.state import State, extended
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.records import Review
from rtcalc.model.rules import ReviewDates, Weighting
from rtcalc.rules.schedule import months_later
from rtcalc.rules.weighting import Measures

TRADED_MONTHS = 3  # The span of a calculated `adtv`.


class Roster(Struct, frozen=True):
    """Securities by column, with what selection has said of them, such as their themes.

    A day can be opened again, so its renames and removals are made for good only when it ends. Until then
    `now` makes them on the way.
    """

    columns: Ints
    labels: dict[str, list[str]]
    renamed: dict[int, int] = {}  # Today's renames that `columns` has in it already.

    def now(self, state: State) -> tuple["Roster", Flags]:
        """The securities that are left, under today's symbols, and which of the old ones they are."""
        moves = {old: new for old, new in state.renamed.items() if old not in self.renamed}
        if not moves and not state.removed:
            return self, np.ones(len(self.columns), bool)
        columns = np.array([moves.get(column, column) for column in self.columns.tolist()], np.intp)
        displaced = np.isin(self.columns, list(set(moves.values()) - set(moves)))
        kept = ~displaced & ~np.isin(columns, list(state.removed))
        places = np.flatnonzero(kept).tolist()
        labels = {name: [texts[place] for place in places] for name, texts in self.labels.items()}
        return Roster(columns[kept], labels, dict(state.renamed)), kept

    def tomorrow(self, state: State) -> tuple["Roster", Flags]:
        roster, kept = self.now(state)
        return Roster(roster.columns, roster.labels), kept


class Underway(Struct):
    """A review from its selection until it is effective. It keeps the weighting that it began with."""

    dates: ReviewDates
    roster: Roster
    weighting: Weighting
    size_currency: str
    half_days_traded: bool
    measures: Measures | None = None  # Where weights come from the data of the selection date.
    fixed: Review | None = None
    announced: bool = False
    published: bool = False  # Its weights have been given out.


class Progress(Struct):
    """How far one index has come through its schedule."""

    after: date  # The scheduled date of the last review to be selected or passed over.
    first: date | None = None  # That of the review that the index starts from, until it is effective.
    from_base: bool = False  # The index is to start from the data of its base date instead.
    underway: list[Underway] = []


class Reviews(Struct):
    progress: dict[int, Progress] = {}  # By index.
    members: dict[int, Roster] = {}  # By index, where a rebalance will need their labels.
    traded: dict[date, Floats] = {}  # Close × volume by column, for the days that have volumes.

    def forget(self, index: int) -> None:
        self.progress.pop(index, None)
        self.members.pop(index, None)

    def traded_now(self, state: State, today: Floats) -> dict[date, Floats]:
        """The traded values through today's, under today's symbols."""
        traded = dict(self.traded)
        if state.renamed or state.removed:
            old, new = list(state.renamed), list(state.renamed.values())
            for day, before in traded.items():
                before = extended(before, len(today), np.nan)
                values = traded[day] = before.copy()
                values[old] = np.nan
                values[new] = before[old]
                values[list(state.removed)] = np.nan
        return traded if np.isnan(today).all() else traded | {state.day: today}

    def end_day(self, state: State, traded_today: Floats | None) -> None:
        """`traded_today` is None in a book whose rules do not read traded value."""
        if traded_today is None:
            self.traded = {}
        else:
            start = months_later(state.day, -TRADED_MONTHS)
            self.traded = {d: each for d, each in self.traded_now(state, traded_today).items() if d > start}
        if not state.renamed and not state.removed:
            return
        self.members = {index: roster.tomorrow(state)[0] for index, roster in self.members.items()}
        for progress in self.progress.values():
            for review in progress.underway:
                review.roster, kept = review.roster.tomorrow(state)
                review.measures = review.measures and review.measures.only(kept)
