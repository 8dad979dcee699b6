"""Playing a book's past as if the corrections had been known in time."""

from collections.abc import Iterator
from datetime import date
from typing import Self

from msgspec import structs

from rtcalc.engine.docket import Docket
from rtcalc.live import journal
from rtcalc.live.archive.events import Event, Player
from rtcalc.live.archive.parts import Mark
from rtcalc.live.archive.past import Past
from rtcalc.live.corrections import Corrections, Restatement
from rtcalc.model.actions import CANCEL, Action, checked, ex_date_of, terms_of
from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert, Receipt, Record, Reject
from rtcalc.streams import commands

_TABLES = (commands.SendCloses, commands.SendReference, commands.SendComposition)


def settled(given: Corrections, docket: Docket, earlier: list[Restatement]) -> Corrections:
    """Without the actions that the book had in time, and with the first day. Raises InputError."""
    named = {action.id: action for action in map(checked, given.actions)}
    known = [
        each
        for day in (*docket.done.values(), docket.today, *docket.pending.values())
        for each in day.values()
    ]
    unnamed = {(each.type, each.symbol, each.ex_date): each for each in known if each.id not in named}
    seen = {action.id for each in earlier for action in each.corrections.actions}
    seen |= {checked(action).id for action in given.actions if action.type != CANCEL}
    actions = []
    days = [each.day for rows in (given.closes, given.segments, given.compositions) for each in rows]
    for action in named.values():
        if (old := docket.get(action.id)) is None:
            if action.type == CANCEL and action.id in seen:
                continue
            _check_new(action, unnamed.get((action.type, action.symbol, action.ex_date)))
        elif action.type != CANCEL and terms_of(old) == terms_of(action) and action.id not in docket.late:
            continue
        actions.append(action)
        days += [ex_date_of(each) for each in (old, action) if each is not None and each.type != CANCEL]
    for row in given.reference:
        if row.day is None:
            raise InputError(f"the reference row of {row.symbol} needs the date from which it held")
        days.append(row.day)
    return structs.replace(given, actions=actions, first_day=min(days, default=date.max))


def _check_new(action: Action, namesake: Action | None) -> None:
    if action.type == CANCEL:
        raise InputError(f"no action of the last 400 days has the id {action.id!r}")
    if namesake is not None and checked(structs.replace(action, id="")).id == action.id:
        raise InputError(
            f"the book has another {action.type} of {action.symbol} on {action.ex_date}. To amend it, give "
            f"the row its id, {namesake.id}; to add a second one, give the row a new id"
        )


class CorrectingPlayer(Player):
    """`restatements` are all of the book's, then any new one. Those that the snapshot lacks go in at once.

    Each outranks what the journal says of the same thing, up to the commit that published it.
    """

    def __init__(self, snapshot: bytes, restatements: list[Restatement]) -> None:
        super().__init__(snapshot)
        self._restatements = restatements
        self._ids = self._outranked_ids(len(self.machine.state.restatements) if snapshot else 0)
        if snapshot:
            self._correct()

    @classmethod
    def before(cls, past: Past, day: date, restatements: list[Restatement]) -> Self:
        """From a snapshot that is before a day, and before every correction that it lacks."""

        def is_early_enough(mark: Mark) -> bool:
            lacking = restatements[mark.revision :]
            return mark.day < min([day, *(each.corrections.first_day for each in lacking)])

        return cls(past.start(is_early_enough)[1], restatements)

    @property
    def _waiting(self) -> list[Corrections]:
        return [each.corrections for each in self._restatements[len(self.machine.state.restatements) :]]

    def _outranked_ids(self, revision: int) -> set[str]:
        return {action.id for each in self._restatements[revision:] for action in each.corrections.actions}

    def play(self, event: Event) -> Iterator[Record]:
        match event:
            case journal.Restate():
                self.machine.state.restatements.append(event.restatement)
                self._ids = self._outranked_ids(len(self.machine.state.restatements))
            case journal.Start():
                actions = [each for each in event.actions if not self._is_outranked(each[0])]
                yield from super().play(structs.replace(event, actions=actions))
                self._correct()
            case journal.Take(action=Action() as action) if self._is_outranked(action):
                yield from super().play(structs.replace(event, action=None))
            case journal.Take(command=command) if isinstance(command, _TABLES):
                yield from super().play(event)
                self._correct_again(command)
            case _:
                yield from super().play(event)

    def _is_outranked(self, action: Action) -> bool:
        try:
            return (action.id or checked(action).id) in self._ids
        except InputError:
            return False

    def _correct(self) -> None:
        engine, records = self.machine.engine, list[Record]()
        for each in self._waiting:
            records += engine.add_reference(each.reference) + engine.add_segments(each.segments)
            for closes in each.closes:
                records += engine.add_closes(closes)
            for composition in each.compositions:
                records += engine.add_composition(composition)
        for action in {action.id: action for each in self._waiting for action in each.actions}.values():
            answer = engine.add_action(action, f"the action {action.id}")
            # What is cancelled may not have been announced yet.
            records += [] if action.type == CANCEL else answer
        for record in records:
            if isinstance(record, Reject):
                raise InputError(f"{record.where}: {record.reason}")

    def _correct_again(self, command: commands.Command) -> None:
        engine = self.machine.engine
        for each in self._waiting:
            match command:
                case commands.SendCloses(date=day):
                    for closes in each.closes:
                        if closes.day == day:
                            engine.add_closes(closes)
                case commands.SendComposition(index=index, date=day):
                    for composition in each.compositions:
                        if (composition.index, composition.day) == (index, day):
                            engine.add_composition(composition)
                case commands.SendReference(rows=rows):
                    sent = {(row.symbol, row.day or engine.day) for row in rows}
                    engine.add_reference(row for row in each.reference if (row.symbol, row.day) in sent)

    def check(self, record: Record) -> None:
        """Raises InputError when a new correction turns out to be impossible on its day."""
        new = self._restatements[-1].corrections
        if isinstance(record, Receipt) and record.status == "refused":
            if any(action.id == record.id for action in new.actions):
                raise InputError(f"the action {record.id}: {record.reason}")
        elif isinstance(record, Alert) and record.code == "composition_failed":
            own = (each for each in new.compositions if each.index == record.index)
            if any(f"composition of {each.day} " in record.message for each in own):
                raise InputError(record.message)
