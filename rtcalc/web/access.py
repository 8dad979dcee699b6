"""Who may read and write, and the headers that keep a browser from being turned against the console."""

import hmac
import re
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rtcalc.model.errors import InputError

_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")
_SAFETY_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


def _address_of(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address_of(host)
    return address.is_loopback if address else host == "localhost"


@dataclass(frozen=True)
class Access:
    host: str  # Where the server listens.
    token: str | None = None
    public: bool = False
    names: tuple[str, ...] = ()  # Further names by which it is reached.

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(r"[!-~]+", self.token):
            raise InputError("a token is ASCII letters, digits and signs, with no spaces")
        if self.guards_reads and self.token is None:
            raise InputError(
                f"listening on {self.host} lets other machines read the book; "
                "set RTCALC_TOKEN or --token, or give --public"
            )
        for name in self.names:
            if not re.fullmatch(r"[A-Za-z0-9_.-]+", name):
                raise InputError(f"--allow-host takes a name such as indices.example.com, not {name!r}")

    @property
    def guards_reads(self) -> bool:
        return not self.public and not is_loopback(self.host)

    def knows(self, host_header: str) -> bool:
        """A hostile page can point its own name at this server, but cannot pose as a numeric address."""
        if not (parts := _HOST_HEADER.fullmatch(host_header.lower())):
            return False
        name = (parts[1] or parts[2]).rstrip(".")
        if is_loopback(name) or name in map(str.lower, (self.host, *self.names)):
            return True
        return not is_loopback(self.host) and (
            bool(_address_of(name)) or name == socket.gethostname().lower()
        )

    def admits(self, authorization: str) -> bool:
        scheme, _, given = authorization.partition(" ")
        if self.token is None or scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(given.strip().encode(), self.token.encode())


def failure(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status, {"www-authenticate": "Bearer"} if status == 401 else None)


def _holds_no_data(path: str) -> bool:
    """The console's own files must load before it can ask for a token, and a probe has none."""
    return path in ("/", "/healthz") or path.startswith("/static/")


class Guard:
    """ASGI middleware. It stands before every route, so that a new one is closed until it is opened here."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFETY_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_safely)

    def _refusal(self, scope: Scope) -> Response | None:
        access, headers = self._access, Headers(scope=scope)
        if not access.knows(headers.get("host", "")):
            return failure(400, "this server is not known by that name; start it with --allow-host NAME")
        writes = scope["method"] not in ("GET", "HEAD")
        if writes and access.token is None:
            return failure(403, "writes are off; start the server with RTCALC_TOKEN or --token")
        guarded = writes or (access.guards_reads and not _holds_no_data(scope["path"]))
        if guarded and not access.admits(headers.get("authorization", "")):
            return failure(401, "the token is missing or wrong; send `Authorization: Bearer TOKEN`")
        return None
