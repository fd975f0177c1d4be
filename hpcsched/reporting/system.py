"""What the sections on an energy system share, so that they group and colour alike."""

from collections.abc import Mapping
from dataclasses import dataclass

from hpcsched.arrays import Floats
from hpcsched.reporting.colours import palette
from hpcsched.reporting.groups import Groups, summed
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.sources import NEGLIGIBLE, Balance, balances
from hpcsched.results.result import Result

#: More layers than this cannot be told apart by their colours.
_MOST_LAYERS = 12
_OTHERS = "others"


@dataclass(frozen=True)
class System:
    """The mean outcome of a result that has a dispatch, with its balances by carrier."""

    mean: Outcome
    groups: Groups
    balances: dict[str, Balance]

    @staticmethod
    def of(result: Result) -> "System":
        mean = Outcome.of(result)
        groups = Groups.of(result.case)
        return System(mean, groups, balances(mean, groups))

    @property
    def result(self) -> Result:
        return self.mean.result

    @property
    def negligible(self) -> float:
        """A power that is no more than the solver's rounding."""
        flows = (flow for balance in self.balances.values() for flow in balance.sources.values())
        return NEGLIGIBLE * max((float(flow.max()) for flow in flows), default=1.0)

    def colours(self, *more: str) -> dict[str, str]:
        """Of every flow and group. Further labels do not change theirs."""
        flows = (label for own in self.balances.values() for label in largest_first(own.net))
        groups = (label for own in self.groups.labels.values() for label in own.values())
        return palette([*flows, _OTHERS, *groups, *more], self.groups.bands)


def largest_first(layers: Mapping[str, Floats]) -> dict[str, Floats]:
    return dict(sorted(layers.items(), key=lambda layer: -abs(layer[1]).sum()))


def few(layers: Mapping[str, Floats], *kept: str) -> dict[str, Floats]:
    """In their order, with the smallest summed as others if there are too many."""
    if len(layers) <= _MOST_LAYERS:
        return dict(layers)
    shown = {*list(largest_first(layers))[: _MOST_LAYERS - 1], *kept}
    rest = ((_OTHERS, values) for label, values in layers.items() if label not in shown)
    return summed([*(layer for layer in layers.items() if layer[0] in shown), *rest])
