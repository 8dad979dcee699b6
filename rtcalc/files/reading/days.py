"""Dates in any usual spelling. One file has one order of day and month, and its dates must show which."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from rtcalc.files.reading.notes import Report
from rtcalc.files.reading.options import DateOrder

_MONTH_NAMES = (
    "january januar janvier enero ene gennaio janeiro",
    "february februar février fevrier febrero febbraio fevereiro",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_FILLER = re.compile(r"(?<=[0-9])(?:st|nd|rd|th)\b|\b(?:de|of)\b|[年月日년월일]")
EITHER_ORDER = re.compile(r"([0-9]{1,2})([/.\- ]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?![0-9:])\.?")
# A spreadsheet counts days from here. Numbers in this range, 1970 to 2064, are taken as such counts.
SERIAL_ZERO, SERIALS = date(1899, 12, 30), range(25_569, 60_000)


def _day(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    try:
        found = date(
            int(year) + (0 if len(year) == 4 else 2000 if year < "70" else 1900), int(month), int(day)
        )
    except (ValueError, OverflowError):
        return None
    return found if 1800 < found.year < 2260 else None


def _in_order(parts: re.Match[str], order: str) -> date | None:
    fields = dict(zip(order, parts.group(1, 3, 4), strict=True))
    return _day(fields["y"], fields["m"], fields["d"])


def plain_day(text: str) -> date | None:
    """A date whose spelling leaves no doubt."""
    if len(text) == 10 and text[4] == text[7] == "-":
        return _day(text[:4], text[5:7], text[8:])
    if digits := re.fullmatch(r"([0-9]{8}|[0-9]{5})(?:[.,]0+)?", text):
        if len(number := digits[1]) == 8:
            return _day(number[:4], number[4:6], number[6:])
        return SERIAL_ZERO + timedelta(int(number)) if int(number) in SERIALS else None
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text.lower()))
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W\d_]+", text)
    if not words and len(numbers) == 3 and len(numbers[0]) == 4:
        return _day(*numbers)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return None
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if f" {words[0]}" in f" {names}"]
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _day(year, months[0], day) if len(months) == 1 else None


class Days:
    """`order` is what the user said. `usual` is the layout's order, which the dates themselves overrule."""

    def __init__(self, order: DateOrder | None, usual: DateOrder | None, report: Report) -> None:
        self.order: str | None = order
        self._usual, self._report = usual, report

    def learn(self, texts: Iterable[str]) -> None:
        """Settle the order, if these dates show it."""
        if self.order or not (dates := [m for text in texts if (m := EITHER_ORDER.fullmatch(text))]):
            return
        read = {order: [_in_order(each, order) for each in dates] for order in ("dmy", "mdy", "ymd")}
        pairs = list(zip(dates, read["dmy"], read["mdy"], strict=True))
        day_first = [each[0] for each, dmy, mdy in pairs if dmy and not mdy]
        month_first = [each[0] for each, dmy, mdy in pairs if mdy and not dmy]
        if day_first and month_first:
            raise self._doubt(f"{day_first[0]} has the day first and {month_first[0]} the month")
        if day_first or month_first:
            order = "dmy" if day_first else "mdy"
            if all(read["ymd"]) and _span(read["ymd"]) < _span(read[order]):
                raise self._doubt(f"{dates[0][0]} may start or end with the year")
            self.order = order

    def read(self, texts: Iterable[str]) -> list[date | None]:
        self.learn(texts := list(texts))
        return [self.one(text) for text in texts]

    def one(self, text: str) -> date | None:
        if not (parts := EITHER_ORDER.fullmatch(text)):
            return plain_day(text)
        # Those who write dates with full stops put the day first.
        if order := self.order or self._usual or ("dmy" if parts[2] == "." and len(parts[4]) == 4 else None):
            self._report.facts["date order"] = order
            return _in_order(parts, order)
        if _in_order(parts, "dmy") != _in_order(parts, "mdy"):
            raise self._doubt(f"{text} may have the day or the month first, and no other date tells")
        return _in_order(parts, "dmy")

    def _doubt(self, cause: str) -> ValueError:
        return self._report.error(f"{cause}; give --date-order dmy, mdy or ymd, or write dates as 2024-06-03")


def _span(days: list[date | None]) -> timedelta:
    known = [day for day in days if day]
    return max(known) - min(known)
