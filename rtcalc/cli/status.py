"""`rtcalc status`."""

import sys
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated

from msgspec import json, structs
from typer import Option

from rtcalc.cli.connection import run_on, with_place
from rtcalc.model.times import format_ns, to_ns
from rtcalc.streams.book import BookReader
from rtcalc.streams.locating import Place
from rtcalc.streams.outputs import Report, Status

_NAMES_SHOWN = 8


@with_place
def status(
    place: Place,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    max_lag: Annotated[float, Option(metavar="SECONDS", help="The most lag that is healthy.")] = 30,
    fresh: Annotated[bool, Option("--fresh", help="Count stale levels as unhealthy too.")] = False,
) -> None:
    """Show the state of a live book. Exits 0 when a leader is keeping up, and 1 otherwise."""
    found = run_on(place, BookReader.status)
    faults = list(_faults(found, max_lag, fresh))
    if as_json:
        print(json.encode(structs.asdict(found) | {"healthy": not faults, "faults": faults}).decode())
    else:
        rows = {"book": found.name, "health": "; ".join(faults) or "ok"}
        rows |= _rows(found.leader) if found.leader else {"leader": "none"}
        rows["standbys"] = ", ".join(each.worker for each in found.standbys) or "none"
        print(*(f"{name:<17}{text}" for name, text in rows.items()), sep="\n")
    sys.exit(1 if faults else 0)


def _faults(found: Status, max_lag_s: float, fresh: bool) -> Iterator[str]:
    if (leader := found.leader) is None:
        yield "no worker is leading" if found.started else "no worker has started this book"
        if found.stopped_by:
            yield f"the last one stopped because {found.stopped_by}"
        return
    if not found.started:
        yield "the leader is still starting the book"
    if leader.trouble:
        yield leader.trouble
    if leader.lag_s > max_lag_s:
        yield f"the leader is {leader.lag_s:g} s behind"
    if fresh and leader.stale_series_count:
        yield "levels are stale"


def _rows(leader: Report) -> dict[str, str]:
    return {
        "leader": leader.worker,
        "clock": f"{leader.clock or 'starting'}, on {leader.day or 'no day yet'}",
        "lag": f"{leader.lag_s:g} s, {sum(leader.unread.values()):,} unread entries",
        "last tick": _time(leader.last_tick),
        "last level": _time(leader.last_level),
        "stale series": _some(leader.stale_series, leader.stale_series_count),
        "stale members": _some(leader.stale_members, leader.stale_members_count),
        "held ticks": f"{leader.held_ticks:,}",
        "pending actions": f"{leader.pending_actions:,}",
        "suspended": _some(leader.suspended, len(leader.suspended)),
    }


def _time(moment: datetime | None) -> str:
    return "none" if moment is None else format_ns(to_ns(moment))


def _some(names: list[str], count: int) -> str:
    return (
        f"{count:,}"
        + (f": {', '.join(names[:_NAMES_SHOWN])}" if names else "")
        + ", ..." * (count > _NAMES_SHOWN)
    )
