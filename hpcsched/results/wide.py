"""One quantity of a result as a wide table: a row for each period, and a column for each device."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from hpcsched.errors import InputError
from hpcsched.results.labels import listed
from hpcsched.results.loading import with_loading
from hpcsched.results.overview import quantities
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def wide_frame(result: Result, quantity: str, scenario: str | None) -> pd.DataFrame:
    if not result.plan and result.dispatch is None:
        raise InputError(f"the result holds no plan; its status is {result.status}")
    if scenario is not None:
        number = _number_of(result, str(scenario))
        if quantity not in result.plan:  # which is the same in all scenarios
            result = _in_scenario(result, number)
    result = with_loading(result)
    values = quantities(result)
    if quantity not in values:
        cause = f"the result has no quantity '{quantity}'; it has: {', '.join(values)}"
        if result.dispatch is None:
            cause += ". Its dispatch is absent, as on every rank but 0"
        raise InputError(cause)
    *others, last = result.axes[quantity] or [["0"]]
    names = [",".join(key) for key in product(*others)] if others else [quantity]
    table = np.reshape(values[quantity], (len(names), len(last))).T + 0.0
    return pd.DataFrame(table, _index(result, last, quantity), pd.Index(names, name="name"))


def _number_of(result: Result, scenario: str) -> int:
    names = list(result.scenario_table.get("name", ()))
    if scenario not in names:
        raise InputError(f"the result has no scenario '{scenario}'; it has: {listed(names)}")
    return names.index(scenario)


def _in_scenario(result: Result, number: int) -> Result:
    """With that scenario's dispatch in place of the mean."""
    if (dispatch := result.dispatch) is None:
        return result
    if not (rows := np.flatnonzero(dispatch.stored == number)).size:
        names = result.scenario_table["name"]
        stored = ", ".join(names[k] for k in dispatch.stored)
        raise InputError(
            f"the dispatch of scenario '{names[number]}' is not stored, only that of: {stored}; "
            'to store each one, solve with output.dispatch = "all"'
        )
    own = {name: values[rows[0]] for name, values in dispatch.by_scenario.items()}
    return replace(result, dispatch=replace(dispatch, mean=own))


def _index(result: Result, labels: list[str], quantity: str) -> pd.Index:
    if not all(map(_WHOLE_NUMBER.fullmatch, labels)):
        return pd.Index(labels)
    numbers = list(map(int, labels))
    if "forecast" not in result.case or not result.axes[quantity]:
        return pd.Index(numbers)
    if timeline := Timeline.of(result.case):
        times = pd.Index(map(timeline.time, range(1, timeline.periods + 1)), name="time")
        if times.is_unique:  # times of day come round again
            return times[np.subtract(numbers, 1)]
    return pd.Index(numbers, name="period")
