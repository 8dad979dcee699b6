"""Timing rivals by turns in one run, so that a change in the machine's load hits them alike."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

OURS = "rtcalc"


class Race:
    def __init__(self, title: str) -> None:
        self.seconds: dict[str, list[float]] = {}
        print(f"\n{title}", flush=True)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.add(name, perf_counter() - start)

    def add(self, name: str, seconds: float) -> None:
        self.seconds.setdefault(name, []).append(seconds)

    def run(self, rivals: dict[str, Callable[[], ArrayLike]], rounds: int, tolerance: float) -> None:
        """Each rival returns its levels, which must agree with ours."""
        for _ in range(rounds):
            levels = {}
            for name, rival in rivals.items():
                gc.collect()
                with self.timing(name):
                    levels[name] = rival()
            agree(levels, tolerance)

    def report(self, ticks: int | None = None) -> None:
        for name, times in self.seconds.items():
            spread = f"{duration(min(times))} to {duration(max(times))}, {len(times)} runs"
            line = f"  {name:<34}{duration(median(times)):>10}   ({spread})"
            if ticks:
                line += f"   {ticks / median(times) / 1e6:.2f} M ticks/s"
            if name != OURS and OURS in self.seconds:
                line += f"   rtcalc runs at {median(times) / median(self.seconds[OURS]):.2f}× its speed"
            print(line, flush=True)


def agree(levels: dict[str, ArrayLike], tolerance: float) -> None:
    """Stop unless every rival's levels are within `tolerance` points of ours."""
    ours = np.asarray(levels[OURS])
    for name, theirs in levels.items():
        if np.shape(theirs) != ours.shape:
            raise SystemExit(f"{name} gives levels of shape {np.shape(theirs)}, and rtcalc {ours.shape}")
        if not (worst := np.abs(np.asarray(theirs) - ours).max()) <= tolerance:
            raise SystemExit(f"{name} differs from rtcalc by {worst} points")


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"
