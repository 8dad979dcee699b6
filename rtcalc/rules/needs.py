"""What data an index's rules read."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rtcalc.model.definition import Definition
from rtcalc.model.rules import Condition, Filter, OnePer, Overlap, Python, Rules, Step, Themes, Top
from rtcalc.rules.universe import DERIVED
from rtcalc.rules.weighting import EQUAL, group_columns

_SEGMENTS = "[segments]"


class Needs(NamedTuple):
    columns: list[str]  # Of the reference data.
    adtv: bool  # An `adtv` column, or else volumes with the closes.
    segments: bool
    python: bool  # A step in Python may read anything.


def needs_of(definition: Definition) -> Needs:
    """Over every version of a definition. An index whose compositions are supplied needs nothing."""
    read: set[str] = set()
    made: set[str] = set()
    python = False
    for version in definition.versions():
        if rules := version.rules:
            steps = list(_flattened((*rules.selection, *rules.rebalance)))
            read |= {*_weighting_columns(rules), *(column for step in steps for column in _columns(step))}
            made |= {step.name for step in steps if isinstance(step, Themes | Python)}
            python = python or any(isinstance(step, Python) for step in steps)
            if version.treatment.child_universe:
                read.add("universes")
    columns = {source for column in read - made - {_SEGMENTS} for source in DERIVED.get(column, (column,))}
    return Needs(sorted(columns), "adtv" in read, _SEGMENTS in read, python)


def named_values(definition: Definition) -> dict[str, set[str]]:
    """By column, the values that the rules mention."""
    named: dict[str, set[str]] = {}
    for rules in filter(None, (version.rules for version in definition.versions())):
        for column, bounds in rules.weighting.groups.items():
            named.setdefault(column, set()).update(bounds.caps, bounds.floors)
        for step in _flattened((*rules.selection, *rules.rebalance)):
            for column, values in _mentioned(step):
                named.setdefault(column, set()).update(values)
    return named


def _mentioned(step: Step) -> Iterator[tuple[str, Iterable[str]]]:
    if isinstance(step, Top):
        limits = (*step.at_most.items(), *step.at_least.items())
        yield from ((column, groups) for column, groups in limits if isinstance(groups, dict))
    conditions = [step.condition, step.members or Condition()] if isinstance(step, Filter) else []
    while conditions:
        condition = conditions.pop()
        conditions += condition.any
        for column, match in (*condition.where.items(), *condition.unless.items()):
            yield column, (*(match.among or ()), *(match.not_in or ()))


def _weighting_columns(rules: Rules) -> set[str]:
    return {rules.weighting.by, *group_columns(rules.weighting)} - {EQUAL}


def _flattened(steps: Sequence[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
        if isinstance(step, Themes):
            for _, inner in step.themes:
                yield from _flattened(inner)


def _columns(step: Step) -> list[str]:
    match step:
        case Filter():
            return [*_tested(step.condition), *_tested(step.members or Condition())]
        case OnePer():
            return [step.one_per, step.by]
        case Top():
            return [step.by, step.per or "symbol", *step.at_most, *step.at_least]
        case Overlap():
            return [step.by]
    return []


def _tested(condition: Condition) -> Iterator[str]:
    yield from (*condition.where, *condition.unless)
    if condition.segment:
        yield from (_SEGMENTS, "issuer")
    for option in condition.any:
        yield from _tested(option)
