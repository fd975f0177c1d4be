"""What ties periods together in a way that a window cannot take over from the one before."""

from collections.abc import Iterator

from hpcsched.errors import InputError
from hpcsched.models.case import Case
from hpcsched.models.grid.case import GridCase
from hpcsched.models.microgrid.case import MicrogridCase
from hpcsched.models.microgrid.sizing import Sizable


def require_rollable(case: Case, step: int, label: str) -> None:
    if not isinstance(case, GridCase | MicrogridCase):
        raise InputError(f"{label}: model: roll takes a grid or a microgrid, and not {case.model}")
    for table, _, device in case.devices():
        if isinstance(device, Sizable) and device.is_sized:
            key = f"{table}.{device.name}.capital_cost"
            raise InputError(f"{label}: {key}: roll needs a fixed size, which solve can find")
    if step < case.periods:
        for key, cause in _obstacles(case, step):
            raise InputError(
                f"{label}: {key}: roll cannot carry this from step to step, as {cause}"
            )


def _obstacles(case: GridCase | MicrogridCase, step: int) -> Iterator[tuple[str, str]]:
    """Each with its key and the cause."""
    splits_days = step % case.day > 0
    by_days = f"it goes by days; make --step a multiple of {case.day}"
    for name, group in case.uncertainty.items():
        if group.history and splits_days:
            yield f"uncertainty.{name}.history", by_days
    if isinstance(case, GridCase):
        if case.demand_response:
            yield "demand_response", "it moves demand into periods that are past"
        for store in case.storage:
            if store.cyclic:
                yield f"storage.{store.name}.cyclic", "the last level decides the first"
        if case.emission_caps:
            yield (
                "emission_caps",
                "a window does not know what later ones need; use emission_prices",
            )
        return
    for row, load in enumerate(case.loads, 1):
        if load.shift_share and splits_days:
            yield f"loads.{load.name or row}.shift_share", by_days
    for converter in case.converters:
        if converter.steady:
            yield f"converters.{converter.name}.steady", "each window would choose its own output"
    for market in case.markets:
        if market.price_spread != 1:
            yield f"markets.{market.name}.price_spread", "each window has its own mean price"
