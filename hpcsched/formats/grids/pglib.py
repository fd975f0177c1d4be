"""Unit commitment instances of the IEEE PES Power Grid Library."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from hpcsched.errors import InputError
from hpcsched.formats.cost_tables import convex_envelope
from hpcsched.formats.documents import Document, Origin
from hpcsched.formats.json_files import read_json
from hpcsched.formats.schema import InvalidError, Section, validate


class _Start(Section):
    """The cost of a start after at least `lag` hours off."""

    lag: NonNegativeFloat
    cost: float


class _Point(Section):
    """A breakpoint of a production cost curve."""

    mw: float
    cost: float


class _Thermal(Section):
    """A thermal generator, in the library's keys."""

    name: str | None = None
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: NonNegativeFloat
    ramp_down_limit: NonNegativeFloat
    ramp_startup_limit: NonNegativeFloat
    ramp_shutdown_limit: NonNegativeFloat
    time_up_minimum: NonNegativeFloat
    time_down_minimum: NonNegativeFloat
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: NonNegativeFloat
    time_down_t0: NonNegativeFloat
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(Section):
    """A renewable generator, with its limits by period."""

    name: str | None = None
    power_output_minimum: list[NonNegativeFloat]
    power_output_maximum: list[NonNegativeFloat]


class _Instance(Section):
    """The whole file."""

    time_periods: PositiveInt
    demand: list[float]
    reserves: list[NonNegativeFloat] | None = None
    thermal_generators: dict[str, _Thermal] = Field(min_length=1)
    renewable_generators: dict[str, _Renewable] = {}

    @model_validator(mode="after")
    def _series_are_whole(self) -> Self:
        series: dict[tuple[str, ...], Any] = {
            ("demand",): self.demand,
            ("reserves",): self.reserves,
        }
        for name, farm in self.renewable_generators.items():
            for key in ("power_output_minimum", "power_output_maximum"):
                series["renewable_generators", name, key] = getattr(farm, key)
        for keys, values in series.items():
            if values is not None and len(values) != self.time_periods:
                raise InvalidError(f"has {len(values)} periods, not {self.time_periods}", *keys)
        for name in {"load", "reserve"} & set(self.renewable_generators):
            raise InvalidError("this name is that of another series", "renewable_generators", name)
        return self


def read_pglib(path: Path) -> Document:
    instance = validate(_Instance, Document(_parse(path), Origin(str(path))))
    forecast = {"load": instance.demand}
    farms = []
    for name, farm in instance.renewable_generators.items():
        forecast[name] = farm.power_output_maximum
        row = {"name": name}
        if any(farm.power_output_minimum):
            is_fixed = farm.power_output_minimum == farm.power_output_maximum
            row["minimum"] = name if is_fixed else f"{name}_minimum"
            forecast[row["minimum"]] = farm.power_output_minimum
        farms.append(row)
    units = [
        Document({"name": name} | _generator(unit), Origin(f"{path}: unit {name}"))
        for name, unit in instance.thermal_generators.items()
    ]
    case = {"forecast": forecast, "generators": units, "renewables": farms}
    if instance.reserves and any(instance.reserves):
        forecast["reserve"] = instance.reserves
        case["reserves"] = [{"kind": "spinning", "mw": "reserve"}]
    return Document(case, Origin(str(path), path.parent))


def _parse(path: Path) -> dict[str, Any]:
    content = read_json(path)
    if not isinstance(content, dict) or "thermal_generators" not in content:
        raise InputError(
            f"{path}: has no thermal_generators, so it is no pglib-uc instance, and no Generators, "
            "so it is none of UnitCommitment.jl"
        )
    return content


def _generator(unit: _Thermal) -> dict[str, Any]:
    return {
        "min_mw": unit.power_output_minimum,
        "max_mw": unit.power_output_maximum,
        "cost_table": _lower_hull(unit.piecewise_production),
        "ramp_up_mw": unit.ramp_up_limit,
        "ramp_down_mw": unit.ramp_down_limit,
        "startup_mw": unit.ramp_startup_limit,
        "shutdown_mw": unit.ramp_shutdown_limit,
        "startup_costs": [(start.lag, start.cost) for start in unit.startup],
        "min_up_h": unit.time_up_minimum,
        "min_down_h": unit.time_down_minimum,
        "must_run": unit.must_run,
        "initial_on": unit.unit_on_t0,
        "initial_h": unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0,
        "initial_mw": unit.power_output_t0 * unit.unit_on_t0,
    }


def _lower_hull(points: list[_Point]) -> list[tuple[float, float]]:
    """The library's model mixes the points freely, so one above their hull plays no part."""
    costliest_first = sorted(points, key=lambda point: -point.cost)
    cheapest = {point.mw: point.cost for point in costliest_first}
    return convex_envelope(sorted(cheapest.items()), slack=0.0)
