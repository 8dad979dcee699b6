"""Where a server is, from its URL. No message here shows a password."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote

from rtcalc.model.errors import InputError, suggest

# A host and port, or the path of a Unix socket and 0.
Node = tuple[str, int]

_SCHEMES = ("redis", "rediss", "valkey", "valkeys")
_TLS_OPTIONS = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile", "ssl_password", "ssl_cert_reqs")
_LOGIN = ("username", "password")
_OPTIONS = (*_LOGIN, "db", "sentinel_username", "sentinel_password", "ssl_check_hostname", *_TLS_OPTIONS)
_HOST = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*))(?::([0-9]{1,5}))?")
_FORMS = (
    "write the Redis URL as redis://USER:PASSWORD@HOST:PORT/DB, rediss://... for TLS, unix:///PATH, "
    "redis+sentinel://HOST,HOST/SERVICE or redis+cluster://HOST,HOST"
)


@dataclass(frozen=True)
class Address:
    nodes: tuple[Node, ...]
    service: str | None = None  # With Sentinel. The nodes are then the sentinels.
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    sentinel_options: dict[str, Any] = field(default_factory=dict, repr=False)
    tls: bool = False

    def __str__(self) -> str:
        nodes = ",".join(f"{host}:{port}" if port else host for host, port in self.nodes)
        return f"{self.service} through {nodes}" if self.service else nodes


def parse_url(url: str) -> Address:
    scheme, _, rest = url.strip().partition("://")
    scheme, _, topology = scheme.lower().partition("+")
    if scheme not in (*_SCHEMES, "unix") or topology not in ("", "sentinel", "cluster"):
        raise InputError(_FORMS)
    rest, _, query = rest.partition("?")
    if "@" in query and "@" not in rest:
        raise InputError("in a Redis URL, write a password's ? as %3F and its @ as %40")
    login, _, rest = ("", "", rest) if scheme == "unix" and rest.startswith("/") else rest.rpartition("@")
    given = dict(zip(_LOGIN, map(unquote, login.split(":", 1)), strict=False)) | dict(parse_qsl(query))
    if unknown := given.keys() - set(_OPTIONS):
        raise InputError(f"the Redis URL has an unknown option; {suggest(unknown.pop(), _OPTIONS)}")

    service, nodes = None, [(unquote(rest), 0)]
    if scheme != "unix":
        hosts, _, path = rest.partition("/")
        nodes = [_node(each, 26379 if topology == "sentinel" else 6379) for each in hosts.split(",")]
        if topology == "sentinel":
            service, _, path = path.partition("/")
        given.setdefault("db", path.strip("/") or "0")
    if service == "" or not re.fullmatch("[0-9]{1,5}", given.get("db", "0")):
        raise InputError(_FORMS)

    tls: dict[str, Any] = {name: given[name] for name in _TLS_OPTIONS if name in given}
    if "ssl_check_hostname" in given:
        tls["ssl_check_hostname"] = given["ssl_check_hostname"].lower() not in ("false", "no", "0")
    if tls and not scheme.endswith(("ss", "ys")):
        raise InputError("the Redis URL has TLS options, so it must start with rediss")
    return Address(
        tuple(nodes),
        service,
        tls | {name: given.get(name) or None for name in _LOGIN} | {"db": int(given.get("db", 0))},
        tls | {name: given.get(f"sentinel_{name}") for name in _LOGIN},
        scheme in ("rediss", "valkeys"),
    )


def _node(text: str, usual_port: int) -> Node:
    if not (parts := _HOST.fullmatch(text)) or not 0 < (port := int(parts[3] or usual_port)) < 65_536:
        raise InputError(_FORMS)
    return parts[1] or parts[2] or "localhost", port
