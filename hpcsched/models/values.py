"""Kinds of value that the devices of all models share."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationInfo,
)

from hpcsched.formats.cost_tables import Point, without_rounding
from hpcsched.formats.schema import Section


def _false_is_none(value: Any) -> Any:
    return None if value is False else value


def _split_pairs(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    pairs = [pair.split(":") for pair in re.sub(r"\s*:\s*", ":", value).split()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("should be pairs such as '10:250 20:540'")
    return pairs


def _split_amounts(value: Any) -> Any:
    if value is None:
        return {}
    return dict(_split_pairs(value)) if isinstance(value, str) else value


def _without_rounding(points: list[Point], info: ValidationInfo) -> list[Point]:
    return without_rounding(points, f"the cost_table of '{info.data.get('name')}'")


#: A price, or `false` to forbid the thing.
Penalty = Annotated[NonNegativeFloat | None, BeforeValidator(_false_is_none)]
#: The price of missing a limit, which is hard without one. At 0, the amount would be arbitrary.
SoftPrice = Annotated[PositiveFloat | None, BeforeValidator(_false_is_none)]
#: A number, or the name of a series.
Varying = Annotated[float | str, Field(union_mode="left_to_right")]
#: `[[10, 250], [20, 540]]` or, in a table's cell, `10:250 20:540`.
Pairs = Annotated[list[tuple[float, float]], BeforeValidator(_split_pairs), Field(min_length=1)]
#: Pairs of output and hourly cost.
CostTable = Annotated[Pairs, AfterValidator(_without_rounding)]
#: `{heat = 0.5}` or, in a table's cell, `heat:0.5`.
Amounts = Annotated[dict[str, NonNegativeFloat], BeforeValidator(_split_amounts)]


class Device(Section):
    """A row of one of a case's tables."""

    #: The keys that may name a series: those that cannot be negative, and those that can.
    amounts: ClassVar[tuple[str, ...]] = ()
    prices: ClassVar[tuple[str, ...]] = ()
    #: Those that name a power which is negative where it flows the other way: a load that feeds in,
    #: or a source that draws power at standstill.
    demands: ClassVar[tuple[str, ...]] = ()
    supplies: ClassVar[tuple[str, ...]] = ()
    #: The keys that name the buses, carriers or nodes that it is connected to.
    connections: ClassVar[tuple[str, ...]] = ()
    #: Other words for its keys.
    aliases: ClassVar[dict[str, str]] = {}

    @classmethod
    def series_keys(cls) -> tuple[str, ...]:
        return cls.demands + cls.supplies + cls.amounts + cls.prices

    def connected(self) -> Iterator[tuple[str, str | None]]:
        """Each such key with its value or, for a table of amounts, with each of its names."""
        for key in self.connections:
            value = getattr(self, key)
            yield from ((key, place) for place in (value if isinstance(value, dict) else [value]))
