"""Hours that are written as rounded decimals, such as 0.083333 for five minutes."""

from decimal import Decimal
from functools import lru_cache

#: As shares of the duration. 0.083 is five minutes, and 0.08 is taken as it is written.
_COARSEST = 5e-3
#: However many digits are written, a difference this small is floating-point error.
_NOISE = 1e-6


@lru_cache
def exact_hours(hours: float) -> float:
    """The whole minutes, or else seconds, that differ from `hours` by less than its last digit."""
    last_digit = 10.0 ** int(Decimal(repr(float(hours))).as_tuple().exponent)
    tolerance = max(min(0.99 * last_digit, _COARSEST * hours), _NOISE * hours)
    for per_hour in (60, 3600):
        if abs((whole := round(hours * per_hour) / per_hour) - hours) <= tolerance:
            return whole
    return hours
