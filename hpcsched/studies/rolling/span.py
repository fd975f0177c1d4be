"""What a rolling horizon is given: a job for the whole span of time, and what happened in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.documents import Override
from hpcsched.formats.notices import notice
from hpcsched.formats.schema import InvalidError, placing
from hpcsched.formats.series import ScenarioFile, count_periods
from hpcsched.formats.smps.files import STOCH_SUFFIXES
from hpcsched.formats.text import suffix_of
from hpcsched.jobs.reading import JobFile, read_job
from hpcsched.program.fingerprint import Fingerprint, fingerprint

if TYPE_CHECKING:
    from hpcsched.models.case import Case

#: The name of the one scenario that happened.
ACTUAL = "actual"


@dataclass(frozen=True)
class RollSettings:
    """The flags of `roll`. Lengths are in periods."""

    horizon: int
    step: int
    #: Left out, the forecast comes true.
    actual: Path | None = None
    #: Also roll with plans that are made for the forecast alone.
    compare: bool = False


@dataclass(frozen=True)
class Span:
    """The case has the forecast for all of it, and the state at its start."""

    read: JobFile
    case: "Case"
    settings: RollSettings
    #: Series x period.
    actual: Floats
    #: The job's scenario file, or the scenarios that came with its case.
    listed: ScenarioFile | None

    def window(self, first: int) -> slice:
        return slice(first, min(first + self.settings.horizon, self.case.periods))

    def identity(self) -> Fingerprint:
        """What a checkpoint belongs to. The method and its limits may change on the way."""
        job = self.read.job
        drawing = job.scenarios.model_dump(exclude_defaults=True, exclude={"file"})
        listed = self.listed and {"data": self.listed.values, "weights": self.listed.probabilities}
        return fingerprint(
            {
                "--horizon": self.settings.horizon,
                "--step": self.settings.step,
                "--actual": self.actual,
                "case": self.case.given_data(),
                "risk": job.risk.model_dump(mode="json", exclude_defaults=True),
                "scenarios": drawing | (listed or {}),
            }
        )


def read_span(name: str, overrides: Sequence[Override], settings: RollSettings) -> Span:
    # Imported here: only the root reads cases, and Pyomo is slow to load.
    from hpcsched.jobs.cases import case_of
    from hpcsched.jobs.scenarios import horizon_of, listed_scenarios
    from hpcsched.studies.rolling.obstacles import require_rollable

    if settings.step > settings.horizon:
        raise InputError(f"--step {settings.step}: cannot be above --horizon {settings.horizon}")
    read = read_job(name, overrides)
    job = read.job
    path = read.path("case") or Path()
    if suffix_of(path) in STOCH_SUFFIXES:
        raise InputError(f"{path}: roll takes a grid or a microgrid case, and not SMPS files")
    with placing(read.document):
        for keys, value in (
            (("plan",), job.plan),
            (("scenarios", "stage_ends"), job.scenarios.stage_ends),
            (("risk", "window"), job.risk.window),
        ):
            if value:
                raise InvalidError("does not go with roll, whose windows move", *keys)
        case, _, own = case_of(read, path)
    file = read.path("scenarios", "file")
    listed = listed_scenarios(file, job.scenarios.first, case) if file else own
    count = count_periods(settings.actual, horizon_of(case)) if settings.actual else case.periods
    if count < case.periods:
        notice(
            f"{settings.actual}: has {count} of the case's {case.periods} periods, so roll ends there"
        )
        case = within(case, slice(count))
        listed = listed and replace(listed, values=listed.values[..., :count])
    require_rollable(case, settings.step, str(path))
    happened = listed_scenarios(settings.actual, None, case, ACTUAL)
    if len(happened.labels) > 1:
        raise InputError(
            f"{settings.actual}: has {len(happened.labels)} scenarios, and only one happened"
        )
    return Span(read, case, settings, happened.values[0], listed)


def within(case: "Case", periods: slice) -> "Case":
    forecast = {name: values[periods] for name, values in case.forecast.items()}
    numbers = None
    if case.forecast_periods:
        kept = range(case.forecast_periods[0], case.forecast_periods[1] + 1)[periods]
        numbers = kept[0], kept[-1]
    return case.model_copy(update={"forecast": forecast, "forecast_periods": numbers})
