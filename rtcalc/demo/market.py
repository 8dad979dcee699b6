"""Seeded prices, which follow whatever corporate actions the worker applies."""

from datetime import date
from random import Random

import numpy as np

from rtcalc.demo.universe import companies
from rtcalc.model.action_types import Dividend, Split
from rtcalc.model.actions import Action
from rtcalc.model.arrays import Floats
from rtcalc.model.records import Adjustments, Effect

MINUTES_A_DAY = 390
_SEED = 11
# A day's standard deviations: of the whole market, and of one share against it.
_MARKET_MOVE, _OWN_MOVE = 0.007, 0.014
# Each price is drawn back to a rising trend, so that the reviews find enough companies for ever.
_PULL_A_DAY, _TREND_A_DAY = 0.01, 0.0003
_SPLIT_ABOVE = 500.0
_DIVIDEND_YIELD = 0.006
# Only the largest companies have actions of their own, since some index is sure to hold those.
_LARGEST = 10


class Market:
    def __init__(self) -> None:
        self._random, self._numbers = Random(_SEED), np.random.default_rng(_SEED)
        self.companies = companies(self._random)
        self.symbols = tuple(each.symbol for each in self.companies)
        self._prices = np.array([each.price for each in self.companies])
        self._trend = self._prices.copy()
        self._day = date.min
        self._followed: list[Effect] = []  # Those of the latest open.

    @property
    def prices(self) -> Floats:
        return self._prices.round(2).clip(0.01)

    def move(self, minutes: float) -> Floats:
        days, normal = minutes / MINUTES_A_DAY, self._numbers.standard_normal
        shocks = _MARKET_MOVE * normal() + _OWN_MOVE * normal(len(self._prices))
        pull = _PULL_A_DAY * np.log(self._trend / self._prices)
        self._prices *= np.exp(shocks * days**0.5 + pull * days)
        self._trend *= 1 + _TREND_A_DAY * days
        return self.prices

    def announce(self, ex_date: date) -> list[Action]:
        """A dividend, and a split once a share has grown dear."""
        dearest = int(self._prices[:_LARGEST].argmax())
        payer = self._random.choice([row for row in range(_LARGEST) if row != dearest])
        amount = max(0.01, round(float(self._prices[payer]) * _DIVIDEND_YIELD, 2))
        actions: list[Action] = [Dividend(self.symbols[payer], ex_date, amount=amount)]
        if self._prices[dearest] > _SPLIT_ABOVE:
            actions.append(Split(self.symbols[dearest], ex_date, ratio=4))
        return actions

    def follow(self, opening: Adjustments) -> list[Effect]:
        """Trade on from the prices that an open gave. Returns the effects that are new."""
        undone = self._followed if opening.day == self._day else []
        for effect in reversed(undone):
            self._apply(effect, backward=True)
        for effect in opening.effects:
            self._apply(effect)
        self._day, self._followed = opening.day, opening.effects
        known = {(each.id, each.price_after) for each in undone}
        return [each for each in opening.effects if (each.id, each.price_after) not in known]

    def _apply(self, effect: Effect, *, backward: bool = False) -> None:
        old, new = (effect.other, effect.symbol) if backward else (effect.symbol, effect.other)
        if effect.type == "rename":
            self.symbols = tuple(new if symbol == old else symbol for symbol in self.symbols)
        elif effect.symbol in self.symbols and effect.price_before > 0 and effect.price_after > 0:
            row = self.symbols.index(effect.symbol)
            factor = (effect.price_after / effect.price_before) ** (-1 if backward else 1)
            self._prices[row] *= factor
            if effect.type != "dividend":
                self._trend[row] *= factor
