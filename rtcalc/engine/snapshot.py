"""An engine's state as bytes."""

from rtcalc.engine.core import Core
from rtcalc.model.storing import Format

_FORMAT = Format(b"RTCE", version=1)


def encode(core: Core) -> bytes:
    return _FORMAT.pack(core)


def decode(data: bytes) -> Core:
    core: Core = _FORMAT.unpack(data, Core, "the snapshot")
    if core.baseline is not None:
        core.baseline.holdings = core.baseline.holdings.sharing(core.state.holdings)
    return core
