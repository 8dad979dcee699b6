"""The web application: the routes, the console's files, and how an error is answered."""

import mimetypes
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from rtcalc.model.errors import InputError
from rtcalc.streams.server import Unavailable
from rtcalc.web.access import Guard, failure
from rtcalc.web.openapi import describe
from rtcalc.web.routes import actions, downloads, indices, levels, operations
from rtcalc.web.routing import json_response
from rtcalc.web.site import Site

ENDPOINTS = [*indices.routes, *downloads.routes, *levels.routes, *actions.routes, *operations.routes]
STATIC = Path(__file__).parent / "static"


def application(site: Site) -> ASGIApp:
    mimetypes.add_type("text/javascript", ".js")  # Windows may call it plain text, which no browser runs.
    app = Starlette(
        routes=[
            *(Route(each.path, each.respond, methods=[each.method]) for each in ENDPOINTS),
            Route("/", lambda _: FileResponse(STATIC / "index.html")),
            Route("/openapi.json", lambda _: json_response(describe(ENDPOINTS))),
            Mount("/static", StaticFiles(directory=STATIC)),
        ],
        middleware=[Middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)],
        exception_handlers=dict.fromkeys((HTTPException, InputError, Unavailable, ClientDisconnect), _refuse),
    )
    app.state.site = site
    return Guard(app, site.access)


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return failure(error.status_code, error.detail)
    if isinstance(error, Unavailable):  # Its own message has the address of Redis.
        return failure(503, "the server cannot reach Redis; try again shortly")
    return failure(400, str(error))
