"""Rounding half up on the decimal value."""

import numpy as np

from rtcalc.model.arrays import Floats, Ints

UNROUNDED = -1

# 1000.005 has no float, and a sum that should give it may come out a few last bits lower. A value that
# close below a half counts as the half. The allowance is capped, for values with few bits to spare.
_RELATIVE_ALLOWANCE = 2e-15
_LARGEST_ALLOWANCE = 1e-4
_POWERS = 10.0 ** np.arange(13)


def round_half_up(values: Floats, places: Ints | int) -> Floats:
    """Round values of zero or more. Those with UNROUNDED places stay as they are."""
    scale = _POWERS[places]
    scaled = values * scale
    allowance = np.minimum(scaled * _RELATIVE_ALLOWANCE, _LARGEST_ALLOWANCE)
    whole = np.floor(scaled)
    rounded = (whole + (scaled - whole + allowance >= 0.5)) / scale
    return np.where(places == UNROUNDED, values, rounded)
