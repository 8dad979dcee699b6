"""`rtcalc demo`."""

import asyncio
import secrets
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from rtcalc.model.errors import InputError

_BANNER = """\
rtcalc demo: five published rulebooks on a SIMULATED market. Ctrl-C stops it.
Companies and prices are invented, and the hours and review dates are changed."""
_STARTING = "Starting a server and a worker, and calculating two months of history..."


def demo(
    seconds: Annotated[
        float | None, Option(min=0, metavar="N", help="Stop so long after the market opens.")
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65_535, metavar="P", help="The console's port. If it is taken, a free one.")
    ] = 8000,
) -> None:
    """Run the five built-in rulebooks on a simulated market, with a server, a worker and the console.

    It keeps to a temporary folder, which it removes when it stops.
    """
    if sys.platform == "win32":
        raise InputError("the demo needs the embedded server, which has no Windows build; use WSL")
    with suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(_until_stopped(seconds, port))


async def _until_stopped(seconds: float | None, port: int) -> None:
    task = asyncio.current_task()
    assert task is not None
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # A second signal must not cut the clearing up short.
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    print(_BANNER, flush=True)
    print(_STARTING, end="\r" if sys.stdout.isatty() else "\n", flush=True)
    with TemporaryDirectory(prefix="rtcalc-demo-") as folder:
        await _show(Path(folder), seconds, port)


async def _show(folder: Path, seconds: float | None, port: int) -> None:
    # These take a second to import, so the banner goes first.
    import structlog
    from rich.console import Console
    from rich.live import Live

    from rtcalc.cli.demo_screens import Directions, Display, Lines
    from rtcalc.demo.market import Market
    from rtcalc.demo.player import Audience, Player
    from rtcalc.demo.stage import staged
    from rtcalc.web.server import serving

    # The worker's log would scroll the display away. Its alerts are shown from the notices stream.
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    market, token, console = Market(), secrets.token_urlsafe(12), Console(highlight=False)
    async with (
        staged(folder, market) as stage,
        serving(stage.book, port=port, fallback=True, token=token) as address,
    ):
        directions = Directions(f"{address}/#token={token}", stage.place.url, market.symbols[1])
        indices = await stage.book.indices()
        with ExitStack() as stack:
            audience: Audience
            if sys.stdout.isatty() and console.is_interactive:
                print(" " * len(_STARTING), end="\r", flush=True)
                live = stack.enter_context(Live(console=console, auto_refresh=False))
                audience = Display(live, directions, indices, await stage.book.last_closes())
            else:
                audience = Lines(directions, indices)
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await stage.run(Player(stage.book, market, audience).play())
