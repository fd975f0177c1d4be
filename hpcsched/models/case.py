"""What the cases of all models have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import suggestion
from hpcsched.formats.durations import exact_hours
from hpcsched.formats.schema import InvalidError, Section
from hpcsched.formats.tables import column_name
from hpcsched.formats.tables.conversion import Units
from hpcsched.formats.tables.moments import Moment
from hpcsched.models.consistency import require_consistent
from hpcsched.models.table import Quantities, Table
from hpcsched.models.uncertainty import Curve, Uncertainty
from hpcsched.models.values import Device
from hpcsched.program.template import Template

if TYPE_CHECKING:
    from hpcsched.models.builder import ModelBuilder

#: More than a year of half hours. The template has Pyomo objects for each period, on one rank.
MOST_PERIODS = 20_000
#: The least and the most that the scenarios' values can be, each series x period.
Support = tuple[Floats, Floats]


class Case(Section):
    """A system and its forecast. A scenario's data vector is every series, one after another."""

    #: The fields that are annotated with a `Table`, in their order.
    tables: ClassVar[dict[str, Table[Any]]] = {}
    #: The keys that only label the case.
    labels: ClassVar[set[str]] = {"description", "start"}

    format: Literal[1]
    model: str
    description: str = ""
    period_hours: PositiveFloat = 1.0
    forecast: dict[str, list[float]] = Field(min_length=1)
    #: The first and the last period of a longer forecast to use.
    forecast_periods: tuple[PositiveInt, PositiveInt] | None = Field(default=None, exclude=True)
    #: The time of the first period that is used, in ISO form. A forecast's timestamps give it.
    start: str | None = None
    curves: dict[str, Curve] = {}
    uncertainty: dict[str, Uncertainty] = {}

    _series_units: Units = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        marks = ((key, mark) for key, field in cls.model_fields.items() for mark in field.metadata)
        cls.tables = {key: mark for key, mark in marks if isinstance(mark, Table)}

    @abstractmethod
    def template(self, period_stage: Ints, uncertain: set[str], support: Support) -> Template:
        """`period_stage` has the stage, from 1, in which each period's data becomes known. Series
        that are not `uncertain` take their forecast."""

    def add_devices(self, builder: "ModelBuilder", system: object) -> None:
        """`system` is what they are connected to."""
        for table in self.tables.values():
            if table.add:
                table.add(builder, system, self)

    def given_data(self, without: Iterable[str] = ()) -> dict[str, Any]:
        """With no defaults and no labels: what a checkpoint belongs to."""
        excluded: dict[str, Any] = {
            key: {"__all__": set(table.labels)} for key, table in self.tables.items()
        }
        excluded |= dict.fromkeys([*self.labels, *without], True)
        return self.model_dump(mode="json", exclude_defaults=True, exclude=excluded)

    def validate_tables(self) -> None:
        for table in self.tables.values():
            if table.validate:
                table.validate(self)

    def figures(self, mean: Quantities, stored: Quantities) -> dict[str, float]:
        """The model's own headline figures, from the expected dispatch or from the worst of the
        stored scenarios."""
        unserved = self.period_hours * self.total(mean, "shed")
        figures = {f"expected_unserved_{self.energy_unit.lower()}": unserved}
        errors: list[Floats] = []
        for table in self.tables.values():
            if table.figures:
                figures |= table.figures(self, mean, stored)
            if table.secant_errors:
                errors += table.secant_errors(self, stored)
        if errors:
            figures["secant_error"] = self.period_hours * float(np.sum(errors, axis=(0, 2)).max())
        return figures

    def warnings(self, by_scenario: Quantities, weights: Floats) -> list[str]:
        """What a dispatch does that the model allows and real devices cannot. `by_scenario` has
        each output as scenario x row x period, and `weights` those scenarios' probabilities."""
        finders = [table.warnings for table in self.tables.values() if table.warnings]
        return [warning for find in finders for warning in find(self, by_scenario, weights)]

    @staticmethod
    def total(mean: Quantities, name: str) -> float:
        return max(float(mean[name].sum()), 0.0) if name in mean else 0.0

    @property
    def energy_unit(self) -> str:
        return "MWh"

    @property
    def series_units(self) -> Units:
        """Those that other tables of its series are converted to."""
        return dict.fromkeys(map(column_name, self.forecast), ()) | {**self._series_units}

    def with_series_units(self, units: Units) -> Self:
        case = self.model_copy()
        case._series_units = units
        return case

    @property
    def periods(self) -> int:
        return len(next(iter(self.forecast.values())))

    @property
    def forecast_table(self) -> Floats:
        return np.array(list(self.forecast.values()), dtype=float)

    @property
    def exact_period_hours(self) -> float:
        """What counts of periods rest on: 1/12 where `period_hours` is 0.083333."""
        return exact_hours(self.period_hours)

    @property
    def day(self) -> int:
        """In periods."""
        return max(round(24 / self.exact_period_hours), 1)

    @property
    def drawn_series(self) -> set[str]:
        drawn = {self.series(name) for group in self.uncertainty.values() for name in group.series}
        return self.with_curves(drawn)

    @property
    def curve_sources(self) -> dict[str, str]:
        """The series that each curve is a function of."""
        return {name: self.series(curve.of) for name, curve in self.curves.items()}

    def with_curves(self, series: set[str]) -> set[str]:
        """These series, and the curves that follow from them."""
        return series | {name for name, source in self.curve_sources.items() if source in series}

    def series(self, name: str, *keys: str | int) -> str:
        """The forecast's own spelling of a series that the value at `keys` names."""
        if name in self.forecast:
            return name
        for known in self.forecast:
            if column_name(known) == column_name(name):
                return known
        hint = suggestion(name, self.forecast)
        raise InvalidError(f"the forecast has no series '{name}'{hint}", *keys)

    def by_period(self, value: float | str) -> Floats:
        """A number, or the forecast of a series."""
        values = self.forecast[self.series(value)] if isinstance(value, str) else value
        return np.full(self.periods, values, dtype=float)

    def devices(self) -> Iterator[tuple[str, int, Device]]:
        """Each with its table and its row."""
        for table in self.tables:
            yield from ((table, row, device) for row, device in enumerate(getattr(self, table)))

    @field_validator("start", mode="before")
    @classmethod
    def _start_is_a_time(cls, given: object) -> str | None:
        """TOML gives a time without quotes as an object."""
        try:
            return None if given is None else str(Moment.from_iso(str(given)))
        except ValueError:
            raise ValueError("should be a time such as 2030-01-31 13:00") from None

    @model_validator(mode="after")
    def _resolve_forecast(self) -> Self:
        if self.forecast_periods is not None:
            first, last = self.forecast_periods
            longest = max(map(len, self.forecast.values()))
            if not first <= last <= longest:
                raise InvalidError(f"has to lie within 1 to {longest}", "forecast_periods")
            for name, values in self.forecast.items():
                if len(values) != last - first + 1:
                    self.forecast[name] = values[first - 1 : last]
        if self.periods > MOST_PERIODS:
            cause = (
                f"has {self.periods:,} periods; pick at most {MOST_PERIODS:,} with forecast_periods"
            )
            raise InvalidError(cause, "forecast")
        for name, curve in self.curves.items():
            source = self.series(curve.of, "curves", name, "of")
            if source in self.curves:
                raise InvalidError("cannot be another curve", "curves", name, "of")
            values = curve.at(np.array(self.forecast[source])).tolist()
            if self.forecast.setdefault(name, values) != values:
                raise InvalidError("is the name of another series", "curves", name)
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_consistent(self)
        return self
