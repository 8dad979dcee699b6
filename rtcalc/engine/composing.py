"""The two pieces of work in a review: selecting, and fixing shares."""

from collections.abc import Callable
from datetime import date

import numpy as np

from rtcalc.engine.audit import Audit
from rtcalc.engine.closing import Closing
from rtcalc.engine.core import Core
from rtcalc.engine.holdings import live_row
from rtcalc.engine.review_state import Roster, Underway
from rtcalc.engine.survey import Survey
from rtcalc.model.arrays import Ints
from rtcalc.model.errors import InputError, listed
from rtcalc.model.records import Alert, Review
from rtcalc.model.rules import ReviewDates
from rtcalc.rules.needs import needs_of
from rtcalc.rules.pool import Pool
from rtcalc.rules.selection import select
from rtcalc.rules.universe import MissingColumn, Universe
from rtcalc.rules.weighting import Measures, Weights, group_columns, measure, weigh


class Composer:
    """For one index at one close. Its methods raise InputError when a review cannot go on."""

    def __init__(self, core: Core, closing: Closing, survey: Callable[[], Survey], index: int) -> None:
        self._core, self._closing, self._survey, self._index = core, closing, survey, index
        self._definition = core.catalog.definitions[index]

    def select(self, dates: ReviewDates) -> Underway:
        rules, survey = self._definition.on(dates.scheduled).rules, self._survey()
        assert rules is not None
        if not survey.symbols:
            raise InputError(
                "no security has a price by then; supply earlier closes, or set a later `base_date`"
            )
        nobody = Roster(survey.columns[:0], {})
        review = Underway(dates, nobody, rules.weighting, rules.size_currency, rules.half_days_traded)
        universe = self._universe(review, dates.selection)
        sitting = survey.rows_of(self._closing.row(live_row(self._index))[0])
        pool = Pool(universe, universe.everyone, sitting[sitting >= 0])
        if audit := self._audit(dates):
            audit.pool, audit.selected_on = pool, self._closing.day
        try:
            if dates.kind == "reconstitution":
                pool.keep(survey.traded_yet | pool.sitting, "the start", lambda _: "it has not traded yet")
                select(pool, rules.selection, "selection")
            else:
                self._keep_members(pool, review)
                select(pool, rules.rebalance, "rebalance")
            if rules.weighting.as_of == "selection":
                review.measures = measure(pool, rules.weighting)
        except MissingColumn as error:
            raise self._lacking(error, universe) from None
        rows = pool.rows.tolist()
        self._warn_of_unsized(pool, dates)
        labels = {name: [texts.get(row, "") for row in rows] for name, texts in pool.labels.items()}
        review.roster = Roster(survey.columns[pool.rows], labels, dict(self._core.state.renamed))
        return review

    def _warn_of_unsized(self, pool: Pool, dates: ReviewDates) -> None:
        name, symbols = self._definition.name, pool.universe.symbols
        if lost := [
            f"{symbols[row]} (`{size}`)" for row, size in pool.unsized.items() if row not in pool.rows
        ]:
            effect = f"{name}: members leave on {dates.effective} whose size is not known: {listed(lost)}"
            self._closing.records.append(Alert("warning", "no_size", f"{effect}; check their data", name))

    def _keep_members(self, pool: Pool, review: Underway) -> None:
        pool.keep(pool.sitting, "rebalance", lambda _: "it is not a member, and no one joins at a rebalance")
        state, row = self._core.state, live_row(self._index)
        unsold = [
            sale.child
            for sale in state.sales
            if sale.row == row and sale.unless_in not in state.securities.profile(sale.child).universes()
        ]
        staying = ~np.isin(self._survey().columns[pool.rows], unsold)
        pool.keep(staying, "rebalance", lambda _: "it was spun off, and is to be sold at its first close")
        if members := self._core.reviews.members.get(self._index):
            self._label(pool, members.now(self._core.state)[0])
        for column in pool.labels.keys() & {review.weighting.by, *group_columns(review.weighting)}:
            labelled = np.isin(pool.rows, list(pool.labels[column]))
            pool.keep(
                labelled,
                "rebalance",
                lambda _: "it joined between reviews, and the weights have no place for it",
            )

    def _label(self, pool: Pool, roster: Roster) -> None:
        rows = self._survey().rows_of(roster.columns).tolist()
        pool.labels = {name: dict(zip(rows, texts, strict=True)) for name, texts in roster.labels.items()}

    def fix(self, review: Underway) -> Review:
        """Make the review's weights the pending composition, at this close."""
        closing, index = self._closing, self._index
        roster, kept = review.roster.now(self._core.state)
        if not len(columns := roster.columns):
            raise InputError("every security that it selected has left the market")
        measures = review.measures.only(kept) if review.measures else self._measure(review, roster)
        weights = weigh(measures, review.weighting)
        closing.admit(index, columns)
        closing.fix(index, columns, closing.shares_for(index, columns, weights.final))
        if audit := self._audit(review.dates):
            self._fill_in(audit, roster, weights)
        return Review(self._definition.name, review.dates.effective, self.symbols(columns), weights.final)

    def _measure(self, review: Underway, roster: Roster) -> Measures:
        rows = self._survey().rows_of(roster.columns)
        if (rows < 0).any():
            raise InputError(f"there is no price for {listed(self.symbols(roster.columns[rows < 0]))}")
        pool = Pool(self._universe(review, review.dates.fixing), rows, rows[:0])
        self._label(pool, roster)
        try:
            return measure(pool, review.weighting)
        except MissingColumn as error:
            raise self._lacking(error, pool.universe) from None

    def _universe(self, review: Underway, dated: date) -> Universe:
        today = self._closing.day
        day = dated if today < dated < self._core.next_day else today
        return self._survey().universe(self._definition, review.size_currency, review.half_days_traded, day)

    def _lacking(self, error: MissingColumn, universe: Universe) -> InputError:
        """Name all the missing columns at once."""
        missing = sorted({error.column, *needs_of(self._definition).columns} - universe.columns)
        names = listed((f"`{column}`" for column in missing), most=30)
        return InputError(f"the reference data dated by then has no column {names}")

    def symbols(self, columns: Ints) -> list[str]:
        texts = self._core.catalog.symbols.texts
        return [texts[column] for column in columns.tolist()]

    def _audit(self, dates: ReviewDates) -> Audit | None:
        return self._core.audits.get((self._definition.name, dates.effective))

    def _fill_in(self, audit: Audit, roster: Roster, weights: Weights) -> None:
        held, shares = self._closing.row(live_row(self._index))
        values = shares * self._closing.pricing.unit_value(self._index, held)
        symbols = self.symbols(roster.columns)
        audit.fixed_on, audit.departed = self._closing.day, set(self._core.state.departed)
        audit.labels = {name: dict(zip(symbols, texts, strict=True)) for name, texts in roster.labels.items()}
        audit.current = dict(zip(self.symbols(held), (values / values.sum()).tolist(), strict=True))
        audit.uncapped = dict(zip(symbols, weights.uncapped.tolist(), strict=True))
        audit.target = dict(zip(symbols, weights.final.tolist(), strict=True))
