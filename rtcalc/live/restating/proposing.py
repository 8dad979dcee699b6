"""Working out a restatement beside the running book. Nothing here writes."""

from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
from msgspec import Struct

from rtcalc.engine import snapshot
from rtcalc.files.calendars import load_exchange
from rtcalc.live.archive.past import Past
from rtcalc.live.corrections import Corrections, Restatement
from rtcalc.live.follower import Follower
from rtcalc.live.inputs import Gap
from rtcalc.live.restating.adopting import Proposal
from rtcalc.live.restating.correcting import CorrectingPlayer, settled
from rtcalc.model.actions import Action
from rtcalc.model.calendars import Calendars
from rtcalc.model.errors import InputError
from rtcalc.model.events import Closes
from rtcalc.model.records import Adjustments, Alert, Constituents, IndexCloses, Record, Series
from rtcalc.streams.book import BookReader
from rtcalc.streams.outputs import Close

# Each round plays what came during the last, so that little is left to hold up the leader.
_ROUNDS = 3


class Change(Struct, frozen=True):
    """A close whose level or divisor comes out differently."""

    new: Close
    old: Close | None
    places: int

    @property
    def basis_points(self) -> float | None:
        return (self.new.level / self.old.level - 1) * 1e4 if self.old and self.old.level else None


class Outcome(Struct, frozen=True):
    changes: list[Change]  # By ticker, then date.
    proposal: Proposal
    today: date
    calendars: Calendars
    actions: list[Action]  # Each as the book had it, or else as it was missed.
    holdings: dict[str, set[str]]  # By index, the corrected securities that it has held.
    errors: list[str]  # What failed in the corrected days, such as a review.
    is_news: bool  # Whether the book lacks any of the corrections.

    @property
    def matters(self) -> bool:
        """A correction may change no close so far, and still a review that is under way."""
        return bool(self.changes) or self.is_news


async def propose(book: BookReader, folder: Path, given: Corrections, reason: str) -> Outcome:
    """Raises InputError, and Gap when the book is trimmed or restated meanwhile."""
    follower = Follower(book.server, book.keys)
    engine = await follower.engine()
    assert follower.machine is not None
    core = snapshot.decode(engine.snapshot())
    earlier = follower.machine.state.restatements
    new = Restatement(reason, corrections := settled(given, core.docket, earlier))
    actions = [core.docket.get(each.id) or each for each in corrections.actions]
    restatements = [*earlier, new]
    past = await Past.of(book, folder)
    player = CorrectingPlayer.before(past, corrections.first_day, restatements)
    closes, errors, holdings = list[IndexCloses](), list[str](), _Holdings(corrections, actions)
    for _ in range(_ROUNDS):
        await past.extend()
        async for event in past.events(player):
            for record in player.play(event):
                player.check(record)
                holdings.note(record)
                if isinstance(record, IndexCloses) and record.day >= corrections.first_day:
                    closes.append(record)
                elif isinstance(record, Alert) and record.severity == "error":
                    errors += [record.message] * (player.day >= corrections.first_day)
    if len(player.machine.state.restatements) != len(restatements) - 1:
        raise Gap("another restatement was published meanwhile")
    changes = await _changes(book, closes, len(restatements))
    proposal = Proposal(new, player.machine.snapshot(), _records(changes))
    calendars = Calendars(load_exchange, core.overrides)
    is_news = _is_news(corrections, earlier)
    return Outcome(changes, proposal, player.day, calendars, actions, holdings.by_index, errors, is_news)


def _is_news(new: Corrections, earlier: list[Restatement]) -> bool:
    restated = _prices([closes for each in earlier for closes in each.corrections.closes])
    has_prices = not _prices(new.closes).items() <= restated.items()
    return has_prices or bool(new.actions or new.reference or new.segments or new.compositions)


def _prices(days: list[Closes]) -> dict[tuple[date, str], tuple[float, str]]:
    """Each close with its volume. That is text, so that two unknown ones are equal."""
    found = {}
    for each in days:
        volumes = np.full(len(each.codes), np.nan) if each.volumes is None else each.volumes
        for code, price, volume in zip(each.codes.tolist(), each.prices.tolist(), volumes, strict=True):
            found[each.day, each.symbols[code]] = price, str(volume)
    return found


async def _changes(book: BookReader, records: list[IndexCloses], revision: int) -> list[Change]:
    places: defaultdict[str, list[tuple[IndexCloses, int]]] = defaultdict(list)
    for record in records:
        for row, ticker in enumerate(record.series.tickers):
            places[ticker].append((record, row))
    changes = []
    for ticker, rows in places.items():
        published = {close.date: close for close in await book.closes(ticker, rows[0][0].day)}
        for record, row in rows:
            new = Close(ticker, record.day, float(record.levels[row]), float(record.divisors[row]), revision)
            if not np.isfinite([new.level, new.divisor]).all():
                raise InputError(f"with these corrections, {ticker} has no close on {record.day}")
            old = published.get(record.day)
            if old is None or (old.level, old.divisor) != (new.level, new.divisor):
                changes.append(Change(new, old, int(record.series.places[row])))
    return changes


def _records(changes: list[Change]) -> list[IndexCloses]:
    days: defaultdict[date, list[Change]] = defaultdict(list)
    for change in changes:
        days[change.new.date].append(change)
    return [
        IndexCloses(
            day,
            Series(tuple(each.new.ticker for each in rows), np.array([each.places for each in rows])),
            np.array([each.new.level for each in rows]),
            np.array([each.new.divisor for each in rows]),
        )
        for day, rows in sorted(days.items())
    ]


class _Holdings:
    """Tells which errors are an index's own, for its policy."""

    def __init__(self, corrections: Corrections, actions: list[Action]) -> None:
        self.by_index: defaultdict[str, set[str]] = defaultdict(set)
        self._symbols = {each.symbol for each in actions} | {row.symbol for row in corrections.reference}
        self._symbols.update(
            each.symbols[code] for each in corrections.closes for code in each.codes.tolist()
        )

    def note(self, record: Record) -> None:
        if isinstance(record, Adjustments):
            for effect in record.effects:
                for row in effect.indices.tolist() if effect.symbol in self._symbols else ():
                    self.by_index[record.index_names[row]].add(effect.symbol)
        elif isinstance(record, Constituents) and record.basis == "close":
            wanted = np.array([name in self._symbols for name in record.symbol_names], bool)[record.symbols]
            for row, code in zip(
                record.indices[wanted].tolist(), record.symbols[wanted].tolist(), strict=True
            ):
                self.by_index[record.index_names[row]].add(record.symbol_names[code])
