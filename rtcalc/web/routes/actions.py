"""Previewing and pushing corporate actions."""

from collections.abc import Mapping
from urllib.parse import parse_qsl

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from rtcalc.model.actions import CANCEL, TYPES, Action, from_fields, to_fields
from rtcalc.model.errors import InputError, suggest
from rtcalc.model.records import Receipt
from rtcalc.streams.sending import NoReceipt
from rtcalc.web import details
from rtcalc.web.routing import Query, Routes, json_response
from rtcalc.web.site import Site

MAX_BODY_BYTES = 16_384
_MAX_IMPACTS = 300
_RECEIPT_TIMEOUT_S = 15
routes = Routes()


class Terms(Query):
    """An action's fields, as in a row of an actions file."""

    type: str = ""
    symbol: str = ""
    ex_date: str = ""
    id: str = ""
    ratio: str = ""
    amount: str = ""
    currency: str = ""
    price: str = ""
    other: str = ""
    withholding: str = ""
    timestamp: str = ""


class ActionType(msgspec.Struct):
    type: str
    needs: tuple[str, ...]
    allows: tuple[str, ...]


@routes.add("/api/action-types")
async def action_types(site: Site) -> list[ActionType]:
    """Each type of action, with the terms that it needs and those that it allows."""
    return [*(ActionType(name, *terms) for name, terms in TYPES.items()), ActionType(CANCEL, ("id",), ())]


@routes.add("/api/preview")
async def preview(site: Site, query: Terms) -> details.Preview:
    """What an action alone would do to each series, if it went ex at the latest prices."""
    action = from_fields(msgspec.structs.asdict(query))
    return await site.mirror.ask(lambda engine, _: details.preview(engine, action, _MAX_IMPACTS))


@routes.add("/api/actions", method="POST", takes=Action, gives=Receipt)
async def push(site: Site, request: Request) -> Response:
    """Send one action, and get the worker's receipt.

    A refusal by the worker is 422. When no worker answers it is 202 with the status `queued`, and the next
    worker takes the action. Sending the same action again is harmless.
    """
    action = from_fields(_fields(await _body(request)))
    try:
        receipt = await site.sender.ask(site.book.keys.actions, to_fields(action), _RECEIPT_TIMEOUT_S)
    except NoReceipt as error:
        return json_response({"id": action.id, "status": "queued", "reason": str(error), "warnings": []}, 202)
    return json_response(receipt, 422 if receipt.status == "refused" else 200)


async def _body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MAX_BODY_BYTES:
            raise HTTPException(413, f"an action is at most {MAX_BODY_BYTES:,} bytes")
    return body


def _fields(body: bytes) -> Mapping[str, str]:
    """From JSON or a form. The text tells which, since `curl -d` calls both a form."""
    try:
        if body.lstrip()[:1].isalpha():
            given: Mapping[str, object] = dict(parse_qsl(body.decode(), strict_parsing=True, errors="strict"))
        else:
            given = msgspec.json.decode(body, type=dict[str, str | int | float | None])
    except (ValueError, msgspec.DecodeError) as error:
        raise InputError(f"send one JSON object with the action's fields: {str(error)[:200]}") from None
    if unknown := given.keys() - set(Action.__struct_fields__):
        name = unknown.pop()[:40]
        raise InputError(f"an action has no field {name!r}; {suggest(name, Action.__struct_fields__)}")
    return {name: str(value) for name, value in given.items() if value is not None}
