"""Weights within bounds, solved exactly: weight = raw × k, clipped, with k set so that they sum to 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtcalc.model.arrays import Floats, Ints
from rtcalc.model.errors import InputError

SLACK = 1e-12  # Float error that does not count as passing a bound.
_MOST_ROUNDS = 2000


class Unattainable(InputError):
    """No weights meet all the bounds."""


class Grouping(NamedTuple):
    """Security i is in group `codes[i]`. The names and bounds are per group."""

    column: str
    names: Sequence[str]
    codes: Ints
    floors: Floats
    caps: Floats

    def totals(self, weights: Floats) -> Floats:
        return np.bincount(self.codes, weights, len(self.names)).astype(np.float64)

    def broken(self, weights: Floats) -> Ints:
        totals = self.totals(weights)
        return np.flatnonzero((totals > self.caps + SLACK) | (totals < self.floors - SLACK))


def capped(raw: Floats, floors: Floats, caps: Floats, groupings: Sequence[Grouping] = ()) -> Floats:
    """All bounds hold together. A group at a bound has a k of its own, and the others share one.

    `raw` is above zero. Raises Unattainable.
    """
    check_room(floors, caps, groupings)
    if not groupings:
        return spread(raw, floors, caps, 1.0)
    # Where groupings cross, a security's k is the product of its groups' factors. Solving for each grouping
    # in turn converges on the one solution, whatever their order. One grouping takes one round.

    def solved(logs: Floats) -> tuple[Floats, Floats]:
        """The weights after one round from these logs of the factors, and how the logs change."""
        factors = np.exp(logs)
        for place, grouping in enumerate(groupings):
            others = np.delete(factors, place, axis=0).prod(axis=0)
            weights, factors[place] = _within(raw * others, floors, caps, grouping)
        return weights, np.log(factors) - logs

    logs, stride = np.zeros((len(groupings), len(raw))), 1.0
    weights, step = solved(logs)
    for _ in range(_MOST_ROUNDS):
        size = np.abs(step).max()
        settled = len(groupings) == 1 or size <= SLACK
        if settled and not any(len(grouping.broken(weights)) for grouping in groupings):
            return weights
        if np.abs(logs + step).max() > 100:  # The factors run away when the bounds conflict.
            break
        # A bound that is only just broken moves the factors by the same tiny step for thousands of rounds.
        # So take many steps at once, for as long as that leads to much the same step again.
        ahead = logs + stride * step
        ahead += solved(ahead)[1]  # A long stride multiplies float error too, and a plain round clears that.
        further = solved(ahead)
        steady = np.abs(further[1] - step).max() <= size / 2
        if steady or stride == 1:
            logs, (weights, step) = ahead, further
        stride = max(1.0, min(2 * stride, 1 / max(size, SLACK)) if steady else stride / 2)
    columns = " and ".join(f"`{grouping.column}`" for grouping in groupings)
    raise Unattainable(f"the bounds on {columns} cannot be met together")


def capped_in_stages(raw: Floats, floors: Floats, caps: Floats, grouping: Grouping) -> Floats:
    """First the groups' weights, then the securities' within each group. Raises Unattainable."""
    check_room(floors, caps, [grouping])
    totals = spread(grouping.totals(raw), *_reach(floors, caps, grouping), 1.0)
    weights = np.zeros(len(raw))
    for group, total in enumerate(totals.tolist()):
        inside = grouping.codes == group
        weights[inside] = spread(raw[inside], floors[inside], caps[inside], total)
    return weights


def spread(raw: Floats, floors: Floats, caps: Floats, total: float) -> Floats:
    return np.clip(raw * _scale(raw, floors, caps, total), floors, caps)


def _scale(raw: Floats, floors: Floats, caps: Floats, total: float) -> float:
    """The k that gives a total. The sum is linear in k between the points at which a bound starts to bind."""
    points = np.unique(np.concatenate([floors / raw, caps / raw]))
    low, high = 0, len(points) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if np.clip(raw * points[middle], floors, caps).sum() < total:
            low = middle
        else:
            high = middle
    at_floor, at_cap = floors / raw >= points[high], caps / raw <= points[low]
    if not (free := ~at_floor & ~at_cap).any():
        return float(points[high])
    rest = total - floors[at_floor].sum() - caps[at_cap].sum()
    return float(np.clip(rest / raw[free].sum(), points[low], points[high]))


def _within(raw: Floats, floors: Floats, caps: Floats, grouping: Grouping) -> tuple[Floats, Floats]:
    """The weights, and each security's k as a multiple of the common one."""
    # A group's bounds are a range for its k, which gives each of its securities tighter bounds.
    least, most = np.zeros(len(raw)), np.full(len(raw), np.inf)
    tightened: set[int] = set()
    while True:
        lows, highs = np.clip(raw * least, floors, caps), np.clip(raw * most, floors, caps)
        scale = max(_scale(raw, lows, highs, 1.0), 1e-100)
        weights = np.clip(raw * scale, lows, highs)
        if not (broken := set(grouping.broken(weights).tolist()) - tightened):
            return weights, np.clip(scale, least, most) / scale
        tightened |= broken
        for group in broken:
            inside = grouping.codes == group
            part = raw[inside], floors[inside], caps[inside]
            if grouping.floors[group] > floors[inside].sum():
                least[inside] = _scale(*part, grouping.floors[group])
            if grouping.caps[group] < caps[inside].sum():
                most[inside] = _scale(*part, grouping.caps[group])


def _reach(floors: Floats, caps: Floats, grouping: Grouping) -> tuple[Floats, Floats]:
    """The least and the most that each group can hold."""
    least = np.maximum(grouping.floors, grouping.totals(floors))
    return least, np.minimum(grouping.caps, grouping.totals(caps))


def check_room(floors: Floats, caps: Floats, groupings: Sequence[Grouping]) -> None:
    """Raises Unattainable, naming the bounds that conflict."""
    securities = f"{len(caps)} securities"
    if (floors > caps).any():
        raise Unattainable(f"the floor of {percent(floors.max())} is above the cap of {percent(caps.min())}")
    _check_total(floors, caps, securities)
    for grouping in groupings:
        least, most = _reach(floors, caps, grouping)
        if (over := least > most + SLACK).any():
            group = int(over.argmax())
            inside = grouping.codes == group
            raise Unattainable(
                f"the `{grouping.column}` {grouping.names[group]} must hold "
                f"{percent(grouping.floors[group])} to {percent(grouping.caps[group])}, "
                f"and its {inside.sum()} securities, within their own floor and cap, "
                f"hold {percent(floors[inside].sum())} to {percent(caps[inside].sum())}"
            )
        own = f" ({securities}, each capped at {percent(caps.max())})" if caps.min() < 1 else ""
        _check_total(least, most, f"{len(grouping.names)} groups by `{grouping.column}`{own}", grouping)


def _check_total(least: Floats, most: Floats, what: str, grouping: Grouping | None = None) -> None:
    if most.sum() < 1 - SLACK:
        cap = percent((most if grouping is None else grouping.caps).max())
        raise Unattainable(f"the cap of {cap} cannot be met: {what} can hold only {percent(most.sum())}")
    if least.sum() > 1 + SLACK:
        floor = percent((least if grouping is None else grouping.floors).max())
        raise Unattainable(f"the floor of {floor} cannot be met: {what} need {percent(least.sum())}")


def percent(fraction: float) -> str:
    return f"{fraction * 100:.6g}%"
