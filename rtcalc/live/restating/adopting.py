"""The leader's share of a restatement: one commit swaps the engine and publishes the new closes."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from msgspec import Struct

from rtcalc.live import journal
from rtcalc.live.archive.events import Lost, Player, from_redis
from rtcalc.live.corrections import Restatement
from rtcalc.live.inputs import Gap
from rtcalc.live.machine import Machine
from rtcalc.live.session import Session
from rtcalc.model.errors import InputError
from rtcalc.model.records import IndexCloses, Receipt
from rtcalc.streams.book import BookReader
from rtcalc.streams.packing import unpack

OUT_OF_DATE = "the book has moved on since the restatement was calculated"


class Proposal(Struct, frozen=True):
    restatement: Restatement
    snapshot: bytes  # The corrected book, at a recent commit.
    closes: list[IndexCloses]


async def adopt(
    book: BookReader,
    session: Session,
    patiently: Callable[[Callable[[], Awaitable[Any]]], Awaitable[Any]],
    packed: bytes,
) -> Receipt:
    state = session.machine.state
    if state.commit:
        await session.commit()
    try:
        proposal: Proposal = unpack(packed, Proposal, "the restatement")
        corrected = await patiently(partial(_caught_up, book, proposal, session.machine))
    except InputError as error:
        return Receipt("restatement", "refused", str(error))
    if corrected is None:
        return Receipt("restatement", "refused", OUT_OF_DATE)
    session.do(journal.Restate(proposal.restatement, corrected.engine.snapshot()))
    revision, reason = len(state.restatements), proposal.restatement.reason
    for record in proposal.closes:
        session.outbox.add_closes(record, revision, reason)
    count = sum(len(record.levels) for record in proposal.closes)
    first_day = proposal.restatement.corrections.first_day
    session.outbox.notify("restatement", revision=revision, reason=reason, date=first_day, closes=count)
    return Receipt("restatement", "applied", f"revision {revision}")


async def _caught_up(book: BookReader, proposal: Proposal, live: Machine) -> Machine | None:
    """The corrected book after the commits that it has not seen. None if it cannot go live."""
    player = Player(proposal.snapshot)
    if not player.commit:
        raise InputError("the restatement has no state")
    try:
        async for event in from_redis(book, player, journal.sequence_of(live.state.commit)):
            # A close since then would need a revision that nobody has seen.
            closed = [each for each in player.play(event) if isinstance(each, IndexCloses)]
            if closed or isinstance(event, Lost | journal.Restate):
                return None
    except Gap:
        return None
    return player.machine if _moment(player.machine) == _moment(live) else None


def _moment(machine: Machine) -> tuple[object, ...]:
    """Two machines that agree on this publish their next level at the same time."""
    engine, state = machine.engine, machine.state
    return state.commit, state.positions, engine.day, engine.now_ns, engine.next_ns()
