"""The life of corporate actions: announced, amended or cancelled, then applied exactly once."""

from datetime import date, timedelta
from functools import cached_property
from heapq import heappop, heappush

from msgspec import Struct

from rtcalc.model.actions import Action, ex_date_of, sequence_of, terms_of

# How long an applied id is remembered. One that comes again later is refused for its past ex-date.
_MEMORY = timedelta(days=400)


class Docket(Struct, dict=True):
    """Actions by ex-date, then by id."""

    pending: dict[date, dict[str, Action]] = {}
    today: dict[str, Action] = {}
    done: dict[date, dict[str, Action]] = {}
    late: set[str] = set()  # The ids of those that would have had another effect on time.

    @cached_property
    def _by_id(self) -> dict[str, Action]:
        groups = (*self.done.values(), self.today, *self.pending.values())
        return {action_id: action for group in groups for action_id, action in group.items()}

    @cached_property
    def _ids_by_terms(self) -> dict[tuple[object, ...], list[str]]:
        ids: dict[tuple[object, ...], list[str]] = {}
        for action in self._by_id.values():
            ids.setdefault(terms_of(action), []).append(action.id)
        return ids

    @cached_property
    def _ex_dates(self) -> list[date]:
        """A heap. It may still hold dates whose actions have all been withdrawn."""
        return sorted(self.pending)

    def __len__(self) -> int:
        return len(self._by_id)

    def get(self, action_id: str) -> Action | None:
        return self._by_id.get(action_id)

    def is_done(self, action: Action) -> bool:
        return action.id in self.done.get(ex_date_of(action), ())

    def twins(self, action: Action) -> list[str]:
        """The other ids with the same terms."""
        return [other for other in self._ids_by_terms.get(terms_of(action), ()) if other != action.id]

    def upcoming(self, until: date) -> list[Action]:
        days = (day for day in self.pending if day <= until)
        return sorted((action for day in days for action in self.pending[day].values()), key=sequence_of)

    def add(self, action: Action, *, today: bool) -> None:
        self._ids_by_terms.setdefault(terms_of(action), []).append(action.id)
        self._by_id[action.id] = action
        if not today and action.ex_date not in self.pending:
            heappush(self._ex_dates, ex_date_of(action))
        group = self.today if today else self.pending.setdefault(ex_date_of(action), {})
        group[action.id] = action

    def remove(self, action: Action) -> None:
        self._forget(action)
        if self.today.pop(action.id, None) is None:
            group = self.pending[ex_date_of(action)]
            del group[action.id]
            if not group:
                del self.pending[ex_date_of(action)]

    def _forget(self, action: Action) -> None:
        ids = self._ids_by_terms[terms := terms_of(action)]
        ids.remove(action.id)
        if not ids:
            del self._ids_by_terms[terms]
        del self._by_id[action.id]
        self.late.discard(action.id)

    def turn_to(self, day: date) -> None:
        """File the day's actions as done, and take up those that go ex by the new day."""
        for action in self.today.values():
            self.done.setdefault(ex_date_of(action), {})[action.id] = action
        self.today = {}
        while self._ex_dates and self._ex_dates[0] <= day:
            self.today |= self.pending.pop(heappop(self._ex_dates), {})
        while self.done and (oldest := next(iter(self.done))) < day - _MEMORY:
            for action in self.done[oldest].values():
                self._forget(action)
            del self.done[oldest]
