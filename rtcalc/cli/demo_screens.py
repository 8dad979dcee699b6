"""What the demo shows: a live display on a terminal, and plain lines anywhere else."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from rtcalc.cli.board import Board, Track
from rtcalc.cli.invocation import own_command, quoted
from rtcalc.demo.book import ZONE
from rtcalc.demo.story import Event
from rtcalc.streams.outputs import Close, IndexInfo, Level

_ZONE = ZoneInfo(ZONE)
_LINE_EVERY_S = 1.0
_MOST_EVENTS = 12
_STYLES = {"close": "cyan", "rebalance": "magenta", "pushed": "green", "warning": "yellow", "error": "red"}


class Directions(NamedTuple):
    """How to reach the demo. The commands name its server, as RTCALC_REDIS may point at a real one."""

    console: str
    redis: str
    symbol: str

    def watch(self) -> list[str]:
        return [f"{own_command()} watch BUBT7P BUBT7PT", f"--redis {quoted(self.redis)}"]

    def push(self, ex_date: date) -> list[str]:
        terms = f"split {self.symbol} --ratio 2 --ex-date {ex_date}"
        return [f"{own_command()} push", terms, f"--redis {quoted(self.redis)}"]


class Lines:
    def __init__(self, directions: Directions, indices: Sequence[IndexInfo]) -> None:
        self._directions, self._tickers = directions, [each.tickers["price"] for each in indices]
        self._shown_at = 0.0
        for ticker, index in zip(self._tickers, indices, strict=True):
            print(f"  {ticker:<10}{index.title}")
        print(f"Console: {directions.console}")
        print("Subscribe from another terminal:\n ", *directions.watch(), flush=True)

    def offer(self, ex_date: date) -> None:
        print("Push a split from another terminal:\n ", *self._directions.push(ex_date), flush=True)

    def show(self, levels: Sequence[Level]) -> None:
        if time.monotonic() - self._shown_at >= _LINE_EVERY_S:
            self._shown_at, latest = time.monotonic(), {each.ticker: each.text for each in levels}
            text = ", ".join(f"{ticker} {latest[ticker]}" for ticker in self._tickers if ticker in latest)
            self.tell(Event(levels[-1].timestamp, "levels", text))

    def tell(self, event: Event) -> None:
        print(f"{event.time.astimezone(_ZONE):%Y-%m-%d %H:%M}  {event.kind:<10} {event.text}", flush=True)


class Display:
    """The directions are printed once, above the part that is redrawn, so that they can be selected."""

    def __init__(
        self, live: Live, directions: Directions, indices: Sequence[IndexInfo], closes: Mapping[str, Close]
    ) -> None:
        self._live, self._directions = live, directions
        titles = {each.tickers["price"]: each.title.removesuffix(" (simulated)") for each in indices}
        tracks = {ticker: Track(closes[ticker].level if ticker in closes else None) for ticker in titles}
        self._board = Board(tracks, titles, _ZONE)
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._day = ""
        self._push: list[str] = []
        live.console.print()
        _print(live.console, "Console", [directions.console])
        _print(live.console, "Watch", directions.watch())

    def offer(self, ex_date: date) -> None:
        self._push = self._directions.push(ex_date)

    def show(self, levels: Sequence[Level]) -> None:
        for level in levels:
            self._board.add(level)
        self._day = f"{levels[-1].timestamp.astimezone(_ZONE):%A %d %B %Y}"
        self._draw()

    def tell(self, event: Event) -> None:
        self._events.append(event)
        self._draw()

    def _draw(self) -> None:
        width, height = self._live.console.size
        push = _labelled("Push", self._push, width, breaks_words=True)
        parts: list[RenderableType] = [
            push,
            Text.assemble("\n", (self._day, "bold"), (" in a simulated New York", "dim")),
            self._board,
            "",
        ]
        # The banner and the other directions take eight lines.
        room = max(4, height - 14 - len(self._board.tracks) - push.plain.count("\n"))
        parts += [_line(event, width) for event in list(self._events)[-room:]]
        self._live.update(Group(*parts), refresh=True)


def _print(console: Console, label: str, parts: list[str]) -> None:
    console.print(_labelled(label, parts, console.width), soft_wrap=True)


def _labelled(label: str, parts: list[str], width: int, *, breaks_words: bool = False) -> Text:
    """A command that is too long for a line is broken where a shell will join it again."""
    lines = [parts[0]]
    for part in parts[1:]:
        if 9 + len(f"{lines[-1]} {part} \\") <= width:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    lines = [f"{label:<9}{lines[0]}", *(11 * " " + line for line in lines[1:])]
    if breaks_words:
        room = max(width - 2, 10)
        lines = ["\\\n".join(line[at : at + room] for at in range(0, len(line), room)) for line in lines]
    text = " \\\n".join(lines)
    return Text.assemble((text[:9], "dim"), text[9:])


def _line(event: Event, width: int) -> Text:
    stamp = f"{event.time.astimezone(_ZONE):{'%a %H:%M' if width >= 100 else '%a'}}  "
    kind = f"{event.kind:<10} ", _STYLES.get(event.kind, "bold yellow")
    return Text.assemble((stamp, "dim"), kind, event.text, no_wrap=True, overflow="ellipsis")
