"""A grid case, and its template."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PositiveFloat,
    model_validator,
)

from hpcsched.arrays import Ints
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.case import Case, Support
from hpcsched.models.grid.bids import BIDS, Bid
from hpcsched.models.grid.buses import Bus
from hpcsched.models.grid.generators import GENERATORS
from hpcsched.models.grid.links import LINKS, Link
from hpcsched.models.grid.loads import LOADS, Load, add_spill
from hpcsched.models.grid.network import LINES, Line, Network
from hpcsched.models.grid.renewables import RENEWABLES, Renewable
from hpcsched.models.grid.reserves import RESERVES, Reserve
from hpcsched.models.grid.response import DEMAND_RESPONSE, Zone
from hpcsched.models.grid.security import CONTINGENCIES, Contingencies, add_security
from hpcsched.models.grid.storage import STORAGE, Store
from hpcsched.models.table import Table
from hpcsched.models.units import Generator
from hpcsched.models.values import Amounts, Penalty
from hpcsched.program.template import Template

#: Each segment is a column and a row in every period, so this limits the template's size.
MOST_SEGMENTS = 50_000


class GridCase(Case):
    """Unit commitment with a DC power flow or, with no lines, on a copper plate."""

    labels = Case.labels | {"buses"}

    model: Literal["grid"]
    generators: Annotated[list[Generator], GENERATORS] = Field(min_length=1)
    reserves: Annotated[list[Reserve], RESERVES] = []
    renewables: Annotated[list[Renewable], RENEWABLES] = []
    storage: Annotated[list[Store], STORAGE] = []
    loads: Annotated[list[Load], LOADS] = Field(default=[Load()], min_length=1)
    demand_response: Annotated[list[Zone], DEMAND_RESPONSE] = []
    links: Annotated[list[Link], LINKS] = []
    bids: Annotated[list[Bid], BIDS] = []
    lines: Annotated[list[Line], LINES] = []
    contingencies: Annotated[Contingencies, CONTINGENCIES] = []
    buses: Annotated[list[Bus], Table()] = []
    #: The emergency limit of a line without `emergency_mw`, as a multiple of its `limit_mw`.
    emergency_factor: PositiveFloat = 1.0
    #: Buses that no line reaches.
    isolated_buses: list[str] = []
    #: By bus, in MW times the unit of reactance.
    fixed_angles: dict[str, float] = {}
    emission_prices: Amounts = {}
    #: On each scenario's total over the horizon.
    emission_caps: Amounts = {}
    cost_segments: int = Field(default=4, ge=1, le=MOST_SEGMENTS)
    shed_price: Penalty = 1000.0
    spill_price: Penalty = 1000.0
    line_limit_factor: PositiveFloat = 1.0

    @property
    def bus_names(self) -> list[str]:
        ends = [bus for line in self.lines for bus in (line.from_bus, line.to_bus)]
        terminals = [bus for link in self.links for bus in (link.from_bus, link.to_bus)]
        return list(dict.fromkeys(ends + self.isolated_buses + terminals))

    @property
    def peak_load(self) -> float:
        """Of the largest load."""
        return max(abs(x.share) * max(self.forecast[self.series(x.series)]) for x in self.loads)

    def template(self, period_stage: Ints, uncertain: set[str], support: Support) -> Template:
        builder = ModelBuilder(self, period_stage, uncertain, support)
        network = Network(builder, self.bus_names, self.lines)
        self.add_devices(builder, network)
        if self.spill_price is not None:
            add_spill(builder, network, [unit.bus for unit in self.generators], self.spill_price)
        network.close(self.line_limit_factor, self.fixed_angles)
        add_security(builder, self)
        builder.settle_units([unit.name for unit in self.generators], "generators", "reserves")
        return builder.template()

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        if buses := set(self.bus_names):
            for table, row, device in self.devices():
                for key, bus in device.connected():
                    if bus is None:
                        raise InvalidError("is missing", table, row, key)
                    if bus not in buses:
                        cause = f"unknown bus '{bus}': no line or link reaches it"
                        raise InvalidError(cause, table, row, key)
        for bus in self.fixed_angles:
            if bus not in buses:
                raise InvalidError(
                    f"unknown bus '{bus}': no line or link reaches it", "fixed_angles"
                )
        self.validate_tables()
        return self
