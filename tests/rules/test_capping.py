import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from rtcalc.model.rules import Concentration, GroupBounds, Weighting
from rtcalc.rules.capping import Grouping, Unattainable, capped, capped_in_stages
from rtcalc.rules.weighting import Measures, weigh

EXACT = 1e-10
examples = settings(max_examples=150, deadline=None, derandomize=True)


@st.composite
def problems(draw, groupings):
    """Bounds around weights that are known to be possible, some of them with no room to spare."""
    count = draw(st.integers(2, 25))

    def vector(values, size=count):
        return np.array(draw(st.lists(values, min_size=size, max_size=size)))

    raw = 10 ** vector(st.floats(-3, 3))
    possible = vector(st.floats(0.1, 1))
    possible /= possible.sum()
    # Bounds that cross and leave no room at all have their solution only in the limit.
    tight = [1.0] if groupings < 2 else []
    below, above = st.sampled_from([0, 0.5, 0.9, *tight]), st.sampled_from([100, 2, 1.1, *tight])
    found = []
    for name in "ab"[:groupings]:
        names, codes = np.unique(vector(st.integers(0, 4)), return_inverse=True)
        totals = np.bincount(codes, possible)
        bounds = totals * vector(below, len(names)), np.minimum(totals * vector(above, len(names)), 1)
        found.append(Grouping(name, names.tolist(), codes, *bounds))
    return raw, possible * vector(below), np.minimum(possible * vector(above), 1), found


def assert_within(weights, floors, caps, groupings):
    assert weights.sum() == pytest.approx(1, abs=EXACT)
    assert (weights >= floors - EXACT).all() and (weights <= caps + EXACT).all()
    for grouping in groupings:
        totals = np.bincount(grouping.codes, weights)
        assert (totals >= grouping.floors - EXACT).all() and (totals <= grouping.caps + EXACT).all()


def assert_proportional(weights, raw):
    if len(raw):
        assert weights / raw == pytest.approx(weights[0] / raw[0], rel=1e-8)


def is_free(weights, floors, caps):
    return (weights > floors + EXACT) & (weights < caps - EXACT)


@pytest.mark.parametrize("groupings", [0, 1, 2])
@examples
@given(data=st.data())
def test_weights_sum_to_one_meet_every_bound_and_are_proportional_where_none_binds(groupings, data):
    raw, floors, caps, groups = data.draw(problems(groupings))
    weights = capped(raw, floors, caps, groups)
    assert_within(weights, floors, caps, groups)
    free = unbound = is_free(weights, floors, caps)
    for each in groups:
        unbound = unbound & is_free(each.totals(weights), each.floors, each.caps)[each.codes]
    assert_proportional(weights[unbound], raw[unbound])
    cells = sum(each.codes * 5**place for place, each in enumerate(groups)) + np.zeros(len(raw))
    for cell in np.unique(cells):
        assert_proportional(weights[free & (cells == cell)], raw[free & (cells == cell)])


@pytest.mark.parametrize("groupings", [0, 1, 2])
@settings(examples, max_examples=60)
@given(data=st.data())
def test_no_bound_binds_that_need_not(groupings, data):
    """The solution is the one nearest to the raw weights in relative entropy, so no move can improve it."""
    raw, floors, caps, groups = data.draw(problems(groupings))
    weights = capped(raw, floors, caps, groups)
    slope = np.log(weights / raw)
    inside = [each.codes == group for each in groups for group in range(len(each.names))]
    rows = np.array(inside, float).reshape(-1, len(raw))
    limits = [
        *(cap for each in groups for cap in each.caps),
        *(-low for each in groups for low in each.floors),
    ]
    best = linprog(slope, np.vstack([rows, -rows]), limits, [np.ones(len(raw))], [1], np.c_[floors, caps])
    assert best.fun >= slope @ weights - 1e-5


@examples
@given(problems(1))
def test_in_stages_groups_and_then_their_members_are_proportional(problem):
    raw, floors, caps, (groups,) = problem
    weights = capped_in_stages(raw, floors, caps, groups)
    assert_within(weights, floors, caps, [groups])
    totals = groups.totals(weights)
    least, most = (
        np.maximum(groups.floors, groups.totals(floors)),
        np.minimum(groups.caps, groups.totals(caps)),
    )
    assert_proportional(*(each[is_free(totals, least, most)] for each in (totals, groups.totals(raw))))
    for group in range(len(totals)):
        free = is_free(weights, floors, caps) & (groups.codes == group)
        assert_proportional(weights[free], raw[free])


def weights_of(raw, groups=None, **keys):
    columns = {"symbol": [str(n) for n in range(len(raw))]} if "concentration" in keys else {}
    columns |= {name: list(values) for name, (values, _) in (groups or {}).items()}
    bounds = {name: GroupBounds(**each) for name, (_, each) in (groups or {}).items()}
    measures = Measures(np.array(raw, float), np.arange(len(raw)), columns)
    return weigh(measures, Weighting("size", groups=bounds, **keys)).final


@examples
@given(st.lists(st.floats(0, 3), min_size=16, max_size=40))
def test_5_10_40_holds_and_keeps_the_order_of_size(powers):
    raw = np.sort(10 ** np.array(powers))
    weights = weights_of(raw, cap=0.1, concentration=Concentration(0.05, 0.4))
    assert_within(weights, 0, 0.1, [])
    assert weights[weights > 0.05 + EXACT].sum() <= 0.4 + EXACT
    assert (np.diff(weights)[np.diff(raw) > EXACT] >= -EXACT).all()
    assert_proportional(weights[weights < 0.05 - EXACT], raw[weights < 0.05 - EXACT])


@pytest.mark.parametrize(
    ("raw", "keys", "expected"),
    [
        ([60, 30, 6, 4], {"cap": 0.4}, [0.4, 0.4, 0.12, 0.08]),
        ([60, 30, 9, 1], {"cap": 0.5, "floor": 0.11}, [0.5, 0.28, 0.11, 0.11]),
        ([9, 5, 2, 1], {"cap": 0.25}, [0.25] * 4),
        ([1, 3, 2], {"ranks": (3, 1)}, [0.2, 0.6, 0.2]),
        ([1, 3, 2], {"ranks": (3, 1), "order": "ascending"}, [0.6, 0.2, 0.2]),
        ([6, 2, 1, 1], {"groups": {"g": ("aabc", {"caps": {"A": 0.4}})}}, [0.3, 0.1, 0.3, 0.3]),
        ([6, 2, 1, 1], {"cap": 0.5, "groups": {"g": ("aabb", {})}}, [0.5, 0.25, 0.125, 0.125]),
        ([6, 2, 1, 1], {"cap": 0.5, "groups": {"g": ("aabb", {"keeps_excess": True})}}, [0.5, 0.3, 0.1, 0.1]),
    ],
)
def test_worked_examples(raw, keys, expected):
    assert weights_of(raw, **keys) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("count", "keys", "message"),
    [
        (10, {"cap": 0.08}, "the cap of 8% cannot be met: 10 securities can hold only 80%"),
        (10, {"floor": 0.2}, "the floor of 20% cannot be met: 10 securities need 200%"),
        (
            4,
            {"groups": {"g": ("aabc", {"cap": 0.25})}},
            "25% cannot be met: 3 groups by `g` can hold only 75%",
        ),
        (4, {"cap": 0.3, "groups": {"g": ("aaab", {"floor": 0.4})}}, "the `g` b must hold 40% to 100%"),
        (15, {"cap": 0.1, "concentration": Concentration(0.05, 0.4)}, "above 5% cannot be held to 40%"),
        (
            3,
            {"groups": {"g": ("abb", {"floors": {"a": 0.6}}), "h": ("xxy", {"caps": {"x": 0.5}})}},
            "the bounds on `g` and `h` cannot be met together",
        ),
    ],
)
def test_bounds_that_cannot_be_met_are_named(count, keys, message):
    with pytest.raises(Unattainable, match=message):
        weights_of([1] * count, **keys)


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-9])
def test_crossing_bounds_that_all_but_coincide_are_met(gap):
    groups = {"g": ("ab", {"caps": {"a": 0.6}}), "h": ("xy", {"caps": {"x": 0.6 - gap}})}
    assert weights_of([1000, 1], groups) == pytest.approx([0.6 - gap, 0.4 + gap], abs=1e-11)
