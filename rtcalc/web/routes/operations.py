"""The state of the book and of this server, for people and for monitors."""

from typing import Annotated

from msgspec import Meta, Struct
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest
from starlette.responses import Response

from rtcalc.model.errors import InputError
from rtcalc.streams.outputs import Notice, Status
from rtcalc.streams.server import Unavailable
from rtcalc.web import details, events
from rtcalc.web.routing import Query, Routes, json_response
from rtcalc.web.site import Site

routes = Routes()


class Latest(Query):
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class LatestOfType(Latest):
    type: Annotated[str, Meta(description="Such as alert, receipt, adjustment or review")] = ""


class Health(Struct):
    status: str


@routes.add("/api/status")
async def status(site: Site) -> Status:
    """The leader and the standbys, each with its lag, its unread entries and what is stale."""
    return await site.status.get()


@routes.add("/api/notices")
async def notices(site: Site, query: LatestOfType) -> list[Notice]:
    """The latest notices, oldest first. A type is looked for among the last 2,000."""
    return [each for each in await site.notices.get() if query.type in ("", each.type)][-query.limit :]


@routes.add("/api/rejects")
async def rejects(site: Site, query: Latest) -> list[Notice]:
    """The latest refused entries, each with its reason, oldest first."""
    return await site.book.rejects(query.limit)


@routes.add("/api/held-ticks")
async def held_ticks(site: Site, query: Latest) -> list[details.Held]:
    """Trades far from the last price, each waiting for the next one to confirm it."""
    return await site.mirror.ask(lambda engine, _: details.held_ticks(engine, query.limit))


@routes.add("/api/pulse", media_type="text/event-stream", gives=events.Pulse)
async def pulse(site: Site) -> Response:
    """An event each second, and sooner after a publication, with the book's state in brief."""
    return events.respond(site, events.pulses(site))


@routes.add("/healthz", gives=Health)
async def health(site: Site) -> Response:
    """200 while this server can read Redis, and 503 while it cannot. It needs no token."""
    readable = await _status_if_any(site) is not None
    return json_response(Health("ok" if readable else "unavailable"), 200 if readable else 503)


@routes.add("/metrics", media_type="text/plain", gives=str)
async def metrics(site: Site) -> Response:
    """Prometheus gauges of the book, as this server sees it."""
    status = await _status_if_any(site)
    gauges: list[tuple[str, float, str]] = [
        ("redis_up", status is not None, "Whether this server can read Redis"),
        ("event_streams", site.streams, "Event streams that are open"),
    ]
    if status:
        gauges += [
            ("leaders", status.leader is not None, "1 while a worker leads the book"),
            ("standbys", len(status.standbys), "Workers that are ready to take over, or starting"),
        ]
    if status and (leader := status.leader):
        gauges += [
            ("lag_seconds", leader.lag_s, "How long the oldest unread entry or overdue level has waited"),
            ("stale_series", leader.stale_series_count, "Series whose latest level is stale"),
            ("held_ticks", leader.held_ticks, "Trades that wait to be confirmed"),
            ("pending_actions", leader.pending_actions, "Actions still to come"),
        ]
    registry = CollectorRegistry()
    for name, value, meaning in gauges:
        Gauge(f"rtcalc_web_{name}", meaning, ["book"], registry=registry).labels(site.book.keys.name).set(
            value
        )
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


async def _status_if_any(site: Site) -> Status | None:
    try:
        return await site.status.get()
    except (Unavailable, InputError):
        return None
