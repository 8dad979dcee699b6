"""rtcalc: a real-time equity index calculation engine.

The names below are the whole public API. Every submodule is private, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Imports wait until a name is used, so that the command line starts quickly.
if TYPE_CHECKING:
    from rtcalc.files.replay import Result, replay
    from rtcalc.model.action_types import (
        Adjustment,
        Bankruptcy,
        Buyback,
        Cancel,
        CapitalReturn,
        Delisting,
        Distribution,
        Dividend,
        Merger,
        Nationalization,
        Rename,
        Resumption,
        Rights,
        ShareChange,
        SpecialDividend,
        SpinOff,
        Split,
        StockDividend,
        Suspension,
    )
    from rtcalc.model.actions import Action
    from rtcalc.model.errors import InputError
    from rtcalc.model.records import Receipt
    from rtcalc.rules.registry import Candidates, step
    from rtcalc.streams.client import Client, connect
    from rtcalc.streams.outputs import Close, IndexInfo, Level, Notice
    from rtcalc.streams.sending import NoReceipt
    from rtcalc.streams.subscription import LevelsMissed

__all__ = [
    "Action",
    "Adjustment",
    "Bankruptcy",
    "Buyback",
    "Cancel",
    "Candidates",
    "CapitalReturn",
    "Client",
    "Close",
    "Delisting",
    "Distribution",
    "Dividend",
    "IndexInfo",
    "InputError",
    "Level",
    "LevelsMissed",
    "Merger",
    "Nationalization",
    "NoReceipt",
    "Notice",
    "Receipt",
    "Rename",
    "Result",
    "Resumption",
    "Rights",
    "ShareChange",
    "SpecialDividend",
    "SpinOff",
    "Split",
    "StockDividend",
    "Suspension",
    "connect",
    "replay",
    "step",
]

# Where each name lives. Those not listed are the types of action.
_MODULES = {
    "Action": "model.actions",
    "InputError": "model.errors",
    "Receipt": "model.records",
    "Result": "files.replay",
    "replay": "files.replay",
    "Client": "streams.client",
    "connect": "streams.client",
    "Close": "streams.outputs",
    "Level": "streams.outputs",
    "Notice": "streams.outputs",
    "IndexInfo": "streams.outputs",
    "NoReceipt": "streams.sending",
    "LevelsMissed": "streams.subscription",
    "step": "rules.registry",
    "Candidates": "rules.registry",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'rtcalc' has no attribute {name!r}")
    return getattr(import_module(f"rtcalc.{_MODULES.get(name, 'model.action_types')}"), name)


def __dir__() -> list[str]:
    return __all__
