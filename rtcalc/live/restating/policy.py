"""What each index's own policy says of the errors that a restatement has found."""

from collections.abc import Iterator
from datetime import date

from rtcalc.live.restating.proposing import Change, Outcome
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
    age_days = _business_days(outcome, definition, min(each.new.date for each in changes))
    for kind in _kinds(outcome, definition.name):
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


def _kinds(outcome: Outcome, index: str) -> list[str]:
    corrections, held = outcome.proposal.restatement.corrections, outcome.holdings.get(index, set())
    errors = [(each.type, each.symbol in held) for each in outcome.actions]
    errors += [("price", any(each.symbols[c] in held for c in each.codes)) for each in corrections.closes]
    errors += [("reclassification", row.symbol in held) for row in corrections.reference]
    errors += [("reclassification", False) for _ in corrections.segments[:1]]
    errors += [("rebalance", each.index == index) for each in corrections.compositions]
    # An exchange rate, or a candidate at a review, changes an index without being in it.
    return sorted({kind for kind, own in errors if own} or {kind for kind, _ in errors})
