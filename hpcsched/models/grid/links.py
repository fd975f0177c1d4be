"""HVDC links, whose flow is chosen and does not follow the angles."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from pyomo.core import Constraint, Var

from hpcsched.arrays import Floats
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.simultaneous_flows import SimultaneousFlows
from hpcsched.models.table import Quantities, Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Link(Device):
    """Its flow is what the sending end takes in, and is positive towards `to_bus`."""

    prices = ("min_flow_mw", "max_flow_mw", "price")

    name: str
    from_bus: str
    to_bus: str
    limit_mw: NonNegativeFloat | None = None
    min_flow_mw: Varying | None = None
    max_flow_mw: Varying | None = None
    #: The share of what is sent, either way, that does not arrive.
    loss: float = Field(default=0.0, ge=0, lt=1)
    #: Drawn at `to_bus`, whatever the flow.
    fixed_loss_mw: NonNegativeFloat = 0.0
    #: In place of `loss`: what `to_bus` gets for each MW of flow, whatever the flow's sign.
    efficiency: PositiveFloat | None = None
    #: For each MWh of flow. A flow towards `from_bus` earns it.
    price: Varying | None = None

    @model_validator(mode="after")
    def _can_carry_power(self) -> Self:
        if self.from_bus == self.to_bus:
            raise InvalidError(f"the link ends at bus '{self.to_bus}', where it starts", "to_bus")
        if self.efficiency is not None and self.loss:
            raise InvalidError("give this or loss, not both", "efficiency")
        if isinstance(self.min_flow_mw, float):
            if isinstance(self.max_flow_mw, float):
                self.require_order("min_flow_mw", "max_flow_mw")
            self.require_order("min_flow_mw", "limit_mw")
        least, most = self.flow_range
        if least > most:
            raise InvalidError(f"{most:g} is below minus limit_mw ({least:g})", "max_flow_mw")
        return self

    @property
    def flow_range(self) -> tuple[float, float]:
        """From the limits that are numbers."""
        limit = math.inf if self.limit_mw is None else self.limit_mw
        least = max(self.min_flow_mw, -limit) if isinstance(self.min_flow_mw, float) else -limit
        most = min(self.max_flow_mw, limit) if isinstance(self.max_flow_mw, float) else limit
        return least, most


def add_links(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    """flow = forward - backward

    lost = loss (forward + backward) + (1 - efficiency) flow + fixed_loss_mw
    """
    links = {link.name: link for link in case.links}
    ahead = {name: [max(mw, 0) for mw in link.flow_range] for name, link in links.items()}
    back = {name: [max(-mw, 0) for mw in link.flow_range[::-1]] for name, link in links.items()}
    block = builder.block("links")
    block.forward = Var(list(links), builder.periods, bounds=lambda _, k, t: tuple(ahead[k]))
    block.backward = Var(list(links), builder.periods, bounds=lambda _, k, t: tuple(back[k]))
    flows = {}
    losses = {}
    for (name, t), forward in block.forward.items():
        link = links[name]
        backward = block.backward[name, t]
        network.inject(link.from_bus, t, (1 - link.loss) * backward - forward)
        network.inject(link.to_bus, t, (1 - link.loss) * forward - backward - link.fixed_loss_mw)
        flows[name, t] = forward - backward
        losses[name, t] = link.loss * (forward + backward) + link.fixed_loss_mw
        if link.efficiency is not None:
            converted = (link.efficiency - 1) * flows[name, t]
            network.inject(link.to_bus, t, converted)
            losses[name, t] -= converted
    _add_series_limits(builder, block, case.links, flows)
    prices = {name: builder.varying(link.price) for name, link in links.items() if link.price}
    builder.add_cost(
        "links",
        (
            (sign * builder.hours * price, way[name, t])
            for way, sign in ((block.forward, 1), (block.backward, -1))
            for name, by_period in prices.items()
            for t, price in by_period.items()
        ),
    )
    builder.report_values("link_flow", flows)
    builder.report_values("link_loss", losses)


def _add_series_limits(
    builder: ModelBuilder, block: Any, links: Sequence[Link], flows: Mapping[tuple[str, int], Any]
) -> None:
    """These are rows, as the bounds of the two ways would not be linear in an uncertain limit."""
    rows = {}
    for link in links:
        for end, limit, sign in (("least", link.min_flow_mw, -1), ("most", link.max_flow_mw, 1)):
            if isinstance(limit, str):
                for t, mw in builder.varying(limit).items():
                    rows[link.name, end, t] = sign * (flows[link.name, t] - mw) <= 0
    block.flow_limit = Constraint(list(rows), rule=rows)


def _warnings(case: "GridCase", stored: Quantities, weights: Floats) -> Iterator[str]:
    simultaneous = SimultaneousFlows(weights, case.period_hours, case.energy_unit)
    for k, link in enumerate(case.links):
        if link.loss:
            net = stored["link_flow"][:, k]
            total = (stored["link_loss"][:, k] - link.fixed_loss_mw) / link.loss
            flows = (total + net) / 2, (total - net) / 2
            yield from simultaneous.of_link(link.name, flows, case.peak_load)


LINKS = Table(add_links, warnings=_warnings)
