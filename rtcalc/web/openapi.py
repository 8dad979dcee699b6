"""The OpenAPI description, made from the routes themselves."""

import inspect
import re
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import msgspec
from msgspec import Struct

from rtcalc.web.routing import JSON, Endpoint


class Failure(Struct):
    error: str


def describe(endpoints: Sequence[Endpoint]) -> dict[str, Any]:
    bodies = (kind for each in endpoints for kind in (each.gives, each.takes) if kind is not None)
    kinds = list(dict.fromkeys([Failure, *bodies]))
    schemas, components = msgspec.json.schema_components(kinds, ref_template="#/components/schemas/{name}")
    schema_of = dict(zip(kinds, schemas, strict=True))
    paths: dict[str, dict[str, Any]] = {}
    for each in endpoints:
        paths.setdefault(each.path.replace(":path", ""), {})[each.method.lower()] = _operation(
            each, schema_of
        )
    return {
        "openapi": "3.1.0",
        "info": {"title": "rtcalc", "version": version("rtcalc"), "summary": "One book of indices, live"},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(endpoint: Endpoint, schema_of: dict[Any, Any]) -> dict[str, Any]:
    def content(media_type: str, kind: Any) -> dict[str, Any]:
        return {"content": {media_type: {"schema": schema_of[kind]}}}

    summary, _, description = (inspect.getdoc(endpoint.handler) or "").partition("\n\n")
    token: dict[str, list[str]] = {"token": []}
    operation = {
        "operationId": endpoint.handler.__name__,
        "summary": summary,
        "description": description,
        "parameters": _parameters(endpoint),
        "security": [{}, token] if endpoint.method == "GET" else [token],
        "responses": {
            "200": {"description": "The answer", **content(endpoint.media_type, endpoint.gives)},
            "default": {"description": "A refusal, with its cause", **content(JSON, Failure)},
        },
    }
    if endpoint.takes is not None:
        operation["requestBody"] = {"required": True, **content(JSON, endpoint.takes)}
    return operation


def _parameters(endpoint: Endpoint) -> list[dict[str, Any]]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"\{(\w+)", endpoint.path)
    ]
    if kind := endpoint.hints.get("query"):
        fields = msgspec.json.schema(kind)["$defs"][kind.__name__]["properties"]
        parameters += [{"name": name, "in": "query", "schema": schema} for name, schema in fields.items()]
    return parameters
