"""What a restatement corrects. A book keeps these, so that a later one builds on them."""

from datetime import date

from msgspec import Struct

from rtcalc.model.actions import Action
from rtcalc.model.events import Closes, Composition, ReferenceRow, SegmentRow


class Corrections(Struct, frozen=True, kw_only=True):
    first_day: date = date.max  # The earliest that they can change.
    actions: list[Action] = []
    closes: list[Closes] = []
    reference: list[ReferenceRow] = []
    segments: list[SegmentRow] = []
    compositions: list[Composition] = []


class Restatement(Struct, frozen=True):
    reason: str
    corrections: Corrections
