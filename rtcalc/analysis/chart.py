"""Line charts as inline SVG. The lines stretch with the page, and the labels are HTML, so they do not."""

import math
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from html import escape
from typing import NamedTuple

from rtcalc.model.arrays import Floats

_SIZE = 1000
_MOST_DATES = 7


class Line(NamedTuple):
    style: str
    days: list[date]
    values: Floats


def chart(title: str, lines: list[Line], label: Callable[[float, int], str], *, area: bool = False) -> str:
    """`label` writes a value of the scale with so many decimals. An area hangs from the top of the scale."""
    first, last = min(line.days[0] for line in lines), max(line.days[-1] for line in lines)
    low, high = min(line.values.min() for line in lines), max(line.values.max() for line in lines)
    scale, places = _scale(low, high, 3 if area else 6)

    def across(day: date) -> float:
        return (day - first).days / max((last - first).days, 1)

    def down(value: float) -> float:
        return (scale[-1] - value) / (scale[-1] - scale[0])

    shapes = [f'<path class="grid" d="M0 {down(value) * _SIZE:.1f}H{_SIZE}"/>' for value in scale]
    for line in reversed(lines):
        pairs = zip(line.days, line.values.tolist(), strict=True)
        points = " ".join(f"{across(day) * _SIZE:.1f},{down(value) * _SIZE:.1f}" for day, value in pairs)
        if area:
            shapes.append(f'<polygon class="{line.style}" points="{points} {_SIZE},0"/>')
        shapes.append(f'<polyline class="{line.style}" points="{points}"/>')
    labels = [f'<span class="y" style="top:{down(v):.2%}">{label(v, places)}</span>' for v in scale]
    labels += [
        f'<span class="x" style="left:{across(d):.2%}">{text}</span>' for d, text in _dates(first, last)
    ]
    return (
        f'<div class="chart{" low" * area}"><svg viewBox="0 0 {_SIZE} {_SIZE}" preserveAspectRatio="none" '
        f'role="img" aria-label="{escape(title)}">{"".join(shapes)}</svg>{"".join(labels)}</div>'
    )


def _scale(low: float, high: float, most_steps: int) -> tuple[list[float], int]:
    """Round values that span a range, and how many decimals they need."""
    low = min(low, high - max(abs(high), 1) * 1e-4)
    power = math.floor(math.log10((high - low) / most_steps))
    step = next(n * 10.0**power for n in (1, 2, 5, 10) if (high - low) / (n * 10.0**power) <= most_steps)
    values = [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return values, max(-math.floor(math.log10(step) + 1e-9), 0)


def _dates(first: date, last: date) -> Iterator[tuple[date, str]]:
    span_days = (last - first).days
    if span_days < 75:
        for offset in range(0, span_days + 1, span_days // _MOST_DATES + 1):
            day = first + timedelta(offset)
            yield day, f"{day.day} {day:%b}"
        return
    step = next((n for n in (1, 2, 3, 6, 12, 24, 60, 120) if span_days / 30.4 / n <= _MOST_DATES), 600)
    for month in range(first.year * 12 // step * step, last.year * 12 + 12, step):
        if first <= (day := date(month // 12, month % 12 + 1, 1)) <= last:
            yield day, f"{day:%b}" if day.month > 1 else str(day.year)
