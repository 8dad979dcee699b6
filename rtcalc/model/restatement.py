"""An index's policy on correcting closes that it has published."""

from typing import Annotated, Literal

from msgspec import Meta, field

from rtcalc.model.table import Table

Remedy = Literal["restate", "next_day", "next_review", "case_by_case"]

# Besides these, each type of corporate action is a kind of error.
OTHER_ERRORS = ("price", "rebalance", "reclassification", "listing")


class Restatement(Table, frozen=True):
    # An error up to this size is not reviewed for restatement.
    threshold_bp: Annotated[float, Meta(ge=0)] = 0.0
    # Business days within which `errors` and `default` apply. An older error goes case by case.
    window_days: Annotated[int, Meta(ge=0)] | None = None
    default: Remedy = "case_by_case"
    errors: dict[str, Remedy] = field(default_factory=dict)

    def remedy(self, kind: str, age_days: int) -> Remedy:
        """What the policy says of an error that is found this many business days later."""
        if self.window_days is not None and age_days > self.window_days:
            return "case_by_case"
        return self.errors.get(kind, self.default)
