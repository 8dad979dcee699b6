"""The kind of one stream entry."""

import pytest

from rtcalc.model.conditions import classify
from rtcalc.model.errors import InputError
from rtcalc.model.events import CLOSE, FIRST_ONLY, INELIGIBLE, TRADE


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({}, TRADE),
        ({"kind": "Close"}, CLOSE),
        ({"kind": "close", "correction": "8"}, INELIGIBLE),
        ({"conditions": "@F  ", "correction": "01"}, TRADE),
        ({"conditions": "@4"}, FIRST_ONLY),
        ({"conditions": "@4 I"}, INELIGIBLE),
        ({"conditions": "4"}, FIRST_ONLY),
        ({"conditions": "[4]"}, TRADE),
        ({"conditions": "14,37"}, INELIGIBLE),
        ({"conditions": "B", "tape": "A"}, INELIGIBLE),
        ({"conditions": "B", "tape": "3"}, TRADE),
        ({"correction": "12"}, INELIGIBLE),
        ({"conditions": "M"}, CLOSE),
        ({"conditions": "M", "venue": "N", "tape": "A"}, CLOSE),
        ({"conditions": "M", "venue": "P", "tape": "A"}, INELIGIBLE),
        ({"conditions": "6", "venue": "P", "tape": "A"}, TRADE),
        ({"conditions": "[8]", "venue": "11", "listing": "ARCX"}, CLOSE),
        ({"conditions": "M", "venue": "P"}, INELIGIBLE),
        ({"conditions": "9", "venue": "P"}, CLOSE),
    ],
)
def test_kinds(fields, kind):
    assert classify(**fields) == (kind, ())


def test_unknown_codes_have_no_effect_and_are_named():
    assert classify(conditions="56", correction="3") == (TRADE, ("condition 56", "correction 3"))


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="did you mean 'close'"):
        classify(kind="closed")
