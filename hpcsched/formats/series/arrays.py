"""Scenarios from arrays: one of scenario x period for each series."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.notices import notice
from hpcsched.formats.probabilities import normalised
from hpcsched.formats.series.horizon import Horizon, ScenarioFile, listing
from hpcsched.formats.tables import column_name

#: These have one entry for each scenario.
_KEYS = ("scenario", "probability")


def named_arrays(data: Any, path: Path, horizon: Horizon) -> dict[str, Any]:
    """By the names of columns. A bare array gets that of the series which it has to be."""
    if not isinstance(data, Mapping):
        if (series := horizon.implied_series(path)) is None:
            raise InputError(
                f"{path}: does not say which of the series {listing(horizon.used)} it holds; name "
                "each array of scenario x period after its series, in a mapping or an .npz file"
            )
        return {series: data}
    arrays = {column_name(str(name)): array for name, array in data.items()}
    if len(arrays) < len(data):
        raise InputError(f"{path}: two arrays have the same name, but for its spelling")
    return arrays


def series_arrays(arrays: Mapping[str, Any], path: Path, horizon: Horizon) -> dict[str, Floats]:
    """Those of the case's series, which have one shape."""
    found = {}
    for name in filter(arrays.__contains__, horizon.columns):
        array = _numbers(arrays[name], f"{path}: {name}")
        if array.ndim == 1:
            array = array[:, None] if horizon.periods == 1 else array[None]
        if array.ndim != 2 or not array.size:
            raise InputError(f"{path}: {name}: has the shape {array.shape}, not scenario x period")
        found[name] = array
        if (shape := next(iter(found.values())).shape) != array.shape:
            raise InputError(
                f"{path}: {name}: has the shape {array.shape}, and {next(iter(found))} has {shape}"
            )
    if not found:
        raise InputError(f"{path}: has no array for any of the series {listing(horizon.used)}")
    return found


def scenarios_from_arrays(arrays: Mapping[str, Any], path: Path, horizon: Horizon) -> ScenarioFile:
    horizon.pass_over(path, arrays, _KEYS, "array")
    found = series_arrays(arrays, path, horizon)
    count, width = next(iter(found.values())).shape
    first = _first_period(count, width, path, horizon)
    labels = _labels(arrays.get("scenario"), count, path)
    values = horizon.repeated(count)
    for index, series in enumerate(horizon.forecast):
        if (array := found.get(column_name(series))) is None:
            continue
        array = array[:, first : first + horizon.periods]
        faults = [(~np.isfinite(array), "is not a finite number"), *horizon.faults(series, array)]
        for wrong, cause in faults:
            if wrong.any():
                k, t = np.unravel_index(wrong.argmax(), wrong.shape)
                place = f"{path}: scenario {labels[k]}, period {first + t + 1}"
                raise InputError(f"{place}: {series}: {array[k, t]:g} {cause}")
        values[:, index] = array
    if (given := arrays.get("probability")) is None:
        return ScenarioFile(labels, np.full(count, 1 / count), values)
    return ScenarioFile(labels, probabilities_of(given, labels, path), values)


def probabilities_of(given: Any, labels: list[str], path: Path) -> Floats:
    """From a sequence in the order of the `labels`, or from a mapping or a pandas Series by them."""
    if hasattr(given, "items"):
        by_label = {str(label): weight for label, weight in given.items()}
        if by_label.keys() == set(labels):
            given = [by_label[label] for label in labels]
        elif isinstance(given, Mapping) or list(by_label) != list(map(str, range(len(given)))):
            raise InputError(
                f"{path}: the probabilities are for {listing(list(by_label))}, and the scenarios "
                f"are {listing(labels)}"
            )
    weights = _numbers(given, f"{path}: probability")
    if weights.shape != (len(labels),):
        raise InputError(
            f"{path}: probability: has the shape {weights.shape}, for {len(labels):,} scenarios"
        )
    return normalised(weights, f"{path}: ")


def _numbers(given: Any, place: str) -> Floats:
    try:
        array = np.asanyarray(given)
        if array.dtype.kind in "biufO":
            return np.ma.filled(array.astype(float, copy=False), np.nan)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{place}: is not an array of numbers, with rows of one length")


def _first_period(count: int, width: int, path: Path, horizon: Horizon) -> int:
    """The column at which the case begins."""
    periods = horizon.periods
    if width == periods:
        return 0
    shape = f"{path}: has {count:,} scenarios x {width:,} periods"
    hint = "; if its rows are the periods, transpose it" if count == periods else ""
    if horizon.skipped is None:
        raise InputError(f"{shape}, but the case has {periods:,} periods{hint}")
    window = f"periods {horizon.skipped + 1:,} to {horizon.skipped + periods:,}"
    if width < horizon.skipped + periods:
        raise InputError(f"{shape}, but the case has the {window}{hint}")
    if hint:
        notice(f"{shape}, and is cut to the {window}{hint}")
    return horizon.skipped


def _labels(given: Any, count: int, path: Path) -> list[str]:
    if given is None:
        return [str(k + 1) for k in range(count)]
    names = np.asarray(given, dtype=object)
    labels = [n.decode(errors="replace") if isinstance(n, bytes) else str(n) for n in names.flat]
    if names.shape != (count,) or len(set(labels) - {""}) != count:
        raise InputError(f"{path}: scenario: needs {count:,} names, each different from the others")
    return labels
