"""From a case file and its tables to a validated case."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

from hpcsched.errors import InputError, suggestion
from hpcsched.formats.devices import read_devices
from hpcsched.formats.documents import Document, Origin, Override
from hpcsched.formats.history import read_errors
from hpcsched.formats.objects import InMemory, is_series
from hpcsched.formats.schema import InvalidError, placing, validate
from hpcsched.formats.series import ForecastFile, read_forecast, read_profile
from hpcsched.formats.tables import column_name
from hpcsched.formats.tables.conversion import Units, with_stated
from hpcsched.formats.tables.moments import Moment
from hpcsched.formats.tables.periods import require_spacing
from hpcsched.formats.tables.times import Times
from hpcsched.models.case import Case
from hpcsched.models.columns import columns_of, series_units
from hpcsched.models.expansion.case import ExpansionCase
from hpcsched.models.grid.case import GridCase
from hpcsched.models.microgrid.case import MicrogridCase
from hpcsched.models.series import used_series

MODELS: dict[str, type[Case]] = {
    "grid": GridCase,
    "microgrid": MicrogridCase,
    "expansion": ExpansionCase,
}


def read_case(document: Document, overrides: Sequence[Override] = ()) -> Case:
    path = document.origin.label
    model = document.get("model")
    if not isinstance(model, str) or model not in MODELS:
        cause = "is missing" if model is None else f"unknown model '{model}'"
        raise InputError(f"{path}: model: {cause}{suggestion(str(model), MODELS)}")
    kind = MODELS[model]
    # Whole keys first, so that a table which is replaced need not exist; then cells within them.
    for override in overrides:
        if len(override.keys) == 1:
            override.apply(document)
    within = [
        override
        for k, override in enumerate(overrides)
        if not any(later.keys == override.keys[:1] for later in overrides[k:])
    ]
    # The devices before the forecast, as they say which series are needed, and in which units.
    _read_tables(document, kind)
    for override in (each for each in within if each.keys[0] != "forecast"):
        override.apply(document)
    units = series_units(kind, document)
    if forecast := _read_forecast(document, units):
        units = with_stated(units, forecast.units)
    for override in (each for each in within if each.keys[0] == "forecast"):
        override.apply(document)
    indexed = _read_indexed_series(document)
    _read_series(document)
    histories = _read_histories(document, units)
    case = validate(kind, document).with_series_units(units)
    for file, times in histories.items():
        require_spacing(file, times, case.exact_period_hours)
    with placing(document):
        if forecast is not None:
            case = _with_start(_without_unread(case, forecast), forecast)
        return reduce(_with_start, indexed, case)


def _without_unread(case: Case, forecast: ForecastFile) -> Case:
    forecast.pass_over_unread(used_series(case))
    kept = {name: values for name, values in case.forecast.items() if name not in forecast.unread}
    return case.model_copy(update={"forecast": kept})


def _with_start(case: Case, forecast: ForecastFile) -> Case:
    """A start that the user gives has to agree, and settles which is the day and which the month."""
    skipped = case.forecast_periods[0] - 1 if case.forecast_periods else 0
    if not (starts := forecast.starts(case.exact_period_hours, skipped)):
        return case
    if case.start is None:
        return case.model_copy(update={"start": str(starts[0])})
    if all(start.seconds_until(Moment.from_iso(case.start)) for start in starts):
        cause = f"is {case.start}, but in {forecast.path} the first period is at {starts[0]}"
        raise InvalidError(cause, "start")
    return case


def _read_forecast(document: Document, units: Units) -> ForecastFile | None:
    if not isinstance(name := document.get("forecast"), str | InMemory):
        return None
    curves = document.get("curves")
    derived = set(map(column_name, curves)) if isinstance(curves, dict) else set()
    needed = {series: units[series] for series in units.keys() - derived}
    forecast = read_forecast(document.source(name, "forecast"), needed)
    document["forecast"] = Document(forecast.series, Origin(str(forecast.path)))
    return forecast


def _read_tables(document: Document, kind: type[Case]) -> None:
    for key in kind.tables:
        given = document.get(key)
        if isinstance(given, str | InMemory) and given != kind.tables[key].keyword:
            columns = columns_of(kind, key, document)
            document[key] = read_devices(document.source(given, key), columns)
        elif given is False:
            document[key] = []


def _read_indexed_series(document: Document) -> list[ForecastFile]:
    """A pandas Series is a forecast of one column, whose index gives its periods."""
    forecast = document.get("forecast")
    found = []
    for key, given in forecast.items() if isinstance(forecast, dict) else ():
        if isinstance(given, InMemory) and is_series(given.data):
            found.append(read_forecast(InMemory(given.data.rename("value"), given.label), {}))
            document["forecast"][key] = found[-1].series["value"]
    return found


def _read_series(document: Document) -> None:
    """A series may be a file of its own, or one number for all periods."""
    if not isinstance(forecast := document.get("forecast"), dict):
        return
    for key, name in forecast.items():
        if isinstance(name, str):
            if isinstance(forecast, Document):
                forecast[key] = read_profile(forecast.file(name, key))
            else:
                forecast[key] = read_profile(document.file(name, "forecast", key))
    periods = max((len(v) for v in forecast.values() if isinstance(v, list)), default=1)
    forecast |= {key: [v] * periods for key, v in forecast.items() if type(v) in (int, float)}


def _read_histories(document: Document, units: Units) -> dict[Path, Times | None]:
    """Returns the times of each table of past forecasts."""
    groups = document.get("uncertainty")
    times = {}
    for label, group in groups.items() if isinstance(groups, dict) else ():
        if isinstance(group, dict) and isinstance(files := group.get("history"), dict):
            keys = "uncertainty", label, "history"
            if sorted(files) != ["actual", "forecast"] or not isinstance(group.get("series"), list):
                place = f"{document.origin_of(*keys).label}: {'.'.join(keys)}"
                raise InputError(
                    f"{place}: needs the files forecast and actual, and the group's series"
                )
            paths = [document.source(files[key], *keys, key) for key in ("forecast", "actual")]
            series = list(map(str, group["series"]))
            group["history"], own = read_errors(paths[0], paths[1], series, units)
            times[Path(str(paths[0]))] = own
    return times
