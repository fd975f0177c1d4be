"""The steps that have been kept, joined end to end."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.result import Result

#: The dispatch's own quantity for its costs, component x period.
COST_BY_PERIOD = "cost_by_period"


@dataclass
class Realised:
    """Each array has the period as its last axis."""

    plan: dict[str, Floats] = field(default_factory=dict)
    dispatch: dict[str, Floats] = field(default_factory=dict)
    losses: dict[str, Floats] = field(default_factory=dict)
    #: For each quantity, the labels along its other axes.
    labels: dict[str, list[list[str]]] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    #: For each loss, how much of it is the solver's rounding.
    negligible: dict[str, float] = field(default_factory=dict)
    #: A row for each window: its periods, how its plan was solved, and what its step cost.
    windows: list[dict[str, Any]] = field(default_factory=list)

    @property
    def periods(self) -> int:
        return self.windows[-1]["last_period"] if self.windows else 0

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def is_within_gap(self) -> bool:
        return all(window["status"] == "optimal" for window in self.windows)

    def row(self, quantity: str, name: str) -> Floats:
        return (self.plan | self.dispatch)[quantity][self.labels[quantity][0].index(name)]

    def last(self, quantity: str, name: str) -> float:
        """0 for a device that has no such quantity."""
        has_it = quantity in self.labels and name in self.labels[quantity][0]
        return float(self.row(quantity, name)[-1]) if has_it else 0.0

    def keep(
        self, count: int, costs: dict[str, float], planned: Result, dispatched: Result
    ) -> None:
        """Add the first `count` periods of a window, with what they cost."""
        assert dispatched.dispatch is not None
        dispatch = {name: rows[0] for name, rows in dispatched.dispatch.by_scenario.items()}
        del dispatch[COST_BY_PERIOD]
        dispatch.pop("positive_part", None)  # with one scenario, the data gives it
        # A resumed run may have switched prices on or off, and then lacks some periods' prices.
        for name in self.dispatch.keys() ^ dispatch.keys() if self.windows else ():
            (self.dispatch if name in self.dispatch else dispatch).pop(name)
        if dispatch.pop("peak", None) is not None:
            costs = costs | {"demand charge": self._raise_peaks(count, dispatched)}
        for account, cost in costs.items():
            self.costs[account] = self.costs.get(account, 0.0) + cost
        losses = {name: rows[0] for name, rows in dispatched.scenario_table["losses"].items()}
        for kept, new in (
            (self.plan, dispatched.plan),
            (self.dispatch, dispatch),
            (self.losses, losses),
        ):
            for name, values in new.items():
                earlier = kept.get(name, values[..., :0])
                kept[name] = np.concatenate([earlier, values[..., :count]], axis=-1)
        self.labels = {name: dispatched.axes[name][:-1] for name in self.plan | self.dispatch}
        self.windows.append(
            {
                "first_period": self.periods + 1,
                "last_period": self.periods + count,
                "status": planned.status,
                "method": planned.method,
                "scenarios": planned.scenarios,
                "iterations": planned.iterations,
                "objective": planned.objective,
                "bound": planned.bound,
                "gap": planned.gap,
                "seconds": planned.seconds + dispatched.seconds,
                "realised_cost": sum(costs.values()),
            }
        )

    def _raise_peaks(self, count: int, dispatched: Result) -> float:
        """A step pays for the rise of the peaks in its own periods, and not in its whole window."""
        assert dispatched.dispatch is not None
        bought = dict(
            zip(dispatched.axes["bought"][0], dispatched.dispatch.mean["bought"], strict=True)
        )
        markets = [market for market in dispatched.case["markets"] if market["demand_charge"]]
        paid = np.array([market["paid_peak"] or 0.0 for market in markets])
        peaks = np.maximum(paid, [bought[market["name"]][:count].max() for market in markets])
        self.dispatch["peak"] = peaks[:, None]
        return float((peaks - paid) @ [market["demand_charge"] for market in markets])
