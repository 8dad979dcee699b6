"""A terminal table of series: the level, the day's change and a sparkline."""

from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo

from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Column, Table
from rich.text import Text

from rtcalc.streams.outputs import Level

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-~^"
_MOST_POINTS = 512
_WIDEST_SPARKLINE, _NARROWEST_SPARKLINE = 60, 12
_GAP = 2
_STATUS_STYLES = {"live": "green", "stale": "bold yellow", "close": "cyan"}


class Track:
    """One series since its last close. A long day is thinned evenly, so that memory stays bounded."""

    def __init__(self, previous_close: float | None = None) -> None:
        self.previous_close = previous_close
        self.last: Level | None = None
        self._points: list[float] = []
        self._count, self._stride = 0, 1

    def add(self, level: Level) -> None:
        if self.last is not None and self.last.status == "close":
            self.previous_close, self._points, self._count, self._stride = self.last.level, [], 0, 1
        if self._count % self._stride == 0:
            self._points.append(level.level)
        if len(self._points) > _MOST_POINTS:
            self._points, self._stride = self._points[::2], 2 * self._stride
        self.last, self._count = level, self._count + 1

    @property
    def points(self) -> list[float]:
        return [*self._points[:-1], self.last.level] if self.last else []

    @property
    def change(self) -> float | None:
        return self.last.level - self.previous_close if self.last and self.previous_close else None


def sparkline(points: Sequence[float], width: int, bars: str = _BARS) -> str:
    if len(points) > width:
        points = [points[round(step * (len(points) - 1) / (width - 1))] for step in range(width)]
    low, high = min(points, default=0), max(points, default=0)
    if low == high:
        return bars[len(bars) // 2 - 1] * len(points)
    return "".join(bars[round((point - low) / (high - low) * (len(bars) - 1))] for point in points)


class Board:
    """A rich renderable. Figures are never cut: on a narrow terminal, titles and sparklines give way."""

    def __init__(self, tracks: dict[str, Track], titles: Mapping[str, str] = {}, zone: tzinfo = UTC) -> None:
        self.tracks, self.titles, self._zone = tracks, titles, zone

    def add(self, level: Level) -> None:
        if level.ticker in self.tracks:
            self.tracks[level.ticker].add(level)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        tracks = self.tracks.values()
        columns = {
            "Ticker": [Text(ticker, "bold") for ticker in self.tracks],
            "Index": [Text(self.titles.get(ticker, "")) for ticker in self.tracks],
            "Level": [Text(each.last.text if each.last else "", "bold") for each in tracks],
            "Change": [_change(each, percent=False) for each in tracks],
            "%": [_change(each, percent=True) for each in tracks],
            "Day": [],
            "Status": [_status(each.last) for each in tracks],
            "UTC" if self._zone is UTC else "Time": [self._time(each.last) for each in tracks],
        }
        if not self.titles or _room(columns, options.max_width) < 2 * _NARROWEST_SPARKLINE:
            del columns["Index"]
        width = min(_room(columns, options.max_width), _WIDEST_SPARKLINE)
        bars = _PLAIN_BARS if options.ascii_only else _BARS
        if width < _NARROWEST_SPARKLINE:
            del columns["Day"]
        else:
            columns["Day"] = [
                Text(sparkline(each.points, width, bars).ljust(width), "cyan") for each in tracks
            ]
        heads = (
            Column(name, justify="right" if name in ("Level", "Change", "%") else "left", no_wrap=True)
            for name in columns
        )
        table = Table(*heads, box=None, pad_edge=False, header_style="dim")
        for row in zip(*columns.values(), strict=True):
            table.add_row(*row)
        yield table

    def _time(self, level: Level | None) -> Text:
        return Text(f"{level.timestamp.astimezone(self._zone):%H:%M:%S}" if level else "", "dim")


def _room(columns: Mapping[str, list[Text]], width: int) -> int:
    """What the other columns leave for the sparklines."""
    filled = ((name, cells) for name, cells in columns.items() if cells)
    return width - sum(max(len(name), *(cell.cell_len for cell in cells)) + _GAP for name, cells in filled)


def _change(track: Track, *, percent: bool) -> Text:
    """With its sign, so that colour is not all that tells a gain from a loss."""
    if (change := track.change) is None or track.last is None or not track.previous_close:
        return Text()
    text = f"{change / track.previous_close:+.2%}" if percent else f"{change:+.{track.last.places}f}"
    return Text(text.rjust(7), "green" if change > 0 else "red" if change < 0 else "")


def _status(level: Level | None) -> Text:
    return Text(level.status, _STATUS_STYLES[level.status]) if level else Text("waiting", "dim")
