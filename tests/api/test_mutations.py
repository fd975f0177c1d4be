"""Whatever is done to a job's dictionaries and frames, it loads or is refused in one line."""

import random

import numpy as np
import pandas as pd
import pytest

from hpcsched import InputError
from hpcsched.jobs import load_job
from tests.api.small_grid import LOADS, case, scenarios

ODD_CELLS = [
    *(None, np.nan, np.inf, -1, 0, 1e300, 10**400, True, 1j, "", "x", "a\nb", b"x", pd.NA, pd.NaT),
    *(pd.Timestamp("2030-01-01"), pd.Timedelta("1h"), [], [1], [[1, 2]], {}, {1: 2}, print),
]
ODD_VALUES = [
    *ODD_CELLS,
    *(np.ma.masked, np.zeros(0), np.zeros((2, 2, 2)), np.array(["a"]), np.datetime64("NaT"), {1}),
    *(pd.DataFrame(), pd.Series(dtype=float), pd.Series(["a", "b"]), scenarios(), range(3)),
]
RESHAPINGS = [
    lambda frame: frame.T,
    lambda frame: frame[:0],
    lambda frame: frame[1:],
    lambda frame: frame.iloc[:, 1:],
    lambda frame: frame.iloc[:, 0],
    lambda frame: frame.astype(str),
    lambda frame: frame.astype("category"),
    lambda frame: frame.to_dict(),
    lambda frame: frame.to_numpy(),
    lambda frame: frame.reset_index(),
    lambda frame: frame.set_index(list(frame.columns[:2])),
    lambda frame: frame.set_axis([None] * frame.shape[1], axis=1),
    lambda frame: frame.set_axis([np.nan] * len(frame)),
    lambda frame: pd.concat([frame, frame]),
    lambda frame: pd.concat([frame, frame], axis=1),
    lambda frame: pd.concat({"a": frame}, axis=1),
]


def job(chance):
    hours = pd.date_range("2030-01-01", periods=2, freq="h")
    forecasts = [
        pd.DataFrame({"load": [10, 20]}, hours),
        {"load": pd.Series([10, 20]), "w": [1, 2]},
    ]
    listed = [scenarios(), {"load": LOADS, "probability": [0.5, 0.5]}]
    plan = pd.DataFrame({"name": ["base"], "period": [1], "value": [1]})
    return {
        "case": case(forecast=chance.choice(forecasts), loads=[{"share": 1}]),
        "scenarios": {"file": chance.choice(listed)},
        "plan": plan,
    }


def mutated(value, chance):
    if isinstance(value, pd.DataFrame) and chance.random() < 0.9:
        if chance.random() < 0.5:
            return chance.choice(RESHAPINGS)(value)
        cells = value.to_numpy(object, copy=True)
        cells[tuple(map(chance.randrange, cells.shape))] = chance.choice(ODD_CELLS)
        return pd.DataFrame(cells, value.index, value.columns)
    if isinstance(value, dict) and chance.random() < 0.95:
        key = chance.choice(
            [*value, *(k for k in value if k in ("case", "forecast", "generators"))]
        )
        if chance.random() < 0.9:
            return value | {key: mutated(value[key], chance)}
        return {chance.choice([1, None, "x"]) if k == key else k: v for k, v in value.items()}
    if isinstance(value, list) and chance.random() < 0.7:
        return [mutated(value[0], chance), *value[1:]]
    return chance.choice(ODD_VALUES)


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 60), marks=pytest.mark.slow)])
def test_mutated_objects_give_a_program_or_a_clear_error(seeds):
    refused = 0
    for seed in seeds:
        chance = random.Random(seed)
        try:
            load_job(mutated(job(chance), chance))
        except InputError as error:
            refused += 1
            assert "\n" not in str(error).replace("a\nb", ""), seed
    assert 0.5 * len(seeds) < refused < len(seeds)
