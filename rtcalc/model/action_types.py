"""One class per type of action, for programs that push them."""

from msgspec import structs

from rtcalc.model.actions import Action


class Rename(Action, frozen=True):
    """The security trades as `other` from the ex-date."""

    type: str = "rename"


class Bankruptcy(Action, frozen=True):
    """Removal at `price`, by default 0."""

    type: str = "bankruptcy"


class Delisting(Action, frozen=True):
    """Removal at `price`, by default the last close."""

    type: str = "delisting"


class Nationalization(Action, frozen=True):
    """Removal at `price`, by default the last close."""

    type: str = "nationalization"


class Merger(Action, frozen=True):
    """`other` buys `symbol` for `ratio` of its shares and `amount` in cash per share."""

    type: str = "merger"


class Dividend(Action, frozen=True):
    """A regular cash dividend of `amount` per share."""

    type: str = "dividend"


class SpecialDividend(Action, frozen=True):
    """An extraordinary cash dividend of `amount` per share."""

    type: str = "special_dividend"


class CapitalReturn(Action, frozen=True):
    """An untaxed repayment of `amount` per share."""

    type: str = "capital_return"


class SpinOff(Action, frozen=True):
    """`ratio` shares of the new company `other` per share, at `price` if it is known."""

    type: str = "spin_off"


class Distribution(Action, frozen=True):
    """`ratio` shares of the listed company `other` per share."""

    type: str = "distribution"


class Rights(Action, frozen=True):
    """An offer of `ratio` new shares per share held, at `price`."""

    type: str = "rights"


class Buyback(Action, frozen=True):
    """A tender for the fraction `ratio` of the shares, at `price`."""

    type: str = "buyback"


class StockDividend(Action, frozen=True):
    """`ratio` extra shares per share held."""

    type: str = "stock_dividend"


class Split(Action, frozen=True):
    """`ratio` new shares per old share."""

    type: str = "split"


class ShareChange(Action, frozen=True):
    """The share count changes by the factor `ratio`, and the price does not."""

    type: str = "share_change"


class Adjustment(Action, frozen=True):
    """An operator's ruling: the carried `price`, and a `ratio` on index shares."""

    type: str = "adjustment"


class Suspension(Action, frozen=True):
    """Trades are ignored from `timestamp`, or from the open."""

    type: str = "suspension"


class Resumption(Action, frozen=True):
    """Trades count again from `timestamp`, or from the open."""

    type: str = "resumption"


class Cancel(Action, frozen=True):
    """Withdraws the action with this id: `Cancel("a1")` or `Cancel(id="a1")`."""

    type: str = "cancel"

    def __post_init__(self) -> None:
        structs.force_setattr(self, "id", self.id or self.symbol)
