"""An expansion case, and its template."""

from typing import Annotated, Any, Literal, Self

from pydantic import NonNegativeFloat, model_validator
from pyomo.core import Constraint, quicksum

from hpcsched.arrays import Ints
from hpcsched.errors import suggestion
from hpcsched.formats.notices import notice
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.case import Case, Support
from hpcsched.models.expansion import gas, power
from hpcsched.models.expansion.investments import Asset, Investments
from hpcsched.models.expansion.system import System
from hpcsched.models.table import Table
from hpcsched.program.template import Template


class ExpansionCase(Case):
    """Capacity expansion of a gas network, a power network, or both."""

    model: Literal["expansion"]
    gas_nodes: Annotated[list[gas.GasNode], gas.NODES] = []
    pipelines: Annotated[list[gas.Pipeline], gas.PIPELINES] = []
    terminals: Annotated[list[gas.Terminal], gas.TERMINALS] = []
    power_nodes: Annotated[list[power.PowerNode], power.NODES] = []
    plants: Annotated[list[power.Plant], power.PLANTS] = []
    lines: Annotated[list[power.Corridor], Table()] = []
    gas_shortfall_price: NonNegativeFloat = 100.0
    shed_price: NonNegativeFloat = 1000.0
    spill_price: NonNegativeFloat = 0.0
    #: In each period.
    emission_cap_t: NonNegativeFloat | None = None
    #: The new renewable capacity that the plan has to build.
    renewable_target_mw: NonNegativeFloat = 0.0

    def template(self, period_stage: Ints, uncertain: set[str], support: Support) -> Template:
        builder = ModelBuilder(self, period_stage, uncertain, support)
        assets = [device for _, _, device in self.devices() if isinstance(device, Asset)]
        system = System(Investments(builder, assets))
        self.add_devices(builder, system)
        block = builder.block("system")
        block.gas_balance = system.gas.constraint()
        block.power_balance = system.power.constraint()
        names = [node.name for node in self.power_nodes]
        builder.report_prices("price", block.power_balance, names, builder.hours)
        builder.report_prices("gas_price", block.gas_balance, [n.name for n in self.gas_nodes], 1.0)
        self._add_policy(builder, block, system.investments)
        return builder.template()

    def _add_policy(self, builder: ModelBuilder, block: Any, investments: Investments) -> None:
        output = builder.model.plants.output
        emitters = [plant for plant in self.plants if plant.emissions_t_per_mwh]
        emitted = {
            t: quicksum(builder.hours * p.emissions_t_per_mwh * output[p.name, t] for p in emitters)
            for t in builder.periods
        }
        if emitters and (cap := self.emission_cap_t) is not None:
            block.emission_cap = Constraint(builder.periods, rule=lambda _, t: emitted[t] <= cap)
        if self.plants and self.renewable_target_mw:
            built = quicksum(
                investments.added(plant, 1) for plant in self.plants if plant.renewable
            )
            block.renewable_target = Constraint(expr=built >= self.renewable_target_mw)

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        if not self.gas_nodes and not self.power_nodes:
            raise InvalidError("is missing, and so is gas_nodes", "power_nodes")
        assets: set[str] = set()
        for table, row, device in self.devices():
            if not isinstance(device, Asset):
                continue
            if device.name in assets:
                raise InvalidError(f"'{device.name}' is used twice", table, row, "name")
            assets.add(device.name)
            if any(min(step) < 0 for step in device.steps or ()):
                raise InvalidError("cannot be negative", table, row, "steps")
            networks = [device.network]
            networks += ["gas_nodes"] * bool(getattr(device, "heat_rate", 0) and self.gas_nodes)
            for network in networks:
                names = [node.name for node in getattr(self, network)]
                for key, node in device.connected():
                    if node not in names:
                        cause = f"'{node}' is not in {network}{suggestion(str(node), names)}"
                        raise InvalidError(cause, table, row, key)
        self.validate_tables()
        if self.renewable_target_mw and not self.plants:
            notice("renewable_target_mw has no effect, as the case has no plants")
        offered = sum(size for p in self.plants if p.renewable for size, _ in p.steps or ())
        if self.plants and self.renewable_target_mw > offered:
            raise InvalidError(
                f"the renewable steps add only {offered:g} MW", "renewable_target_mw"
            )
        return self
