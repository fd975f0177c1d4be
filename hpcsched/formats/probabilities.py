"""Scenarios' probabilities, which may have been rounded."""

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice

#: A sum this close to 1 is not worth a word.
_TOLERANCE = 1e-6
#: A sum further than this from 1 more likely lacks a scenario, however few digits there are.
_MOST_ROUNDING = 0.05
#: Tenths are chosen, not rounded to.
_DECIMALS = range(2, 12)


def normalised(given: Floats, prefix: str = "") -> Floats:
    """Scaled to sum to 1, if rounding explains why they do not. `prefix` begins each message."""
    if (wrong := ~((given >= 0) & (given <= 1 + _TOLERANCE))).any():
        raise InputError(
            f"{prefix}the probability of scenario {wrong.argmax() + 1}, {given[wrong][0]:g}, is not "
            "between 0 and 1"
        )
    total = float(given.sum())
    if (error := abs(total - 1)) > _TOLERANCE:
        if error >= min(_rounding_error(given), _MOST_ROUNDING) - 1e-12:
            raise InputError(f"{prefix}the probabilities sum to {total:.8g}, not 1")
        notice(f"{prefix}the probabilities sum to {total:.8g}, as if rounded, and are scaled to 1")
    if zeros := int((given == 0).sum()):
        notice(
            f"{prefix}the probability is 0 for {zeros:,} of the {given.size:,} scenarios; these add "
            "nothing to the expected cost, but the plan has to be feasible in them"
        )
    return given / total


def _rounding_error(given: Floats) -> float:
    """The most by which rounding to d decimals moves a sum of n numbers: n 10^-d / 2."""
    for decimals in _DECIMALS:
        # The tolerance is that of single precision.
        if np.allclose(given.round(decimals), given, rtol=1e-7, atol=0):
            return given.size * 10.0**-decimals / 2
    return 0.0
