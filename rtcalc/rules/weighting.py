"""From the selected securities to their weights."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.errors import InputError, listed
from rtcalc.model.rules import Concentration, GroupBounds, Weighting
from rtcalc.rules.capping import SLACK, Grouping, Unattainable, capped, capped_in_stages, percent
from rtcalc.rules.pool import Pool
from rtcalc.rules.universe import Texts, folded, ranked

EQUAL = "equal"


class Measures(Struct, frozen=True):
    """All that a weighting reads, per security. It is kept from the day of its data until the fixing."""

    values: Floats
    tie_ranks: Ints
    groups: dict[str, list[str]]  # By column.

    def only(self, kept: Flags) -> "Measures":
        places = np.flatnonzero(kept).tolist()
        groups = {column: [names[place] for place in places] for column, names in self.groups.items()}
        return Measures(self.values[kept], self.tie_ranks[kept], groups)


class Weights(NamedTuple):
    uncapped: Floats
    final: Floats


def group_columns(weighting: Weighting) -> list[str]:
    return [*weighting.groups, *([weighting.concentration.per] if weighting.concentration else [])]


def measure(pool: Pool, weighting: Weighting) -> Measures:
    """Raises InputError, naming the securities that lack a value."""
    rows, symbols = pool.rows, pool.universe.symbols
    values = np.ones(len(rows)) if weighting.by == EQUAL else pool.numbers(weighting.by, rows)
    if (unusable := np.isnan(values) if weighting.ranks else ~(values > 0)).any():
        raise InputError(
            f"the weights go by `{weighting.by}`, which is blank or not above zero for "
            f"{listed(symbols[row] for row in rows[unusable])}"
        )
    groups = {column: pool.texts(column, rows).values() for column in group_columns(weighting)}
    for column, names in groups.items():
        if blank := [symbols[row] for row, name in zip(rows, names, strict=True) if not name]:
            raise InputError(f"the weights are bounded by `{column}`, which is blank for {listed(blank)}")
    tie_ranks = pool.universe.tie_ranks[rows] if weighting.ranks else np.arange(len(rows))
    return Measures(values, tie_ranks, groups)


def weigh(measures: Measures, weighting: Weighting) -> Weights:
    """Raises Unattainable when the bounds cannot be met."""
    raw, count = measures.values, len(measures.values)
    if weighting.ranks:
        places = ranked(raw, measures.tie_ranks, weighting.order == "descending").argsort()
        raw = np.array(weighting.ranks).take(places, mode="clip")
    raw = raw / raw.sum()
    if weighting.cap == 1 and not weighting.floor and not measures.groups:
        return Weights(raw, raw)

    floors, caps = np.full(count, weighting.floor), np.full(count, weighting.cap)
    groupings = {
        column: _grouping(column, names, weighting.groups.get(column, GroupBounds()), caps)
        for column, names in measures.groups.items()
    }
    if staged := [column for column, bounds in weighting.groups.items() if bounds.keeps_excess]:
        return Weights(raw, capped_in_stages(raw, floors, caps, groupings[staged[0]]))
    if weighting.concentration:
        return Weights(raw, _diluted(raw, floors, caps, groupings, weighting.concentration))
    return Weights(raw, capped(raw, floors, caps, list(groupings.values())))


def _grouping(column: str, values: Sequence[str], bounds: GroupBounds, security_caps: Floats) -> Grouping:
    names, codes = Texts.of(column, values)

    def per_group(named: Mapping[str, float], default: float) -> Floats:
        known = {folded(column, name): bound for name, bound in named.items()}
        return np.array([known.get(folded(column, name), default) for name in names], np.float64)

    floors = per_group(bounds.floors, bounds.floor)
    if bounds.floor_yields:
        floors = np.minimum(floors, np.bincount(codes, security_caps))
    return Grouping(column, names, codes, floors, per_group(bounds.caps, bounds.cap))


def _diluted(
    raw: Floats, floors: Floats, caps: Floats, groupings: dict[str, Grouping], rule: Concentration
) -> Floats:
    """As many of the largest as the total allows may be above the level. The others are capped at it."""
    units = groupings[rule.per]
    weights = capped(raw, floors, caps, list(groupings.values()))
    largest_first = np.lexsort((-units.totals(raw), -units.totals(weights).round(12)))
    for allowed in range(min(len(units.names), int(rule.total / rule.above)), -2, -1):
        totals = units.totals(weights)
        if totals[totals > rule.above + SLACK].sum() <= rule.total + SLACK:
            return weights
        held = units.caps.copy()
        held[largest_first[allowed:]] = np.minimum(held[largest_first[allowed:]], rule.above)
        try:
            weights = capped(
                raw, floors, caps, [*(groupings | {rule.per: units._replace(caps=held)}).values()]
            )
        except Unattainable:
            break
    raise Unattainable(
        f"the weights above {percent(rule.above)} cannot be held to {percent(rule.total)} in all, "
        f"with {len(units.names)} by `{rule.per}`"
    )
