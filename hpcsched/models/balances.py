"""Places at which what comes in has to go out: buses, nodes, or carriers."""

from collections import defaultdict
from numbers import Real
from typing import Any

from pyomo.core import Constraint, quicksum
from pyomo.core.expr import EqualityExpression


class Balances:
    """Collects the injections at each place and period, which have to sum to zero."""

    def __init__(self) -> None:
        self._injections: dict[tuple[str, int], list[Any]] = defaultdict(list)

    def inject(self, place: str, t: int, amount: Any) -> None:
        self._injections[place, t].append(amount)

    @property
    def places(self) -> set[str]:
        return {place for place, _ in self._injections}

    def total(self, place: str, t: int) -> Any:
        return quicksum(self._injections[place, t])

    def constraint(self) -> Any:
        return Constraint(list(self._injections), rule=self._row)

    def _row(self, _: Any, place: str, t: int) -> Any:
        """With no variable at a place, `==` would give a bool, and no row for a conflict to name."""
        total = self.total(place, t)
        return (
            Constraint.Skip
            if isinstance(total, Real) and not total
            else EqualityExpression((total, 0))
        )
