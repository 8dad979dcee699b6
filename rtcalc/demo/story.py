"""What the worker did, in a line each. Every figure comes from what it published."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from rtcalc.model.records import Adjustments, Effect
from rtcalc.streams.outputs import IndexInfo, Level, Notice


class Event(NamedTuple):
    time: datetime  # The market's.
    kind: str
    text: str


def of_action(
    effect: Effect, record: Adjustments, before: Mapping[str, Level], after: Mapping[str, Level]
) -> str:
    """The proof that there was no jump is the gross series, which a dividend does not move either."""
    text = f"{effect.symbol} {effect.price_before:.2f} to {effect.price_after:.2f}"
    for ticker in (record.tickers[row][1] or "" for row in effect.indices.tolist()):
        if ticker in before and ticker in after:
            old, new = before[ticker].text, after[ticker].text
            return f"{text}; {ticker} " + (f"stays {new}: no jump" if old == new else f"{old} to {new}")
    return text


def of_rebalances(records: Sequence[Adjustments]) -> str:
    """Empty when there was none."""
    turnovers = [
        turnover
        for record in records
        for effect in record.effects
        if effect.turnover is not None
        for turnover in effect.turnover.tolist()
    ]
    if not turnovers:
        return ""
    return f"{len(turnovers)} indices reviewed; turnover {min(turnovers):.1%} to {max(turnovers):.1%}"


def of_close(indices: Sequence[IndexInfo], levels: Mapping[str, Level]) -> str:
    closes = {ticker: level for ticker, level in levels.items() if level.status == "close"}
    shown = [closes[ticker] for index in indices if (ticker := index.tickers["price"]) in closes][:2]
    return f"{len(closes)} series closed; " + ", ".join(f"{each.ticker} at {each.text}" for each in shown)


def of_notices(notices: Sequence[Notice], own: frozenset[str]) -> Iterator[tuple[str, str]]:
    """The kind and text of each warning, and of the receipt for anything that the demo did not send."""
    for notice in notices:
        fields = notice.fields
        if notice.type == "alert" and fields["severity"] != "info":
            yield fields["severity"], fields["message"]
        elif notice.type == "receipt" and fields["entry"] and fields["id"] not in own:
            yield "pushed", ": ".join(filter(None, (fields["status"], fields["id"], fields["reason"])))
