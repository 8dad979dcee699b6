"""A small live book, its server, and a real browser."""

import os
import shutil
from contextlib import AsyncExitStack

import httpx
import pytest

from rtcalc.streams.book import BookReader
from rtcalc.streams.server import Server
from rtcalc.web.server import serving
from tests.live.harness import client_of, settings_of
from tests.servers import PATIENCE_S
from tests.web.desk import TOKEN, Desk, write_book


@pytest.fixture
async def desk(place, tmp_path, start_worker):
    write_book(tmp_path)
    running = await start_worker(settings_of(tmp_path, place))
    async with client_of(place) as client:
        yield Desk(running, client, place)


@pytest.fixture
async def serve(place):
    """`await serve(**settings)` gives an HTTP client of a new server. Its `stop()` ends that server."""
    async with AsyncExitStack() as stack:

        async def start(url=place.url, **settings):
            own = await stack.enter_async_context(AsyncExitStack())
            book = BookReader(await own.enter_async_context(Server(url)), place.keys)
            address = await own.enter_async_context(serving(book, **{"port": 0, "token": TOKEN} | settings))
            client = httpx.AsyncClient(base_url=address, timeout=PATIENCE_S, trust_env=False, verify=False)
            client.stop = own.aclose
            return await stack.enter_async_context(client)

        yield start


@pytest.fixture
async def page():
    """A page of headless Chromium. A script's error, or a breach of the content policy, fails the test."""
    from playwright.async_api import async_playwright, expect

    if (path := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        (pytest.fail if os.environ.get("RTCALC_NO_SKIPS") else pytest.skip)("Chromium is not installed")
    expect.set_options(timeout=PATIENCE_S * 500)
    faults = []
    async with (
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=path) as browser,
    ):
        page = await browser.new_page(timezone_id="UTC")
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Failed to load resource" in said.text or faults.append(said.text))
        yield page
    assert faults == []
