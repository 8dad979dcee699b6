"""What each index's own policy says of the errors that a restatement has found."""

from collections.abc import Iterator
from datetime import date

from rtcalc.live.restating.proposing import Change, Outcome
from rtcalc.model.actions import ex_date_of
from rtcalc.model.definition import Definition
from rtcalc.model.times import ONE_DAY

_REMEDIES = {
    "restate": "restate",
    "next_day": "correct it from the next day, with no restatement",
    "next_review": "correct it at the next review, with no restatement",
    "case_by_case": "decide case by case",
}


def rulings(outcome: Outcome, definition: Definition) -> Iterator[str]:
    """One sentence for each kind of error in an index."""
    tickers = definition.tickers.by_series()
    if not (changes := [each for each in outcome.changes if each.new.ticker in tickers]):
        return
    policy, size_bp = definition.restatement, max(map(_size_bp, changes))
    days = [each.new.date for each in changes]
    for kind, day in sorted(_errors(outcome, definition.name, max(days)).items()):
        age_days = _business_days(outcome, definition, max(day, min(days)))
        if policy.threshold_bp and size_bp <= policy.threshold_bp:
            ruling = f"no restatement, since it is not above {policy.threshold_bp:g} bp"
        else:
            ruling = _REMEDIES[policy.remedy(kind, age_days)]
            if policy.window_days is not None and age_days > policy.window_days:
                ruling += f", since it is older than {_days(policy.window_days)}"
        yield f"{kind.replace('_', ' ')} error of up to {size_bp:.2f} bp, {_days(age_days)} old: {ruling}"


def _size_bp(change: Change) -> float:
    return float("inf") if change.basis_points is None else abs(change.basis_points)


def _days(count: int) -> str:
    return f"{count} business day{'s' * (count != 1)}"


def _business_days(outcome: Outcome, definition: Definition, first: date) -> int:
    days = (first + offset * ONE_DAY for offset in range(1, (outcome.today - first).days + 1))
    return sum(outcome.calendars.is_open(definition.calendar, day) for day in days)


def _errors(outcome: Outcome, index: str, last_day: date) -> dict[str, date]:
    """The kinds that can have changed an index's closes up to a day, each with its earliest date."""
    corrections, held = outcome.proposal.restatement.corrections, outcome.holdings.get(index, set())
    errors = [
        (min(ex_date_of(old), new.ex_date or date.max), old.type, old.symbol in held)
        for old, new in zip(outcome.actions, corrections.actions, strict=True)
    ]
    errors += [(c.day, "price", any(c.symbols[code] in held for code in c.codes)) for c in corrections.closes]
    errors += [(row.day or date.min, "reclassification", row.symbol in held) for row in corrections.reference]
    errors += [(row.day, "reclassification", False) for row in corrections.segments]
    errors += [(each.day, "rebalance", each.index == index) for each in corrections.compositions]
    past = sorted((each for each in errors if each[0] <= last_day), reverse=True)
    # An exchange rate, or a candidate at a review, changes an index without being in it.
    return {kind: day for day, kind, own in past if own} or {kind: day for day, kind, _ in past}
