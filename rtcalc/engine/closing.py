"""The close of some indices, and the changes of holdings that follow it."""

from datetime import date

import numpy as np
from msgspec import structs

from rtcalc.engine.catalog import UNKNOWN, Catalog
from rtcalc.engine.holdings import Draft, Holdings, live_row, pending_row
from rtcalc.engine.indices import PRICE
from rtcalc.engine.ledger import no_withholding
from rtcalc.engine.pricing import Pricing
from rtcalc.engine.state import Sale, State
from rtcalc.engine.valuation import constituents_of, levels_of
from rtcalc.model.arrays import Flags, Floats, Ints
from rtcalc.model.definition import Definition
from rtcalc.model.errors import InputError, listed
from rtcalc.model.records import OFFICIAL, TRADED, Adjustments, Alert, Basis, Effect, Record

# What weights multiply when an index has no value yet. Rounding so large a divisor costs little.
FIRST_VALUE = 1e9


class Closing:
    """Values the `due` indices at closing prices. Then `sell_children`, `fix` and `install`, and `finish`."""

    def __init__(
        self, catalog: Catalog, state: State, due: Flags, publishing: Flags, prices: Floats, sources: Ints
    ) -> None:
        self.catalog, self.state, self.due, self.sources = catalog, state, due, sources
        self.indices = catalog.indices
        self.day = state.day
        self.pricing = Pricing(catalog, prices, state.securities.currencies)
        self.records: list[Record] = []
        self._publishing = publishing
        self._opened = Pricing(catalog, state.securities.prices, state.securities.currencies)
        self._started = due & (state.last_closes > 0)
        self._rows: dict[int, tuple[Ints, Floats]] = {}
        self._proforma: dict[int, date] = {}
        self._effects: list[Effect] = []

        self.values = self.pricing.values(state.holdings)
        self.levels = levels_of(state, self.pricing, self.values)
        self._list(self._started)
        self._reinvest()
        self.divisors = state.divisors.copy()  # Those of the close, before any change of holdings.

    def _list(self, chosen: Flags) -> None:
        if (published := chosen & self._publishing).any():
            self._constituents(published, "close", self.day)
        if (silent := chosen & ~self._publishing).any():
            self._constituents(silent, "holiday", self.day)

    def _constituents(self, chosen: Flags, basis: Basis, effective: date) -> None:
        self.records.append(
            constituents_of(
                self.catalog,
                self.state.holdings,
                chosen,
                day=self.day,
                effective=effective,
                basis=basis,
                pricing=self.pricing,
                opened=self._opened,
                sources=self.sources,
            )
        )

    def _reinvest(self) -> None:
        """Fold dividend points into the divisors."""
        state = self.state
        if not (cells := self._started[:, None] & (state.cash != 0)).any():
            return
        before = state.divisors
        folded = self.indices.rounded_divisors(self.values[:, None] / self.levels)
        state.divisors = np.where(cells, folded, before)
        rows = np.flatnonzero(cells.any(axis=1))
        _, gross, net = state.cash[rows].T
        effect = structs.replace(self._whole_index("reinvestment", rows), dividend=gross, tax=gross - net)
        self._report([effect], before)
        state.cash = np.where(cells, 0.0, state.cash)

    def _whole_index(self, kind: str, rows: Ints) -> Effect:
        blank = np.full(len(rows), np.nan)
        return Effect(f"{kind}-{self.day}", kind, "", np.nan, np.nan, rows, blank, blank)

    def _report(self, effects: list[Effect], before: Floats) -> None:
        names, tickers, after = self.indices.names, self.indices.tickers, self.state.divisors.copy()
        self.records.append(
            Adjustments(self.day, "close", effects, names, tickers, self.values, before, after)
        )

    def row(self, row: int) -> tuple[Ints, Floats]:
        """A row of the holdings, with the changes made so far."""
        return self._rows[row] if row in self._rows else self.state.holdings.row(row)

    def sell_children(self) -> None:
        """Sell the spun-off children that an index does not keep, at their first real close."""
        state = self.state
        ripe = [
            s for s in state.sales if self.due[s.row >> 1] and self.sources[s.child] in (TRADED, OFFICIAL)
        ]
        if not ripe:
            return
        state.sales = tuple(sale for sale in state.sales if sale not in ripe)
        draft = Draft(state.holdings)
        for sale in ripe:
            if sale.unless_in not in state.securities.profile(sale.child).universes():
                self._sell(draft, sale)
        state.holdings = draft.finish()

    def _sell(self, draft: Draft, sale: Sale) -> None:
        rows, index = np.array([sale.row]), np.array([sale.row >> 1])
        entry = draft.find_in(rows, sale.child)
        shares, price = draft.shares[entry], float(self.pricing.prices[sale.child])
        proceeds = shares * self.pricing.unit_value(index, sale.child)
        symbol = self.catalog.symbols[sale.child]
        effect = Effect(
            f"sale-{symbol}-{self.day}", "child_sale", symbol, price, price, index, shares, np.zeros(1)
        )
        draft.remove(entry)
        if sale.parent is None:
            effect = structs.replace(effect, value_change=-proceeds)
        else:
            bought = proceeds / self.pricing.unit_value(index, sale.parent)
            draft.add_shares(rows, sale.parent, bought)
            effect = structs.replace(effect, other=self.catalog.symbols[sale.parent], other_shares=bought)
        if sale.row == live_row(sale.row >> 1):
            self._effects.append(effect)

    def admit(self, index: int, columns: Ints) -> None:
        """Check that an index can value these securities, and give them its defaults. Raises InputError."""
        securities, definition = self.state.securities, self.indices.definitions[index]
        currency = self.catalog.currencies.add(definition.currency)
        stated = securities.currencies[columns]
        for column in columns[(stated != UNKNOWN) & (stated != currency)].tolist():
            if not securities.profile(column).fields.get("currency"):
                other = self.catalog.currencies[securities.currencies[column]]
                raise InputError(
                    f"{self.catalog.symbols[column]} is held in both {other} and {definition.currency} "
                    "indices, so the reference data must give its `currency`"
                )
        unstated = columns[stated == UNKNOWN]
        securities.currencies[unstated] = currency
        if fault := self.pricing.fault(index, columns):
            securities.currencies[unstated] = UNKNOWN
            raise InputError(fault)
        self._warn_of_reuse(definition, unstated)
        if len(unlisted := columns[securities.exchanges[columns] == UNKNOWN]):
            self.catalog.lodge(unlisted, definition)
            securities.exchanges[unlisted] = self.catalog.homes[unlisted]
        if definition.tickers.net and "default" not in definition.withholding:
            for column in columns.tolist():
                country = securities.profile(column).fields.get("country", "")
                if np.isnan(self.indices.withholding(country)[index]):
                    self.records.append(
                        no_withholding(definition.name, self.catalog.symbols[column], country)
                    )
                    break

    def _warn_of_reuse(self, definition: Definition, unstated: Ints) -> None:
        """A removal ends a symbol's reference data, so a currency that the user has given may be gone."""
        symbols = (self.catalog.symbols[column] for column in unstated.tolist())
        if self.state.departed and (reused := [each for each in symbols if each in self.state.departed]):
            message = (
                f"{definition.name}: {listed(reused)} left the market earlier, and has no `currency` dated "
                f"since, so it counts as a new security in {definition.currency}"
            )
            self.records.append(Alert("warning", "symbol_reused", message, definition.name))

    def shares_for(self, index: int, columns: Ints, weights: Floats) -> Floats:
        """Weights as index shares at today's closes, for securities that have been admitted."""
        unit_values = self.pricing.unit_value(index, columns)
        if not (unit_values > 0).all():
            raise InputError(f"{self.catalog.symbols[columns[np.argmin(unit_values)]]} has a price of zero")
        if self.indices.scales_by_level[index]:
            scale = self.levels[index, PRICE] if self._started[index] else self.indices.base_levels[index]
        else:
            scale = self.values[index] if self.values[index] > 0 else FIRST_VALUE
        shares: Floats = weights * scale / unit_values
        return shares

    def fix(self, index: int, columns: Ints, shares: Floats) -> None:
        """Hold a composition as pending. Corporate actions adjust it until `promote`."""
        self._set_row(pending_row(index), columns, shares)

    def announce(self, index: int, effective: date) -> None:
        """List an index's pending composition as a pro-forma this evening."""
        if self._publishing[index]:
            self._proforma[index] = effective

    def promote(self, index: int) -> None:
        """Put an index's pending composition into effect."""
        columns, shares = self.row(pending_row(index))
        moving = [
            structs.replace(s, row=live_row(index)) for s in self.state.sales if s.row == pending_row(index)
        ]
        self.install(index, columns, shares)
        self._set_row(pending_row(index), columns[:0], shares[:0])
        self.state.sales += tuple(moving)

    def install(self, index: int, columns: Ints, shares: Floats) -> None:
        """Replace an index's constituents."""
        self._set_row(live_row(index), columns, shares)

    def _set_row(self, row: int, columns: Ints, shares: Floats) -> None:
        self._rows[row] = columns, shares
        self.state.sales = tuple(sale for sale in self.state.sales if sale.row != row)

    def finish(self) -> None:
        """Change the divisors for the new holdings, and start the indices whose base date this is."""
        state, old = self.state, self.state.holdings
        if self._rows:
            state.holdings = old.replaced(self._rows)
        values = self.pricing.values(state.holdings) if self._rows or self._effects else self.values
        if self._rows or self._effects:
            self._rebalance(values, old)
        if (based := self.due & ~self._started & (self.indices.base_days == self.day.toordinal())).any():
            self._start(based, values)
        for effective in sorted(set(self._proforma.values())):
            chosen = np.zeros(len(self.indices), bool)
            chosen[[index for index, day in self._proforma.items() if day == effective]] = True
            self._constituents(chosen, "proforma", effective)
        state.last_closes[self._started & self._publishing] = self.day.toordinal()

    def _rebalance(self, values: Floats, old: Holdings) -> None:
        sold = np.zeros(len(values))
        for effect in self._effects:
            if effect.value_change is not None:
                sold[effect.indices] += effect.value_change
        changes = sold.copy()
        rows = np.array(sorted(row >> 1 for row in self._rows if row == live_row(row >> 1)), np.intp)
        if len(rows := rows[self._started[rows]]):
            changes[rows] = values[rows] - self.values[rows]
            rest = changes[rows] - sold[rows]
            turnover = np.array([self._turnover(index, old) for index in rows.tolist()])
            effect = self._whole_index("rebalance", rows)
            self._effects.append(structs.replace(effect, value_change=rest, turnover=turnover))
        if not self._effects:
            return
        before = self.state.divisors
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = (1 + changes / self.values)[:, None]
            factors[rows, 0] = values[rows] / self.values[rows]
        changed = self.indices.rounded_divisors(before * factors)
        self.state.divisors = np.where(self._started[:, None] & (changes != 0)[:, None], changed, before)
        self._report(self._effects, before)

    def _turnover(self, index: int, old: Holdings) -> float:
        changes = np.zeros(len(self.pricing.prices))
        for holdings, sign in ((old, -1), (self.state.holdings, 1)):
            columns, shares = holdings.row(live_row(index))
            values = shares * self.pricing.unit_value(index, columns)
            changes[columns] += sign * values / (values.sum() or 1.0)
        return float(np.abs(changes).sum() / 2)

    def _start(self, based: Flags, values: Floats) -> None:
        state, indices = self.state, self.indices
        for index in np.flatnonzero(based & ~(values > 0)).tolist():
            cause = (
                self.pricing.fault(index, state.holdings.row(live_row(index))[0]) or "it has no constituents"
            )
            message = f"{indices.names[index]} cannot start on its base date, {self.day}: {cause}"
            self.records.append(Alert("error", "no_base", message, indices.names[index]))
        based = based & (values > 0)
        # Shares that scale by the level start with a divisor of 1, however they have drifted since fixing.
        drifted = based & indices.scales_by_level & ~np.isclose(values, indices.base_levels, rtol=1e-12)
        if rescaled := {
            live_row(index): (columns, shares * indices.base_levels[index] / values[index])
            for index in np.flatnonzero(drifted).tolist()
            for columns, shares in [state.holdings.row(live_row(index))]
        }:
            state.holdings = state.holdings.replaced(rescaled)
            values = self.pricing.values(state.holdings)
        divisors = indices.rounded_divisors((values / indices.base_levels)[:, None])[based]
        state.divisors[based] = self.divisors[based] = divisors
        state.cash[based] = 0.0
        self.levels[based] = indices.base_levels[based, None]
        self._started = self._started | based
        self._list(based)
