"""One Pyomo model that stands for every scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hpcsched.arrays import Ints
from hpcsched.program.lazy_rows import RowPattern
from hpcsched.program.price_rules import PriceRules


@dataclass(frozen=True)
class Template:
    """A model, and what Pyomo does not know about it."""

    model: Any
    #: The mutable parameters that a scenario's data vector fills, in its order.
    data: Sequence[Any]
    #: The stage at which each of them becomes known.
    data_stage: Ints
    #: A variable's stage and period, both from 0.
    place: Callable[[Any], tuple[int, int]]
    #: The variables and expressions to report, by name.
    outputs: dict[str, Any]
    #: The cost component of a variable, by the variable's name.
    accounts: dict[str, str] = field(default_factory=dict)
    #: For each loss, an expression for each period.
    losses: dict[str, list[Any]] = field(default_factory=dict)
    period_hours: float = 1.0
    #: Kinds of similar first-stage integers: each with a weight, and the variables of each count.
    counts: list[tuple[float, list[list[Any]]]] = field(default_factory=list)
    #: The pattern of some lazy rows, and the variables of each of their groups.
    lazy_rows: tuple[RowPattern, list[list[Any]]] | None = None
    #: The constraints whose duals are reported, and the units that are paid them.
    prices: PriceRules | None = None
    #: The last items of `data` are the positive parts of the items in these places.
    positive_parts: Sequence[int] = ()
    #: The places of the items whose positive part is taken to be the item itself, or to be 0.
    keep_their_sign: Sequence[int] = ()
