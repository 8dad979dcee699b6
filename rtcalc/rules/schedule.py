"""The dates of an index's reviews."""

import re
from calendar import monthrange
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from itertools import count, pairwise, product

from rtcalc.model.calendars import Calendars
from rtcalc.model.definition import Definition
from rtcalc.model.errors import InputError
from rtcalc.model.rules import Day, Kind, ReviewDates, Schedule

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")
_UNITS = "|".join((*_WEEKDAYS, "business day", "weekday", "day"))
_DAY_OF_MONTH = re.compile(rf"(?:([1-9][0-9]?)(?:st|nd|rd|th) |(?=last))(last )?({_UNITS})")
_LONGEST_CLOSURE_DAYS = 370
_LAST_YEAR = 2258  # Times in nanoseconds end soon after.


class Almanac:
    """Review dates on a set of calendars. Indices with the same schedule share the work."""

    def __init__(self, calendars: Calendars) -> None:
        self._calendars = calendars
        self._years: dict[tuple[Schedule, str, int], list[ReviewDates]] = {}

    def after(self, definition: Definition, day: date) -> Iterator[ReviewDates]:
        """The reviews scheduled after a day, in order. Each follows the rules in force on its own day."""
        for year in range(max(day.year, 1971), _LAST_YEAR):
            found = [
                dates
                for version in definition.versions()
                for dates in self._year(version, year)
                if dates.scheduled > day and definition.on(dates.scheduled) is version
            ]
            yield from sorted(found, key=lambda dates: dates.scheduled)

    def between(self, definition: Definition, first: date, last: date) -> Iterator[ReviewDates]:
        """The reviews that are effective from one day through another."""
        for dates in self.after(definition, max(first, date(1971, 1, 1)) - timedelta(days=62)):
            if dates.effective > last:
                return
            if dates.effective >= first:
                yield dates

    def first(self, definition: Definition) -> ReviewDates:
        """The latest reconstitution that is effective on or before the base date."""
        base = definition.base_date
        reviews = self.between(definition, base - timedelta(days=800), base)
        if not (found := [dates for dates in reviews if dates.kind == "reconstitution"]):
            raise InputError(f"the schedule has no reconstitution in the two years up to {base}")
        return found[-1]

    def check(self, definition: Definition) -> None:
        """Raises InputError when the dates of the first years are out of order."""
        for start, version in ((definition.base_date, definition), *definition.amendments):
            for name in version.rules.schedule.open_on if version.rules else ():
                self._calendars.zone(name)
            reviews = [dates for year in range(3) for dates in self._year(version, start.year + year)]
            for earlier, later in pairwise(reviews):
                if later.fixing < earlier.effective:
                    raise InputError(
                        f"shares would be fixed on {later.fixing}, before the review before it is effective, "
                        f"on {earlier.effective}; fix later, or review less often"
                    )
        for start, version in definition.amendments:
            self._check_handover(definition.on(start - timedelta(days=1)), version, start)

    def _check_handover(self, old: Definition, new: Definition, start: date) -> None:
        """An amendment that moves a review across its own start would lose that review, or hold it twice."""
        olds, news = ([each.scheduled for each in self._year(version, start.year)] for version in (old, new))
        for was, now in product(olds, news):
            if was.month == now.month and (was < start) != (now < start):
                effect = "take place twice" if was < start else "never take place"
                raise InputError(
                    f"the amendment of {start} moves the review of {was} to {now}, so it would {effect}; "
                    "date the amendment before or after both days"
                )

    def _year(self, version: Definition, year: int) -> list[ReviewDates]:
        if version.rules is None:
            return []
        schedule = version.rules.schedule
        if (key := (schedule, version.calendar, year)) not in self._years:
            months = sorted({*schedule.months, *schedule.rebalance_months})
            # An offset can carry a review into the year before or after that of its month.
            shifted = schedule.effective != Day(schedule.effective.day)
            years = (year - 1, year, year + 1) if shifted else (year,)
            reviews = (
                _Month(schedule, version.calendar, self._calendars, date(each, month, 1)).dates()
                for each in years
                for month in months
            )
            self._years[key] = [dates for dates in reviews if dates.scheduled.year == year]
        return self._years[key]


class _Month:
    """Works out one review. A date may refer to those that were worked out before it."""

    def __init__(self, schedule: Schedule, calendar: str, calendars: Calendars, month: date) -> None:
        self._schedule, self._calendar, self._calendars, self._month = schedule, calendar, calendars, month
        self._known: dict[str, date] = {}

    def dates(self) -> ReviewDates:
        schedule, known = self._schedule, self._known
        scheduled = known["scheduled"] = self._day("effective", schedule.effective)
        effective = known["effective"] = self._rolled(scheduled)
        selection = known["selection"] = self._day("selection", schedule.selection)
        fixing = known["fixing"] = self._day("fixing", schedule.fixing)
        announcement = min(self._day("announcement", schedule.announcement), effective)
        if not selection <= fixing <= effective or announcement < selection:
            raise InputError(
                f"the dates are out of order: selection {selection}, fixing {fixing}, "
                f"announcement {announcement}, effective {effective}"
            )
        kind: Kind = "reconstitution" if self._month.month in schedule.months else "rebalance"
        return ReviewDates(kind, scheduled, selection, fixing, announcement, effective)

    def _day(self, key: str, rule: Day) -> date:
        def is_open(day: date) -> bool:
            return self._calendars.is_open(rule.calendar or self._calendar, day)

        words = " ".join(rule.day.lower().split())
        if words in self._known:
            day = months_later(self._known[words], rule.months)
        elif parts := _DAY_OF_MONTH.fullmatch(words):
            day = _day_of_month(months_later(self._month, rule.months), parts, is_open)
        else:
            others = "".join(f', or "{name}"' for name in self._known)
            raise InputError(
                f'`{key}` cannot be {rule.day!r}; write a day such as "3rd friday", "2nd last wednesday" '
                f'or "last business day"{others}'
            )
        return _moved(_moved(day, rule.weekdays, _is_weekday), rule.business_days, is_open)

    def _rolled(self, day: date) -> date:
        schedule = self._schedule

        def suits(day: date) -> bool:
            sessions = (self._calendars.hours(name, day) for name in (self._calendar, *schedule.open_on))
            return all(hours and not (schedule.full_day and hours.half_day) for hours in sessions)

        return day if suits(day) else _moved(day, 1 if schedule.roll == "next" else -1, suits)


def months_later(day: date, months: int) -> date:
    """The same day of another month, or that month's last."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def _is_weekday(day: date) -> bool:
    return day.weekday() < 5


def _day_of_month(month: date, parts: re.Match[str], is_open: Callable[[date], bool]) -> date:
    place, from_end, unit = int(parts[1] or 1), parts[2], parts[3]
    days = [month.replace(day=day + 1) for day in range(monthrange(month.year, month.month)[1])]
    if unit in _WEEKDAYS:
        days = [day for day in days if day.weekday() == _WEEKDAYS.index(unit)]
    elif unit != "day":
        days = list(filter(_is_weekday if unit == "weekday" else is_open, days))
    if place > len(days):
        raise InputError(f'{month:%Y-%m} has no {parts[0]}; count from the end, as in "last {unit}"')
    return days[-place if from_end else place - 1]


def _moved(day: date, steps: int, counts: Callable[[date], bool]) -> date:
    """The day that is this many counting days later, or earlier."""
    step = timedelta(days=1 if steps > 0 else -1)
    for _ in range(abs(steps)):
        for gap in count(1):
            if counts(day + gap * step):
                break
            if gap > _LONGEST_CLOSURE_DAYS:
                raise InputError(f"the calendars have no open day in common within a year of {day}")
        day += gap * step
    return day
