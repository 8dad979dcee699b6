import asyncio
from contextlib import AsyncExitStack

import pytest

from rtcalc.cli import main
from tests.live.archive.market import Market


@pytest.fixture
async def markets(tmp_path, start_worker):
    """`markets(place)` gives a Market."""
    async with AsyncExitStack() as stack:

        def open_market(place):
            market = Market(tmp_path, place, start_worker)
            stack.push_async_callback(market.server.close)
            return market

        yield open_market


@pytest.fixture
def market(markets, place):
    return markets(place)


@pytest.fixture
def run(capsys):
    """`await run(place, ...)` gives a command's exit code and all that it printed."""

    def call(arguments):
        try:
            main(arguments)
        except SystemExit as stop:
            return stop.code or 0

    async def run_command(place, *arguments):
        flags = ["--name", place.name, "--prefix", place.prefix, "--data", place.data, "--redis", place.redis]
        capsys.readouterr()
        code = await asyncio.to_thread(call, [*map(str, (*arguments, *flags))])
        printed = capsys.readouterr()
        return code, printed.out + printed.err

    return run_command
