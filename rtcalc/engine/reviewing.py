"""Taking each index through its reviews, at the closes on which their dates fall."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import cache, partial
from typing import Literal

import numpy as np
from msgspec import structs

from rtcalc.engine.closing import Closing
from rtcalc.engine.composing import Composer
from rtcalc.engine.core import Core
from rtcalc.engine.holdings import live_row, pending_row
from rtcalc.engine.review_state import Progress, Underway
from rtcalc.engine.survey import Survey
from rtcalc.model.errors import InputError, listed
from rtcalc.model.records import Alert
from rtcalc.model.rules import ReviewDates
from rtcalc.model.times import ONE_DAY
from rtcalc.rules.capping import Unattainable

_NOTHING = np.zeros(0, np.int32), np.zeros(0)


def run_reviews(core: Core, closing: Closing) -> None:
    """Do what falls due before the next day opens."""
    due = np.flatnonzero(closing.due & (core.review_days < core.next_day.toordinal()))
    if not len(due):
        return
    survey = cache(partial(Survey, core, closing))
    for index in due.tolist():
        core.review_days[index] = _Reviewer(core, closing, survey, index).run().toordinal()


def rehearse(core: Core, index: int, dates: ReviewDates) -> None:
    """Select and fix a review ahead of its time, on the latest data. Use a copy of the core."""
    state, everyone = core.state, np.ones(len(core.catalog.indices), bool)
    prices, sources = core.tape.closing(state, core.rates), core.tape.sources(state, closing=True)
    closing = Closing(core.catalog, state, everyone, everyone, prices, sources)
    composer = Composer(core, closing, cache(partial(Survey, core, closing)), index)
    underway = progress.underway if (progress := core.reviews.progress.get(index)) else []
    composer.fix(next((each for each in underway if each.dates == dates), None) or composer.select(dates))


class _Reviewer:
    def __init__(self, core: Core, closing: Closing, survey: Callable[[], Survey], index: int) -> None:
        self._core, self._closing, self._index = core, closing, index
        self._composer = Composer(core, closing, survey, index)
        self._definition = core.catalog.definitions[index]
        self._today, self._base = closing.day, self._definition.base_date
        self._started = bool(core.state.last_closes[index])

    def run(self) -> date:
        """Returns the next day on which there is something to do."""
        if self._definition.rules is None:  # Its compositions are supplied from now on.
            self._core.reviews.forget(self._index)
            self._closing.fix(self._index, *_NOTHING)
            return date.max
        try:
            if self._index not in self._core.reviews.progress:
                self._begin()
            self._follow_calendars()
            return self._work()
        except InputError as error:
            self._alert("error", "review_failed", f"its schedule cannot be followed: {error}")
            return self._core.next_day

    @property
    def _progress(self) -> Progress:
        return self._core.reviews.progress[self._index]

    def _is_due(self, day: date) -> bool:
        return day < self._core.next_day

    def _begin(self) -> None:
        almanac, progress = self._core.almanac, self._core.reviews.progress
        if self._started:  # It has had supplied compositions until now.
            coming = almanac.between(self._definition, self._today, date.max)
            whole = (
                each for each in coming if each.selection >= self._today and each.kind == "reconstitution"
            )
            progress[self._index] = Progress(next(whole).scheduled - ONE_DAY)
            return
        first = almanac.first(self._definition)
        progress[self._index] = Progress(first.scheduled - ONE_DAY, first.scheduled)
        self._closing.install(self._index, *_NOTHING)
        self._closing.fix(self._index, *_NOTHING)
        if first.selection < self._today:
            self._fall_back(first, f"the data starts on {self._today}")

    def _fall_back(self, first: ReviewDates, cause: str) -> None:
        progress = self._progress
        passed = self._core.almanac.between(self._definition, first.effective, self._base)
        progress.after = max([progress.after, *(each.scheduled for each in passed)])
        progress.underway = [each for each in progress.underway if each.dates.effective > self._base]
        progress.first, progress.from_base = None, True
        message = (
            f"it starts from the data of its base date, {self._base}, since the reconstitution effective "
            f"{first.effective} cannot be made from that of {first.selection}: {cause}"
        )
        self._alert("warning", "start_from_base", message)

    def _follow_calendars(self) -> None:
        """A closure at short notice moves the dates that are still to come."""
        for review in self._progress.underway:
            dates = next(self._core.almanac.after(self._definition, review.dates.scheduled - ONE_DAY))
            if dates.scheduled == review.dates.scheduled and dates != review.dates:
                review.announced = review.announced and dates.effective == review.dates.effective
                review.dates = dates

    def _work(self) -> date:
        progress = self._progress
        while True:
            if progress.from_base and self._is_due(self._base):
                self._start_from_base()
            if progress.underway and not self._advance(progress.underway[0]):
                continue
            dates = next(self._core.almanac.after(self._definition, progress.after))
            if not self._is_due(dates.selection):
                wake = dates.selection
                break
            if not self._select(dates):
                wake = self._base
                break
        for review in progress.underway:
            self._announce(review)
            wake = min(wake, review.dates.announcement, date.max if review.fixed else review.dates.fixing)
        if progress.underway and progress.underway[0].announced:
            self._list_proforma(progress.underway[0])
        return min(wake, self._base) if progress.from_base else wake

    def _start_from_base(self) -> None:
        self._progress.from_base = False
        dates = ReviewDates("reconstitution", *[self._base] * 5)
        pending = self._closing.row(pending_row(self._index))
        try:
            review = self._composer.select(dates)
            review.fixed = self._composer.fix(review)
            self._promote(review)
        except InputError as error:
            self._fail(dates, error)
        self._closing.fix(self._index, *pending)

    def _select(self, dates: ReviewDates) -> bool:
        """False when the review has to wait for the base date, before which there is no data or no member."""
        progress, late = self._progress, dates.selection < self._today
        if progress.from_base and (late or dates.kind == "rebalance"):
            return False
        try:
            progress.underway.append(self._composer.select(dates))
        except InputError as error:
            if progress.from_base:
                return False
            self._fail(dates, error)
        else:
            if late:
                message = f"{_named(dates)} is selected on the data of {self._today}, not {dates.selection}"
                self._alert("warning", "review_late", message)
        progress.after = max(progress.after, dates.scheduled)
        return True

    def _advance(self, review: Underway) -> bool:
        """Fix it and put it into effect, as far as is due. Returns whether it is still underway."""
        progress, dates = self._progress, review.dates
        if review.fixed is None and self._is_due(dates.fixing):
            try:
                review.fixed = self._composer.fix(review)
            except InputError as error:
                del progress.underway[0]
                self._closing.fix(self._index, *_NOTHING)
                self._fail(dates, error)
                return False
        if not self._is_due(dates.effective):
            return True
        del progress.underway[0]
        if len(self._closing.row(pending_row(self._index))[0]):
            self._promote(review)
        else:
            self._fail(dates, InputError("every security that it selected has left the market"))
        return False

    def _promote(self, review: Underway) -> None:
        self._announce(review)
        self._closing.promote(self._index)
        self._progress.first = None
        self._core.reviews.members.pop(self._index, None)
        if review.roster.labels:
            self._core.reviews.members[self._index] = review.roster

    def _announce(self, review: Underway) -> None:
        """Nothing about a review is given out before its announcement date."""
        if not self._is_due(review.dates.announcement):
            return
        if not review.announced and self._started:
            chosen = set(self._composer.symbols(review.roster.now(self._core.state)[0].columns))
            held = set(self._composer.symbols(self._closing.row(live_row(self._index))[0]))
            joining, leaving = (
                listed(sorted(each), most=50) or "none" for each in (chosen - held, held - chosen)
            )
            message = f"{_named(review.dates)} has {len(chosen)} constituents"
            self._alert("info", "review_announced", f"{message}. Joining: {joining}. Leaving: {leaving}")
        review.announced = True
        if review.fixed is not None and not review.published:
            self._closing.records.append(structs.replace(review.fixed, effective=review.dates.effective))
            review.published = True

    def _list_proforma(self, review: Underway) -> None:
        """Until the fixing, the shares are those that this close would give."""
        if not self._started:
            return
        with suppress(InputError):  # The fixing reports a fault that is still there.
            if review.fixed is None:
                self._composer.fix(review)
            self._closing.announce(self._index, review.dates.effective)

    def _fail(self, dates: ReviewDates, error: InputError) -> None:
        is_first = dates.scheduled == self._progress.first
        if is_first and self._today < self._base and not isinstance(error, Unattainable):
            self._fall_back(dates, str(error))
        else:
            self._alert("error", "review_failed", f"{_named(dates)} failed on {self._today}: {error}")

    def _alert(self, severity: Literal["info", "warning", "error"], code: str, message: str) -> None:
        name = self._definition.name
        self._closing.records.append(Alert(severity, code, f"{name}: {message}", name))


def _named(dates: ReviewDates) -> str:
    return f"the {dates.kind} effective after the close of {dates.effective}"
