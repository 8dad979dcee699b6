"""Routes declared by a function's types, which also give their checks and the OpenAPI description."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar, get_type_hints

import msgspec
from msgspec import Struct
from starlette.requests import Request
from starlette.responses import Response

from rtcalc.model.errors import InputError, suggest

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[object]])
JSON = "application/json"


class Query(Struct, kw_only=True):
    """The base of a route's query parameters."""


@dataclass(frozen=True)
class Endpoint:
    """A handler takes `site`, the path's parts by name, and `query` or `request` if it names them."""

    method: str
    path: str
    handler: Callable[..., Awaitable[object]]
    media_type: str
    hints: dict[str, Any]
    gives: Any  # The type of the answer's body, or of each event.
    takes: Any  # The type of the request's body.

    async def respond(self, request: Request) -> Response:
        arguments: dict[str, object] = dict(request.path_params)
        if "query" in self.hints:
            arguments["query"] = _query_of(request, self.hints["query"])
        if "request" in self.hints:
            arguments["request"] = request
        answer = await self.handler(request.app.state.site, **arguments)
        return answer if isinstance(answer, Response) else json_response(answer)


class Routes(list[Endpoint]):
    def add(
        self, path: str, *, method: str = "GET", media_type: str = JSON, gives: Any = None, takes: Any = None
    ) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            hints = get_type_hints(handler)
            self.append(Endpoint(method, path, handler, media_type, hints, gives or hints["return"], takes))
            return handler

        return declare


def json_response(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type=JSON)


def _query_of(request: Request, kind: Any) -> object:
    """A blank parameter is an absent one. A misspelt one would widen a range in silence, so it is refused."""
    given = {name: text for name, text in request.query_params.items() if text}
    known = kind.__struct_encode_fields__
    if unknown := given.keys() - set(known):
        raise InputError(f"there is no parameter {(name := unknown.pop()[:40])!r}; {suggest(name, known)}")
    try:
        return msgspec.convert(given, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(re.sub(r"(.*) - at `\$\.(.*)`", r"`\2`: \1", str(error))[:200]) from None
