"""A microgrid case, and its template."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcsched.arrays import Ints
from hpcsched.errors import suggestion
from hpcsched.formats.schema import InvalidError
from hpcsched.models.builder import ModelBuilder
from hpcsched.models.case import Case, Support
from hpcsched.models.commitment import add_commitment
from hpcsched.models.microgrid.chp import CHP, Chp
from hpcsched.models.microgrid.converters import CONVERTERS, Converter
from hpcsched.models.microgrid.loads import LOADS, Load
from hpcsched.models.microgrid.machines import Machine, add_switching_energy
from hpcsched.models.microgrid.markets import MARKETS, Market
from hpcsched.models.microgrid.renewables import RENEWABLES, Renewable
from hpcsched.models.microgrid.site import Site
from hpcsched.models.microgrid.sizing import Sizable, Sizes, require_distinct_names
from hpcsched.models.microgrid.storage import STORAGE, Store
from hpcsched.models.values import Amounts, Penalty
from hpcsched.program.template import Template


class MicrogridCase(Case):
    """An energy hub: devices that buy, convert and store carriers to meet their loads."""

    model: Literal["microgrid"]
    #: Of power. Energy is this times an hour, and prices are per energy.
    unit: Literal["kW", "MW"] = "kW"
    carriers: list[str] = Field(min_length=1)
    #: The carriers whose surplus may be thrown away, free of charge.
    dumped: list[str] = []
    converters: Annotated[list[Converter], CONVERTERS] = []
    chp: Annotated[list[Chp], CHP] = []
    markets: Annotated[list[Market], MARKETS] = []
    storage: Annotated[list[Store], STORAGE] = []
    renewables: Annotated[list[Renewable], RENEWABLES] = []
    loads: Annotated[list[Load], LOADS] = Field(min_length=1)
    shed_price: Penalty = None
    emission_prices: Amounts = {}
    #: The share of their carriers' load that renewables should meet. What they miss of it is the
    #: loss `renewable_shortfall`, which a job may limit.
    renewable_target: float | None = Field(default=None, ge=0)
    cost_segments: int = Field(default=4, ge=1, le=100)

    def template(self, period_stage: Ints, uncertain: set[str], support: Support) -> Template:
        builder = ModelBuilder(self, period_stage, uncertain, support)
        machines = [x for _, _, x in self.devices() if isinstance(x, Machine) and x.is_committed]
        sizes = Sizes(builder, [x for _, _, x in self.devices() if isinstance(x, Sizable)])
        site = Site(builder, add_commitment(builder, builder.block("commitment"), machines), sizes)
        add_switching_energy(builder, site, machines)
        self.add_devices(builder, site)
        site.close(self.carriers, self.dumped, self.emission_prices)
        units = [unit.name for unit in (*self.converters, *self.chp)]
        builder.settle_units(units, "commitment", "converters")
        return builder.template()

    @property
    def energy_unit(self) -> str:
        return f"{self.unit}h"

    def peak_load(self, carrier: str) -> float:
        loads = (load for load in self.loads if load.carrier == carrier)
        return sum(load.scale * max(self.forecast[self.series(load.series)]) for load in loads)

    @model_validator(mode="after")
    def _references_resolve(self) -> Self:
        for key in ("carriers", "dumped"):
            if len(set(names := getattr(self, key))) < len(names):
                raise InvalidError("names a carrier twice", key)
        named: list[tuple[str, tuple[str | int, ...]]] = [(c, ("dumped",)) for c in self.dumped]
        for table, row, device in self.devices():
            named += [
                (carrier, (table, row, key))
                for key, carrier in device.connected()
                if carrier is not None
            ]
        for carrier, keys in named:
            if carrier not in self.carriers:
                cause = f"'{carrier}' is not in carriers{suggestion(carrier, self.carriers)}"
                raise InvalidError(cause, *keys)
        self.validate_tables()
        require_distinct_names(self.devices())
        emitted = {
            name for _, _, device in self.devices() for name in getattr(device, "emissions", ())
        }
        for name in self.emission_prices.keys() - emitted if emitted else ():
            cause = f"no device emits '{name}'{suggestion(name, emitted)}"
            raise InvalidError(cause, "emission_prices", name)
        return self
