"""The keys of a job."""

import math
from itertools import accumulate, pairwise
from operator import mul
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    create_model,
    model_validator,
)

from hpcsched.errors import suggestion
from hpcsched.formats.grids.matpower import MatpowerSettings
from hpcsched.formats.schema import InvalidError, Section
from hpcsched.methods.common.method import Method
from hpcsched.methods.registry import METHODS, method_names
from hpcsched.program.trees import balanced_widths
from hpcsched.risk.settings import RiskSettings

#: Each scenario's probability, nodes and cost are held in arrays, even if its data is drawn.
MOST_SCENARIOS = 10_000_000
SOURCES = ("file", "samples", "branching")


class ScenarioSettings(Section):
    """With no source of scenarios, the forecast is the only one."""

    file: str | None = None
    #: Use only the file's first scenarios, with their probabilities scaled to sum to 1.
    first: PositiveInt | None = None
    samples: int | None = Field(default=None, ge=1, le=MOST_SCENARIOS)
    #: Draw a tree: how many children each node has, stage by stage.
    branching: list[PositiveInt] | None = Field(default=None, min_length=1)
    seed: NonNegativeInt = 0
    sampling: Literal["monte-carlo", "latin"] = "monte-carlo"
    #: Keep this many scenarios, chosen to stand for them all.
    reduce_to: PositiveInt | None = None
    #: The last period of each stage. Without them, all data becomes known at once.
    stage_ends: list[PositiveInt] = []

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(given := [key for key in SOURCES if getattr(self, key) is not None]) > 1:
            raise InvalidError(f"give {given[0]} or {given[1]}, not both", given[1])
        if self.first is not None and self.file is None:
            raise InvalidError("needs a scenario file", "first")
        if any(earlier >= later for earlier, later in pairwise(self.stage_ends)):
            raise InvalidError("each stage has to end after the one before", "stage_ends")
        if (paths := math.prod(self.branching or ())) > MOST_SCENARIOS:
            raise InvalidError(
                f"gives {paths:,} paths; at most {MOST_SCENARIOS:,} fit", "branching"
            )
        return self

    @property
    def is_drawn(self) -> bool:
        return self.samples is not None or self.branching is not None

    def widths(self, branches: list[bool]) -> list[int]:
        """How many nodes to draw for each stage after the plan's, of which some may branch."""
        if self.branching is None:
            return balanced_widths(self.samples or 1, branches)
        if len(self.branching) != len(branches):
            cause = f"has {len(self.branching)} factors, for {len(branches)} stages after the plan"
            raise InvalidError(cause, "scenarios", "branching")
        return list(accumulate(self.branching, mul))


class SmpsSettings(Section):
    """The core and time files, where they do not share the stochastic file's stem."""

    cor: str | None = None
    tim: str | None = None


class MethodSettings(Section):
    """The `[method]` table: which method and solver, and when it stops."""

    name: str = "auto"
    gap: float = Field(default=1e-3, ge=0, lt=1)
    time_limit: NonNegativeFloat | None = None
    max_iterations: NonNegativeInt | None = None
    #: HiGHS solves the LPs in either case.
    mip_solver: Literal["highs", "gurobi"] = "highs"

    @model_validator(mode="after")
    def _is_registered(self) -> Self:
        if self.name not in (names := method_names()):
            raise InvalidError(
                f"unknown method '{self.name}'{suggestion(self.name, names)}", "name"
            )
        return self


class OutputSettings(Section):
    """The `[output]` table: how much a result stores."""

    #: Store every scenario's dispatch, or its mean and quantiles; `auto` goes by their number.
    dispatch: Literal["auto", "all", "summary"] = "auto"
    #: Report an energy case's prices, and settle its units at them.
    prices: bool = True


class InvestmentSettings(Section):
    """For the value of storage. The defaults are those of Zhao et al. (2020), per kW and kWh."""

    power_price: NonNegativeFloat = 300.0
    energy_price: NonNegativeFloat = 228.0
    discount_rate: NonNegativeFloat = 0.07
    years: PositiveInt = 8
    days_a_year: NonNegativeFloat = 365.0
    #: The share of the capital that comes back after the last year.
    salvage: float = Field(default=0.05, ge=0, le=1)
    #: The pollutant whose price is the carbon price.
    carbon: str = "co2"


#: A table for each registered method that has settings.
_METHOD_TABLES: dict[str, Any] = {
    name: (method.settings, Field(default_factory=method.settings))
    for name, method in METHODS.items()
    if method.settings is not None
}
_MethodTables: Any = create_model("_MethodTables", __base__=Section, **_METHOD_TABLES)


class Job(_MethodTables):
    """What to solve, on which scenarios, with which attitude to risk, and how."""

    format: Literal[1]
    description: str = ""
    #: Several files are the scenarios of one case.
    case: str | Annotated[list[str], Field(min_length=1)]
    #: A result or a table, whose first-stage values are fixed.
    plan: str | None = None
    smps: SmpsSettings = Field(default_factory=SmpsSettings)
    matpower: MatpowerSettings = Field(default_factory=MatpowerSettings)
    scenarios: ScenarioSettings = Field(default_factory=ScenarioSettings)
    risk: RiskSettings = Field(default_factory=RiskSettings)
    method: MethodSettings = Field(default_factory=MethodSettings)
    investment: InvestmentSettings = Field(default_factory=InvestmentSettings)
    output: OutputSettings = Field(default_factory=OutputSettings)

    def settings_of(self, method: Method) -> Any:
        if method.parts:
            return tuple(map(self.settings_of, method.parts))
        return method.settings and getattr(self, method.name)
