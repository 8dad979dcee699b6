"""Running the web application inside any program's event loop."""

import asyncio
import errno
import os
import socket
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from rtcalc.model.errors import InputError
from rtcalc.streams.book import BookReader
from rtcalc.web.access import Access
from rtcalc.web.app import application
from rtcalc.web.site import Site

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8000
_MAX_CONNECTIONS = 900  # Below the usual limit of 1,024 open files.


@asynccontextmanager
async def serving(
    book: BookReader,
    *,
    host: str = DEFAULT_HOST,
    port: int = DEFAULT_PORT,
    fallback: bool = False,
    token: str | None = None,
    public: bool = False,
    names: Sequence[str] = (),
) -> AsyncIterator[str]:
    """Serve a book while the context lasts, and give the address.

    Port 0 is any free one. With `fallback`, so is a port that is taken.
    """
    access = Access(host, token, public, tuple(names))
    with _listen(host, port, fallback) as listener:
        # Connections inherit this. Without it, each answer's body waits 40 ms behind its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        async with Site(book, access) as site:
            config = uvicorn.Config(
                application(site),
                lifespan="off",
                ws="none",
                log_config=None,
                log_level="error",
                access_log=False,
                server_header=False,
                limit_concurrency=_MAX_CONNECTIONS,
                timeout_graceful_shutdown=2,
            )
            server = _Guest(config)
            running = asyncio.create_task(server.serve([listener]))
            try:
                yield _address_of(listener)
            finally:
                site.hub.close()
                while not server.started and not running.done():  # Else it would skip its shutdown.
                    await asyncio.sleep(0.01)
                server.should_exit = True
                await running


class _Guest(uvicorn.Server):
    """Leaves signals to the program that it runs in."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


def _listen(host: str, port: int, fallback: bool) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        taken = error.errno == errno.EADDRINUSE
        if taken and fallback:
            return _listen(host, 0, fallback=False)
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "the name is not known"
        raise InputError(
            f"cannot listen on {host}:{port}: {cause}{'; give another --port' * taken}"
        ) from None


def _address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
