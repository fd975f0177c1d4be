"""Solar panels and wind turbines."""

from itertools import product
from typing import TYPE_CHECKING, Any

from pydantic import Field, NonNegativeFloat
from pyomo.core import Constraint, Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.microgrid.loads import demand
from hpcsched.models.microgrid.site import Site
from hpcsched.models.microgrid.sizing import Sizable
from hpcsched.models.table import Table

if TYPE_CHECKING:
    from hpcsched.models.microgrid.case import MicrogridCase


class Renewable(Sizable):
    """`scale` times a series is available. That series may follow from a power curve. Below 0,
    the device draws that power."""

    supplies = ("series",)
    connections = ("carrier",)
    rating = "scale"

    carrier: str
    series: str
    scale: NonNegativeFloat = 1.0
    #: For the energy that is used, and for the energy that is not.
    price: float = 0.0
    curtailment_price: NonNegativeFloat = 0.0
    #: As a share of what is available in each period.
    max_curtailment: float = Field(default=1.0, ge=0, le=1)


def add_renewables(builder: ModelBuilder, site: Site, case: "MicrogridCase") -> None:
    rows = case.renewables
    block = builder.block("renewables")
    farms = {farm.name: farm for farm in rows}
    series = {farm.name: builder.varying(farm.series) for farm in rows}
    shares = site.sizes.shares(rows)
    drawn = {x.name: _drawn(builder, x) for x in rows}

    def available(name: str, t: int) -> Any:
        return farms[name].scale * series[name][t] * shares.get(name, 1)

    def least(name: str, t: int) -> Any:
        """taken max(a, 0) - max(-a, 0) = taken a - (1 - taken) max(-a, 0), for the available a."""
        curtailable = farms[name].max_curtailment
        taken = (1 - curtailable) * available(name, t) if curtailable < 1 else 0
        if t in drawn[name]:
            return taken - curtailable * drawn[name][t] * shares.get(name, 1)
        return taken

    def bounds(_: Any, name: str, t: int) -> tuple[Any, Any]:
        if name in shares:
            own = drawn[name].get(t, 0)
            return -own, farms[name].scale * series[name][t] + own
        return least(name, t), available(name, t)

    penalised = [farm.name for farm in rows if farm.curtailment_price], builder.periods
    block.output = Var(list(farms), builder.periods, bounds=bounds)
    block.curtailed = Var(*penalised)
    block.curtailment = Constraint(
        *penalised, rule=lambda b, *key: b.output[key] + b.curtailed[key] == available(*key)
    )
    limits = {}
    for name, t in product(shares, builder.periods):
        limits[name, "most", t] = block.output[name, t] <= available(name, t)
        if farms[name].max_curtailment < 1 or t in drawn[name]:
            limits[name, "least", t] = block.output[name, t] >= least(name, t)
    block.availability = Constraint(list(limits), rule=limits)
    for (name, t), output in block.output.items():
        site.inject(farms[name].carrier, t, output)
        if t in drawn[name]:
            site.add_largest_load(farms[name].carrier, t, drawn[name][t])
    for account, key, power in (
        ("renewables", "price", block.output),
        ("curtailment", "curtailment_price", block.curtailed),
    ):
        prices = {farm.name: builder.hours * getattr(farm, key) for farm in rows}
        builder.add_cost(account, ((prices[n], v) for (n, _), v in power.items() if prices[n]))
    builder.report(renewable=block.output)
    _add_target(builder, case, block.output)


def _drawn(builder: ModelBuilder, farm: Renewable) -> dict[int, Any]:
    """At the largest size, in the periods in which it may draw power."""
    return {t: farm.scale * x for t, x in builder.positive_parts.negative(farm.series).items()}


def _add_target(builder: ModelBuilder, case: "MicrogridCase", output: Any) -> None:
    if case.renewable_target is not None:
        carriers = {farm.carrier for farm in case.renewables}
        needs = demand(builder, [load for load in case.loads if load.carrier in carriers])
        terms = [(t, case.renewable_target * need) for t, need in needs.items()]
        builder.add_loss("renewable_shortfall", terms + [(t, -v) for (_, t), v in output.items()])


RENEWABLES = Table(add_renewables)
