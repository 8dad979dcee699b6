"""The rule language: when an index is reviewed, who is in, and at what weight. See docs/rules.md."""

from datetime import date
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from rtcalc.model.table import Fraction, Table

Count = Annotated[int, Meta(ge=1)]
Month = Annotated[int, Meta(ge=1, le=12)]
Offset = Annotated[int, Meta(ge=-130, le=130)]
Cap = Annotated[float, Meta(gt=0, le=1)]
Order = Literal["descending", "ascending"]
Kind = Literal["reconstitution", "rebalance"]


class Day(Table, frozen=True):
    """A day of a month, such as "2nd wednesday", or another of the review's dates. Then the offsets."""

    day: str
    months: Annotated[int, Meta(ge=-6, le=0)] = 0
    weekdays: Offset = 0
    business_days: Offset = 0
    calendar: str | None = None  # Whose business days count. By default the index's.


class Schedule(Table, frozen=True):
    months: Annotated[tuple[Month, ...], Meta(min_length=1)]
    effective: Day
    rebalance_months: tuple[Month, ...] = ()
    selection: Day = Day("effective")
    fixing: Day = Day("selection")
    announcement: Day = Day("selection", weekdays=1)
    open_on: tuple[str, ...] = ()  # Besides the index's own calendar.
    full_day: bool = False
    roll: Literal["next", "previous"] = "next"


class ReviewDates(Struct, frozen=True):
    kind: Kind
    scheduled: date  # The effective date before any move for a holiday. It identifies the review.
    selection: date
    fixing: date
    announcement: date
    effective: date


class Match(Table, frozen=True):
    """What a column's value must be. Every part that is given must hold."""

    among: tuple[str, ...] | None = field(default=None, name="in")
    list: str | None = None  # The name of the list that `among` came from.
    not_in: tuple[str, ...] | None = None
    has: str | None = None  # One of the value's parts, which are separated by semicolons.
    flag: bool | None = field(default=None, name="is")
    min: float | None = None
    max: float | None = None
    above: float | None = None
    below: float | None = None


class Condition(Table, frozen=True):
    where: dict[str, Match] = field(default_factory=dict)  # All of these hold,
    unless: dict[str, Match] = field(default_factory=dict)  # and not all of these,
    segment: dict[str, Match] = field(
        default_factory=dict
    )  # and all of these for one of the issuer's segments,
    any: tuple["Condition", ...] = ()  # and at least one of these.


class _Step(Table, frozen=True, kw_only=True, tag_field="step"):
    name: str


class Filter(_Step, frozen=True, tag="filter"):
    condition: Condition
    members: Condition | None = None  # A sitting member may meet this one instead.


class OnePer(_Step, frozen=True, tag="one_per"):
    one_per: str
    by: str
    buffer: Fraction | None = None  # A sitting member stays while it has this share of the best value.


class Buffer(Table, frozen=True):
    stay: Count  # A sitting member ranked this or better goes ahead of newcomers,
    enter: Annotated[int, Meta(ge=0)] = 0  # but not of those ranked this or better.


class Top(_Step, frozen=True, tag="top"):
    top: Count
    by: str
    order: Order = "descending"
    per: str | None = None  # Securities that share this column take one place together.
    or_fewer: bool = False
    # By column: a number for each of its groups, or for the groups named.
    at_most: dict[str, Count | dict[str, Annotated[int, Meta(ge=0)]]] = field(default_factory=dict)
    at_least: dict[str, Count | dict[str, Count]] = field(default_factory=dict)
    buffer: Buffer | None = None


class Themes(_Step, frozen=True, tag="themes"):
    """Each theme picks from the same candidates. The step's name becomes a column that holds the theme."""

    themes: tuple[tuple[str, tuple["Step", ...]], ...]


class Overlap(_Step, frozen=True, tag="overlap"):
    overlap: str  # The name of a step of themes.
    by: str
    keep: Literal["lowest", "highest"] = "lowest"  # The theme in which a security's share is this.


class Python(_Step, frozen=True, tag="python"):
    python: str
    options: dict[str, Any] = field(default_factory=dict)


Step = Filter | OnePer | Top | Themes | Overlap | Python


class GroupBounds(Table, frozen=True):
    """Bounds on the total weight of each group of securities that share a column's value."""

    cap: Cap = 1.0
    floor: Fraction = 0.0
    caps: dict[str, Cap] = field(default_factory=dict)  # For the groups named, in place of `cap`.
    floors: dict[str, Fraction] = field(default_factory=dict)
    keeps_excess: bool = False  # What a capped security gives up stays in its group.
    floor_yields: bool = False  # A group that is too small for its floor holds what it can.


class Concentration(Table, frozen=True):
    """The weights that are each `above` a level may sum to no more than `total`."""

    above: Cap
    total: Cap
    per: str = "symbol"


class Weighting(Table, frozen=True):
    by: str
    as_of: Literal["fixing", "selection"] = "fixing"
    ranks: tuple[Annotated[float, Meta(gt=0, lt=1e12)], ...] = ()
    order: Order = "descending"
    cap: Cap = 1.0
    floor: Fraction = 0.0
    groups: dict[str, GroupBounds] = field(default_factory=dict)
    concentration: Concentration | None = None


class Rules(Struct, frozen=True):
    schedule: Schedule
    selection: tuple[Step, ...]
    rebalance: tuple[Step, ...]
    weighting: Weighting
    size_currency: str
    half_days_traded: bool = True  # Whether half days count toward a calculated `adtv`.
