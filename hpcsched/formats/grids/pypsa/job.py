"""A network as a job of plain Python values."""

from typing import Any

import numpy as np
import pandas as pd

from hpcsched.errors import InputError
from hpcsched.formats.grids.imported import OwnScenarios
from hpcsched.formats.grids.pypsa.case import convert
from hpcsched.formats.grids.pypsa.files import import_pypsa
from hpcsched.formats.grids.reading import AUTO, PRICES_UNDER_UNCERTAINTY, with_defaults

#: The argument, as messages call it.
_LABEL = "network"


def from_pypsa(network: Any) -> dict[str, Any]:
    """A `pypsa.Network` as a job for `solve`: a dictionary that you can look at and change.

    It has the `case` and, if the network has them, its `scenarios` and its attitude to `risk`. What
    hpcsched cannot model raises an `InputError` that names it. The network is not changed.
    """
    if not isinstance(network, import_pypsa(_LABEL).Network):
        raise InputError(f"{_LABEL}: should be a pypsa.Network, not a {type(network).__name__}")
    imported = with_defaults(convert(network, _LABEL))
    job: dict[str, Any] = {"case": dict(imported.case)}
    if imported.scenarios:
        job["scenarios"] = {"file": _frame(imported.scenarios)}
    else:
        job["case"] |= dict.fromkeys(PRICES_UNDER_UNCERTAINTY, AUTO)
    if (risk := network.risk_preference) and risk["omega"]:
        if risk["omega"] >= 1:
            raise InputError(f"{_LABEL}: risk_preference: omega: has to be below 1")
        job["risk"] = {"attitude": "mean-cvar", "level": risk["alpha"], "weight": risk["omega"]}
    return job


def _frame(scenarios: OwnScenarios) -> pd.DataFrame:
    count, periods = next(iter(scenarios.series.values())).shape
    keys = {
        "scenario": np.repeat(scenarios.labels, periods),
        "period": np.tile(np.arange(1, periods + 1), count),
        "probability": np.repeat(scenarios.probabilities, periods),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in scenarios.series.items()})
