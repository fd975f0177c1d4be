"""Capacity that grows in steps."""

from collections.abc import Sequence
from itertools import product
from typing import Any, ClassVar

from pyomo.core import Binary, Constraint, Var, quicksum

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.values import Device, Pairs


class Asset(Device):
    """A device whose capacity can be expanded."""

    #: The table of the nodes that it is connected to.
    network: ClassVar[str]

    name: str
    #: Pairs of added capacity and its cost. Any of them may be built, each once.
    steps: Pairs | None = None


class Investments:
    """The investment decisions. A step of the plan is in service from period 1, and one that is
    built at a stage's end from the next stage on."""

    def __init__(self, builder: ModelBuilder, assets: Sequence[Asset]) -> None:
        block = builder.block("building")
        self._ends = builder.stage_ends
        self._steps = {
            asset.name: {
                f"{asset.name} step {k}": step for k, step in enumerate(asset.steps or (), 1)
            }
            for asset in assets
        }
        costs = {label: cost for own in self._steps.values() for label, (_, cost) in own.items()}
        block.build = self._build = Var(list(costs), [1], domain=Binary)
        block.later = self._later = Var(list(costs), self._ends, domain=Binary)
        block.once = Constraint(
            list(costs), rule=lambda _, step: self._is_built(step, builder.last_period) <= 1
        )
        builder.set_first_stage(block.build)
        for decisions in (block.build, block.later):
            builder.add_cost(
                "expansion", ((costs[step], built) for (step, _), built in decisions.items())
            )
        builder.report(build=block.build)
        if self._ends:
            keys = product(costs, builder.periods)
            builder.report_values("built", {key: self._is_built(*key) for key in keys})

    def added(self, asset: Asset, t: int) -> Any:
        steps = self._steps[asset.name]
        return quicksum(size * self._is_built(step, t) for step, (size, _) in steps.items())

    def _is_built(self, step: str, t: int) -> Any:
        return self._build[step, 1] + quicksum(
            self._later[step, end] for end in self._ends if end < t
        )
