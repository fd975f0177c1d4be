"""The Pyomo model that devices add their blocks to."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, Expression, Objective, Param, RangeSet, quicksum

from hpcsched.arrays import Ints
from hpcsched.errors import InputError
from hpcsched.formats.durations import exact_hours
from hpcsched.models.case import Case, Support
from hpcsched.models.positive_parts import PositiveParts
from hpcsched.program.lazy_rows import RowPattern
from hpcsched.program.price_rules import PricedRows, PriceRules
from hpcsched.program.template import Template


class ModelBuilder:
    """Collects the devices' blocks, costs, losses and outputs into one `Template`.

    Periods count from 1, and are the last index of every variable.
    """

    def __init__(
        self, case: Case, period_stage: Ints, uncertain: set[str], support: Support
    ) -> None:
        self._stage_of: list[int] = period_stage.tolist()
        self.hours = case.period_hours
        #: For counting periods. Costs and energies take `hours`, as the case gives it.
        self.exact_hours = case.exact_period_hours
        self.last_period = case.periods
        self._case = case
        self._uncertain = uncertain
        self.periods = RangeSet(self.last_period)
        self.model = ConcreteModel()
        self.model.periods = self.periods
        self.model.series = Param(
            list(case.forecast),
            self.periods,
            mutable=True,
            initialize=lambda _, name, t: case.forecast[name][t - 1],
        )
        self.positive_parts = PositiveParts(self.model, case, uncertain, support)
        self._reported = self.block("reported")
        self._series: dict[str, dict[int, Any]] = {}
        self._planned: set[int] = set()
        self._outputs: dict[str, Any] = {}
        self._costs: list[Any] = []
        self._counts: list[tuple[float, list[list[Any]]]] = []
        #: As the `Template` has them.
        self.lazy_rows: tuple[RowPattern, list[list[Any]]] | None = None
        self._accounts: dict[str, str] = {}
        self._losses: dict[str, list[list[Any]]] = {}
        self._prices = PriceRules()

    def block(self, name: str) -> Any:
        block = Block(concrete=True)
        self.model.add_component(name, block)
        return block

    def varying(self, value: float | str) -> dict[int, Any]:
        """A number or a series, by period. A deterministic series gives plain numbers, so that the
        methods can tell which prices and coefficients are really uncertain."""
        if not isinstance(value, str):
            return dict.fromkeys(self.periods, value)
        if (known := self._case.series(value)) not in self._uncertain:
            return self.forecast(known)
        if known not in self._series:
            self._series[known] = {t: self.model.series[known, t] for t in self.periods}
        return self._series[known]

    def forecast(self, value: float | str) -> dict[int, float]:
        """A number or a series' forecast, by period."""
        if not isinstance(value, str):
            return self.varying(value)
        return dict(enumerate(self._case.forecast[self._case.series(value)], 1))

    def certain(self, value: float | str, what: str) -> dict[int, float]:
        """A number or a series, by period, which has to be the same in every scenario."""
        if isinstance(value, str) and self._case.series(value) in self._uncertain:
            raise InputError(
                f"the series '{value}' cannot differ from its forecast, as it is {what}"
            )
        return self.forecast(value)

    @property
    def stage_ends(self) -> list[int]:
        """The last period of each stage that another follows."""
        return [t for t in range(1, self.last_period) if self._stage_of[t] > self._stage_of[t - 1]]

    def whole_periods(self, hours: float, spent: float = 0.0) -> int:
        """The fewest periods that last this long, less the hours that are already `spent`."""
        return math.ceil((exact_hours(hours) - exact_hours(spent)) / self.exact_hours - 1e-9)

    def set_first_stage(self, *variables: Any) -> None:
        """Put variables in the first stage: they are decided before any data is known."""
        self._planned.update(map(id, variables))

    def add_counts(self, weight: float, counts: list[list[Any]]) -> None:
        """Declare first-stage integers alike, so that a method may branch on each list's sum."""
        self._counts.append((weight, counts))

    def add_cost(self, account: str, terms: Iterable[tuple[Any, Any]]) -> None:
        """Add `price x variable` to the cost, for each pair."""
        pairs = list(terms)
        for component in {variable.parent_component() for _, variable in pairs}:
            self._accounts[component.name] = account
        self._costs.append(quicksum(price * variable for price, variable in pairs))

    def report(self, **outputs: Any) -> None:
        self._outputs |= {name: output for name, output in outputs.items() if len(output)}

    def report_values(self, name: str, values: Mapping[tuple[str, int], Any]) -> None:
        """Report an expression for each row and period."""
        output = Expression(list(values), rule=values)
        self._reported.add_component(name, output)
        self.report(**{name: output})

    def reported(self, name: str) -> Any:
        """An output by row and period, which is empty if no device has it."""
        return self._outputs.get(name, {})

    def report_prices(
        self,
        name: str,
        balance: Any,
        places: Sequence[str],
        amount: float,
        implied: Sequence[tuple[Any, Any, Any]] = (),
    ) -> None:
        """Report the duals of a balance, by place and period. See `PricedRows`."""
        if places:
            axes = places, list(self.periods)
            self._prices.quantities[name] = PricedRows(balance, axes, amount, implied)

    def settle_units(self, names: Iterable[str], *blocks: str) -> None:
        """Pay these units the prices. In these blocks, a variable's first index names its unit."""
        self._prices.units += names
        self._prices.owners |= dict.fromkeys(blocks)

    def assign_block(self, block: Any, unit: str) -> None:
        """All the variables of this block are one unit's."""
        self._prices.owners[block.name] = unit

    def add_indirect_cost(self, cost: Any) -> None:
        """Charge the units for their terms of a cost that the objective has on other variables."""
        self._prices.indirect_costs.append(cost)

    def add_loss(self, name: str, terms: Iterable[tuple[int, Any]]) -> None:
        """Add to a loss that a job may limit, by period."""
        by_period = self._losses.setdefault(name, [[] for _ in self.periods])
        for t, amount in terms:
            by_period[t - 1].append(amount)

    def template(self) -> Template:
        self.model.cost = Objective(expr=quicksum(self._costs))
        data = list(self.model.series.values())
        data_stage = np.tile(self._stage_of, len(self._case.forecast))
        parts = self.positive_parts
        self.report_values("positive_part", parts.changing_sign())
        losses = {name: list(map(quicksum, parts)) for name, parts in self._losses.items()}
        return Template(
            self.model,
            data + list(parts.parameters.values()),
            np.append(data_stage, data_stage[list(parts.parameters)]),
            self._place,
            self._outputs,
            self._accounts,
            losses,
            self.hours,
            self._counts,
            lazy_rows=self.lazy_rows,
            prices=self._prices,
            positive_parts=list(parts.parameters),
            keep_their_sign=parts.keep_their_sign,
        )

    def _place(self, variable: Any) -> tuple[int, int]:
        index = variable.index()
        period = (index[-1] if isinstance(index, tuple) else index) - 1
        is_planned = id(variable.parent_component()) in self._planned
        return (0 if is_planned else self._stage_of[period]), period
