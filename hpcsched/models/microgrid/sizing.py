"""The sizes of devices, as part of the plan."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Constraint, NonNegativeReals, Var

from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.values import Device

#: A capital cost is for a year of 365 days.
_HOURS_A_YEAR = 8760


class Sizable(Device):
    """With a capital cost, the row describes the largest device, and the plan builds a share of it."""

    #: The key that holds its size.
    rating: ClassVar[str]

    name: str
    #: For each unit of size and each year.
    capital_cost: NonNegativeFloat | None = None
    min_size: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _has_a_largest_size(self) -> Self:
        if self.is_sized and not self.largest:
            raise InvalidError("has to be above 0, as it is the largest size", self.rating)
        if self.min_size is not None and not self.is_sized:
            raise InvalidError("needs capital_cost", "min_size")
        self.require_order("min_size", self.rating)
        return self

    @property
    def is_sized(self) -> bool:
        return self.capital_cost is not None

    @property
    def largest(self) -> float:
        return getattr(self, self.rating) or 0.0


def require_distinct_names(devices: Iterable[tuple[str, int, Device]]) -> None:
    """The plan has the sizes of all tables in one quantity."""
    seen = set()
    for table, row, device in devices:
        if isinstance(device, Sizable) and device.is_sized:
            if device.name in seen:
                cause = f"'{device.name}' is the name of another device with a capital_cost"
                raise InvalidError(cause, table, row, "name")
            seen.add(device.name)


class Sizes:
    """min_size <= size <= the largest, and the horizon pays its part of a year's capital cost."""

    def __init__(self, builder: ModelBuilder, devices: Sequence[Sizable]) -> None:
        self._builder = builder
        sized = {device.name: device for device in devices if device.is_sized}
        block = builder.block("sizing")
        block.size = self._size = Var(
            list(sized), [1], bounds=lambda _, n, t: (sized[n].min_size or 0, sized[n].largest)
        )
        years = builder.hours * builder.last_period / _HOURS_A_YEAR
        prices = {name: years * (device.capital_cost or 0) for name, device in sized.items()}
        builder.add_cost("capital", ((prices[n], size) for (n, _), size in block.size.items()))
        builder.set_first_stage(block.size)
        builder.report(size=block.size)

    def shares(self, devices: Sequence[Sizable]) -> dict[str, Any]:
        """For those that are sized, the share of the largest size that is built."""
        return {x.name: self._size[x.name, 1] / x.largest for x in devices if x.is_sized}

    def running(
        self, block: Any, devices: Sequence[Sizable], on: dict[tuple[str, int], Any]
    ) -> dict[tuple[str, int], Any]:
        """share x on, for the sized ones. These rows of McCormick's are exact for a binary:

        0 <= running <= on,  share + on - 1 <= running <= share
        """
        shares = self.shares(devices)
        block.running = Var(list(shares), self._builder.periods, domain=NonNegativeReals)
        rows = {}
        for (name, t), running in block.running.items():
            rows[name, 0, t] = running <= on[name, t]
            rows[name, 1, t] = running <= shares[name]
            rows[name, 2, t] = running >= shares[name] + on[name, t] - 1
        block.running_size = Constraint(list(rows), rule=rows)
        return dict(block.running.items())
