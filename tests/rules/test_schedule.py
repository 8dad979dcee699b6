import pytest

from rtcalc.files.calendars import load_exchange
from rtcalc.model.calendars import Calendars
from rtcalc.rules.schedule import Almanac
from tests.rules.lab import book_of, day


def reviews(book, first, last):
    almanac = Almanac(Calendars(load_exchange, book.calendars))
    return list(almanac.between(book.definitions[0], day(first), day(last)))


@pytest.mark.parametrize(
    ("month", "keys", "effective"),
    [
        (5, 'effective = "1st Wednesday"', "2024-05-01"),
        (5, 'effective = "last friday"', "2024-05-31"),
        (5, 'effective = "2nd last wednesday"', "2024-05-22"),
        (3, 'effective = "last business day"', "2024-03-28"),  # Good Friday is the 29th.
        (3, 'effective = "last weekday"', "2024-04-01"),
        (3, 'effective = "last weekday"\nroll = "previous"', "2024-03-28"),
        (6, 'effective = "15th day"', "2024-06-17"),
        (7, 'effective = "4th business day"', "2024-07-05"),
        (7, 'effective = "1st wednesday"', "2024-07-03"),
        (7, 'effective = "1st wednesday"\nfull_day = true', "2024-07-05"),
        (5, 'effective = "1st friday"\nopen_on = ["XTKS", "XLON"]', "2024-05-07"),
        (5, 'effective = { day = "1st business day", business_days = 2, calendar = "XTKS" }', "2024-05-07"),
        (1, 'effective = { day = "1st weekday", weekdays = -1 }', "2024-12-31"),
        (6, 'effective = "3rd friday"\n[calendars.XNYS]\nclosed = [2024-06-21]', "2024-06-24"),
    ],
)
def test_effective_dates(tmp_path, month, keys, effective):
    book = book_of(
        tmp_path, f'[schedule]\nmonths = [{month}]\nselection = "effective"\nfixing = "selection"\n{keys}'
    )
    assert [each.effective for each in reviews(book, "2024-01-01", "2024-12-31")] == [day(effective)]


@pytest.mark.parametrize(("anchor", "selection"), [("scheduled", "2024-06-12"), ("effective", "2024-06-13")])
def test_an_offset_counts_from_before_or_after_the_move_for_a_holiday(tmp_path, anchor, selection):
    text = f"""[schedule]
    effective = "3rd wednesday"
    selection = {{ day = "{anchor}", months = 0, weekdays = -5 }}
    fixing = "effective"
    """
    (dates,) = reviews(book_of(tmp_path, text), "2024-06-01", "2024-06-30")
    assert (dates.selection, dates.fixing) == (day(selection), day("2024-06-20"))
    assert dates.announcement == dates.effective


def test_each_review_follows_the_schedule_in_force_on_its_day(tmp_path):
    book = book_of(
        tmp_path, "[[amendments]]\nfrom = 2024-07-01\nschedule = { months = [1], rebalance_months = [7] }"
    )
    assert [(str(each.effective), each.kind) for each in reviews(book, "2024-01-01", "2025-06-30")] == [
        ("2024-03-15", "reconstitution"),
        ("2024-06-21", "reconstitution"),
        ("2024-07-19", "rebalance"),
        ("2025-01-17", "reconstitution"),
    ]
