"""Ticks that have arrived, waiting for the level that they count toward."""

from collections.abc import Iterator

from msgspec import Struct

from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.times import DAWN


class Batch(Struct, frozen=True):
    """Checked ticks by column, in order of arrival."""

    columns: Ints
    prices: Floats
    times_ns: Ints
    kinds: Ints | None = None

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, which: slice | Flags | Ints) -> "Batch":
        kinds = None if self.kinds is None else self.kinds[which]
        return Batch(self.columns[which], self.prices[which], self.times_ns[which], kinds)


class Parcel(Struct, frozen=True):
    batch: Batch
    due_ns: Ints  # A tick counts toward the first level at or after this time.
    in_order: bool
    first_due_ns: int


class Inbox(Struct):
    parcels: list[Parcel] = []
    last_due_ns: int = DAWN  # Of the ticks taken so far.

    def put(self, batch: Batch, due_ns: Ints, *, ahead: bool = False) -> None:
        """Queue a batch behind the others, or ahead of them."""
        if len(batch):
            self.parcels.insert(0 if ahead else len(self.parcels), _parcel(batch, due_ns))

    def has_due(self, start_ns: int, end_ns: int) -> bool:
        """Whether any tick is due from one time up to, but not including, another."""
        dues = (parcel.due_ns for parcel in self.parcels if parcel.first_due_ns < end_ns)
        return any(((due_ns >= start_ns) & (due_ns < end_ns)).any() for due_ns in dues)

    def take(self, until_ns: int) -> Iterator[Batch]:
        """Remove the ticks that are due by a time, in order of arrival."""
        taken, left, lasts_ns = [], [], [self.last_due_ns]
        for parcel in self.parcels:
            batch, due_ns = parcel.batch, parcel.due_ns
            if parcel.first_due_ns > until_ns:
                left.append(parcel)
            elif parcel.in_order:
                cut = int(due_ns.searchsorted(until_ns, side="right"))
                taken.append(batch if cut == len(batch) else batch[:cut])
                lasts_ns.append(int(due_ns[cut - 1]))
                if cut < len(batch):
                    left.append(Parcel(batch[cut:], due_ns[cut:], True, int(due_ns[cut])))
            elif (due := due_ns <= until_ns).all():
                taken.append(batch)
                lasts_ns.append(int(due_ns.max()))
            else:
                taken.append(batch[due])
                lasts_ns.append(int(due_ns[due].max()))
                left.append(_parcel(batch[~due], due_ns[~due]))
        self.parcels, self.last_due_ns = left, max(lasts_ns)
        return iter(taken)


def _parcel(batch: Batch, due_ns: Ints) -> Parcel:
    in_order = bool((due_ns[1:] >= due_ns[:-1]).all())
    return Parcel(batch, due_ns, in_order, int(due_ns[0] if in_order else due_ns.min()))
