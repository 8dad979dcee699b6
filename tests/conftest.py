"""Servers and workers for any test."""

import secrets
from contextlib import AsyncExitStack

import pytest

from rtcalc.streams.embedded import Embedded
from rtcalc.streams.locating import Place
from tests.live.harness import Running
from tests.servers import Process, debian_binary, plain_client


@pytest.fixture(autouse=True)
def _no_outside_server(monkeypatch):
    for name in ("RTCALC_REDIS", "RTCALC_DATA", "RTCALC_NAME", "RTCALC_PREFIX"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def embedded_url(tmp_path_factory):
    with Embedded(tmp_path_factory.mktemp("embedded")) as server:
        yield server.url


@pytest.fixture(scope="session")
def debian_url(tmp_path_factory):
    with Process(tmp_path_factory.mktemp("debian"), binary=debian_binary()) as server:
        yield server.url


@pytest.fixture
def place(embedded_url, tmp_path):
    """A book with keys of its own on a shared embedded server."""
    return Place(redis=embedded_url, prefix=f"t{secrets.token_hex(4)}", data=tmp_path / "data")


@pytest.fixture(params=["embedded", "debian"])
def any_place(request, tmp_path):
    """The same, once on each kind of server."""
    url = request.getfixturevalue(f"{request.param}_url")
    return Place(redis=url, prefix=f"t{secrets.token_hex(4)}", data=tmp_path / "data")


@pytest.fixture
def plain(place):
    with plain_client(place.url) as client:
        yield client


@pytest.fixture
async def start_worker():
    """`await start_worker(Settings(...))` gives a Running, which leads unless `standby` is set."""
    async with AsyncExitStack() as stack:

        async def start(settings, standby=False):
            running = await stack.enter_async_context(Running(settings))
            await running.until(lambda: running.worker.report.role == "standby" if standby else running.leads)
            return running

        yield start
