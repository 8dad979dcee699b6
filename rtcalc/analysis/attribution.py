"""A day's move in index points, by constituent and by cause. Plain functions over the output tables.

With s index shares, p and f a price and its FX rate, and D the day's divisor:

    price     = s × (p − p at the open) × f at the open / D − dividend / D
    FX        = s × p × (f − f at the open) / D
    dividends = cash / D

The opening price is already ex-dividend, so taking the dividend off measures the price from the last close.
`cash` is what the series reinvests: nothing, the dividend, or the dividend less tax.
"""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rtcalc.engine.rounding import round_half_up
from rtcalc.model.actions import REMOVALS

CAUSES = ("price", "fx", "dividends")


def contributions(
    members: pl.DataFrame, adjustments: pl.DataFrame, divisor: float, series: str
) -> pl.DataFrame:
    """Points since the open, in the columns symbol, price, fx, dividends and total, for one series.

    `members` is one index's list of constituents, at a close or live. `adjustments` are that day's rows for
    the series' ticker, and `divisor` is the one in force during the day. A security that was removed at the
    open has a row too, with the gap between its last close and the price at which it left.
    """
    shares, price, fx = pl.col("shares"), pl.col("price"), pl.col("fx")
    held = members.select(
        "symbol",
        price=shares * (price - pl.col("open_price")) * pl.col("open_fx") / divisor,
        fx=shares * price * (fx - pl.col("open_fx")) / divisor,
        dividends=0.0,
    )
    opening = adjustments.filter(pl.col("when") == "open")
    actions = opening.select(
        "symbol",
        price=pl.col("market_move") / pl.col("divisor_before") - pl.col("dividend") / divisor,
        fx=0.0,
        dividends=pl.col("cash") / divisor,
    ).filter(~opening["type"].eq("rename"))
    parts = [held, actions]
    if series == "price":
        # During the session, the price series adds a dividend back until its security has traded.
        waiting = members.filter(
            pl.col("basis") == "live", pl.col("source").is_in(["carried", "theoretical"])
        )
        owed = pl.col("dividend") / divisor
        parts.append(
            waiting.join(opening.select("symbol", "dividend"), on="symbol").select(
                "symbol", price=owed, fx=owed * (fx / pl.col("open_fx") - 1), dividends=0.0
            )
        )
    summed = pl.concat(parts).group_by("symbol", maintain_order=True).sum()
    return summed.with_columns(total=pl.sum_horizontal(CAUSES))


class Holding(NamedTuple):
    symbol: str  # After the day's renames.
    shares: float
    price: float
    fx: float


def before_the_open(
    members: pl.DataFrame, opening: list[dict[str, Any]], places: int | None
) -> dict[str, Holding]:
    """The holdings that a day's actions were applied to, by their symbols then: the actions, undone.

    Prices are as the index counts them, rounded to `places`.
    """
    rows = members.select("symbol", "shares", "open_price", "open_fx").iter_rows()
    held = {row[0]: Holding(*row) for row in rows}
    renames: dict[str, str] = {}
    for action in reversed(opening):
        if action["type"] == "rename":
            renames[action["other"]] = action["symbol"]
        else:
            held, renames = _unnamed(held, renames), {}
            _undo(held, action, places)
    return _unnamed(held, renames)


def _undo(held: dict[str, Holding], action: dict[str, Any], places: int | None) -> None:
    symbol, shares, price = action["symbol"], action["shares_before"], action["price_before"]
    price = price if places is None else float(round_half_up(np.array(price), places))
    gained_value = 0.0
    if action["other_shares"] and (other := held.get(action["other"])):
        gained_value = action["other_shares"] * other.price * other.fx
        held[action["other"]] = other._replace(shares=other.shares - action["other_shares"])
    if action["type"] in REMOVALS:
        # It is in no list any more, so its rate comes from the value that left with it.
        value = gained_value - action["value_change"] - action["market_move"]
        held[symbol] = Holding(symbol, shares, price, value / (shares * price) if shares * price else 0.0)
    elif symbol in held:
        held[symbol] = held[symbol]._replace(shares=shares, price=price)


def _unnamed(held: dict[str, Holding], renames: dict[str, str]) -> dict[str, Holding]:
    """Renames of one ex-date happen together. Those of a weekend's two may follow one another."""
    while moves := {new: old for new, old in renames.items() if new in held}:
        held = {moves.get(symbol, symbol): holding for symbol, holding in held.items()}
        renames = {new: old for new, old in renames.items() if new not in moves}
    return held
