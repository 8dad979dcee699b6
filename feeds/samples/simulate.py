"""Writes the recording in this folder again. Every symbol and price in it is invented."""

from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from random import Random

BASE_DATE = date(2024, 6, 3)
BASE_CLOSES = {"ALDER": 412.0, "BIRCH": 86.5, "CEDAR": 148.2, "MAPLE": 57.75, "ROWAN": 231.4}
SPLIT_DAY, DIVIDEND_DAY = date(2024, 6, 4), date(2024, 6, 5)
OPEN, SESSION_S = time(13, 30, tzinfo=UTC), 23_400  # New York in summer.


def simulate() -> dict[str, list[str]]:
    """The lines of each file."""
    random, prices = Random(7), dict(BASE_CLOSES)
    prices["ALDER"] /= 4
    ticks = _day(random, SPLIT_DAY, prices)
    prices["CEDAR"] -= 1.25
    ticks += _day(random, DIVIDEND_DAY, prices)
    return {
        "closes.csv": ["date,symbol,close", *(f"{BASE_DATE},{s},{p:.2f}" for s, p in BASE_CLOSES.items())],
        "actions.csv": [
            "id,type,symbol,ex_date,ratio,amount",
            f"alder-split,split,ALDER,{SPLIT_DAY},4,",
            f"cedar-dividend,dividend,CEDAR,{DIVIDEND_DAY},,1.25",
        ],
        "ticks.csv": ["timestamp,symbol,price,kind", *ticks],
    }


def _day(random: Random, day: date, prices: dict[str, float]) -> list[str]:
    """A trade every half minute or so, then the official closes."""
    opening, symbols, lines = datetime.combine(day, OPEN), list(prices), []

    def add(seconds: float, symbol: str, kind: str) -> None:
        prices[symbol] = round(prices[symbol] * (1 + (random.random() - 0.49) * 0.003), 2)
        moment = (opening + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")
        lines.append(f"{moment.replace('+00:00', 'Z')},{symbol},{prices[symbol]:.2f},{kind}")

    seconds = 0.0
    while (seconds := seconds + random.random() * 60) < SESSION_S:
        add(seconds, symbols[int(random.random() * len(symbols))], "trade")
    for symbol in symbols:
        add(SESSION_S + 2, symbol, "close")
    return lines


if __name__ == "__main__":
    for name, lines in simulate().items():
        Path(__file__).with_name(name).write_text("\n".join(lines) + "\n", "utf-8", newline="\n")
