"""Cases, scenarios and plans that are in no file."""

from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hpcsched
from hpcsched.api.arguments import overrides_of
from hpcsched.jobs import load_job
from hpcsched.solving.checkpoints.identity import identify
from tests.api.small_grid import (
    FORECAST_COST,
    LOADS,
    PROBABILITIES,
    STOCHASTIC_COST,
    case,
    generators,
    scenarios,
)
from tests.support import script

HOURS = pd.date_range("2030-01-31 13:00", periods=2, freq="h")
UNITS = [
    {"name": "base", "min_mw": np.int64(0), "max_mw": np.float32(10), "cost_linear": 1},
    {"name": np.str_("peak"), "min_mw": 0, "max_mw": 10, "cost_linear": 2, "cost_fixed": 40},
]


def cost(job, **keywords):
    return hpcsched.solve(job, gap=0, method="extensive", **keywords).objective


@pytest.mark.parametrize(
    "changes",
    [
        {"generators": generators().set_index("name")},
        {"generators": generators().set_index("name").rename_axis(None)},
        {"generators": generators().set_index("name").rename_axis("Generator")},
        {"generators": generators().convert_dtypes().rename(columns=str.upper)[::-1]},
        {
            "generators": generators().assign(
                cost_linear=None, cost_fixed=None, cost_table=[[(0, 0), (10, 10)], "0:40 10:60"]
            )
        },
        {"generators": tuple(UNITS), "shed_price": np.array(100.0), "format": np.int8(1)},
        {"forecast": {"load": np.array([10, 20]), "other": np.float64(3)}},
        {"forecast": {"load": pd.Series([20, 10], HOURS[::-1])}},
        {"forecast": pd.Series([1, 2, 10, 20], name="load")[2:]},
        {"generators": generators().assign(name=["# 1", "# 2"])},
    ],
)
def test_each_form_of_a_case_gives_its_cost_and_is_left_as_it_was(changes):
    given = case(**changes)
    before = repr(given)
    assert cost(given) == approx(FORECAST_COST)
    assert repr(given) == before


def test_frames_are_the_very_problem_that_their_files_are(bus7):
    files = {key: bus7 / f"{key}.csv" for key in ("generators", "lines", "storage", "forecast")}
    settings = {f"case.{key}": pd.read_csv(path) for key, path in files.items()}
    settings["scenarios.file"] = pd.read_csv(bus7 / "scenarios-10.csv")
    from_frames = load_job(bus7 / "job.toml", overrides_of(settings))
    assert identify(from_frames) == identify(load_job(bus7 / "job.toml"))


def test_settings_replace_a_table_and_reach_into_a_frame(tmp_path):
    generators().to_csv(tmp_path / "units.csv", index=False)
    settings = {"case.generators.peak.cost_linear": np.float64(3), "case.forecast.load": LOADS[1]}
    expected = 20 + 2 * 40 + 3 * 15
    assert (
        cost(case(generators=[]), settings={"case.generators": generators()} | settings) == expected
    )
    with chdir(tmp_path):
        assert cost({"case": case(generators="units.csv")}, settings=settings) == expected


@pytest.mark.parametrize(
    "forecast", [pd.DataFrame({"load": [10, 20]}, HOURS), {"load": pd.Series([10, 20], HOURS)}]
)
def test_an_index_of_times_gives_the_start(forecast):
    assert load_job(case(forecast=forecast)).case.start == "2030-01-31T13:00:00"


@pytest.mark.parametrize(
    ("job", "keywords", "expected"),
    [
        (case(), {"scenarios": scenarios()}, STOCHASTIC_COST),
        (case(), {"scenarios": {"load": LOADS, "probability": PROBABILITIES}}, STOCHASTIC_COST),
        (case(), {"scenarios": LOADS[[0, 0, 0, 1]]}, STOCHASTIC_COST),
        ({"case": case(), "scenarios": scenarios()}, {}, STOCHASTIC_COST),
        ({"case": case(), "scenarios": {"file": scenarios(), "first": 1}}, {}, FORECAST_COST),
    ],
)
def test_each_form_of_scenarios_gives_their_cost(job, keywords, expected):
    assert cost(job, **keywords) == approx(expected)


def test_a_plan_is_a_result_or_a_frame():
    """With peak off in the first hour, the busy scenario sheds 5."""
    planned = hpcsched.solve(case())
    by_unit = pd.DataFrame({1: [True, False], 2: [True, True]}, ["base", "peak"])
    for plan in (planned, by_unit):
        assert cost(case(), scenarios=scenarios(), plan=plan) == approx(FORECAST_COST + 500 / 4)


def test_past_forecasts_and_what_happened_may_be_frames():
    past = pd.DataFrame({"load": range(48)}, pd.date_range("2030-01-01", periods=48, freq="h"))
    history = {"forecast": past, "actual": (past + 2)[::-1]}
    group = {"series": ["load"], "distribution": "history", "history": history}
    assert load_job(case(uncertainty={"u": group})).case.uncertainty["u"].history == [[2] * 48]


def looped():
    given = case()
    given["curves"] = given
    return given


@pytest.mark.parametrize(
    ("job", "keywords", "message"),
    [
        (
            generators(),
            {},
            "job: should be a file's name, a dictionary or a Problem, not a data frame",
        ),
        ({"forecast": {}}, {}, "job: needs the key 'model'"),
        ({"case": {"forecast": {}}}, {}, "job['case']: model: is missing"),
        (case(shed_prize=1), {}, "job: shed_prize: unknown key; did you mean 'shed_price'?"),
        (
            case(shed_price=generators()),
            {},
            "job: shed_price: should be a valid number, not a data frame",
        ),
        (case(period_hours=np.timedelta64(1, "ns")), {}, "job['period_hours']: should be a number"),
        (
            case(forecast={"load": {10, 20}}),
            {},
            "job['forecast']['load']: should be a number, text",
        ),
        (looped(), {}, "is nested too deeply"),
        (
            {"case": case(generators=generators().assign(max_mw=[10, "ten"]))},
            {},
            "job['case']['generators'], row 2: max_mw: should be a valid number, not 'ten'",
        ),
        (
            case(),
            {"settings": {"case.generators": generators().assign(max_mw=[np.nan, 10])}},
            "settings['case.generators'], row 1: max_mw: is empty",
        ),
        (
            case(generators=generators().assign(name=["base", "Total"])),
            {},
            "job['generators'], row 2: looks like a row of totals",
        ),
        (
            case(generators=[UNITS[0], UNITS[1] | {"min_mw": 11}]),
            {},
            "job: generators.peak.min_mw: 11 is above max_mw",
        ),
        (case(forecast=pd.DataFrame({"load": [10, np.nan]})), {}, "job['forecast'], row 2: load: "),
        (
            case(
                forecast={
                    "load": pd.Series([10, 20], HOURS),
                    "wind": pd.Series([1, 2], HOURS.shift()),
                }
            ),
            {},
            "in job['forecast']['wind'] the first period is at 2030-01-31T14:00:00",
        ),
        (case(), {"scenarios": scenarios().replace(15, np.inf)}, "scenarios, row 3: load: "),
        (case(), {"samples": 3}, "job: there is no [uncertainty] table"),
        (case(), {"plan": LOADS}, "plan: should be a data frame or a file's name"),
        (case(), {"plan": "p" * 300}, "p: no such file"),
        (case(), {"settings": [1]}, "settings: should be a dictionary"),
    ],
)
def test_a_refusal_names_the_argument_the_row_and_the_cause(job, keywords, message):
    with pytest.raises(hpcsched.InputError) as refusal:
        hpcsched.solve(job, **keywords)
    assert message in str(refusal.value)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"job\['generators'\].*passed over: owner") as caught:
        hpcsched.solve(case(generators=generators().assign(owner="us")))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_checkpoint_resumes_for_the_same_objects_only(tmp_path):
    options = {"method": "benders", "gap": 0, "out": tmp_path / "r.h5", "resume": True}
    assert (
        hpcsched.solve(case(), scenarios=scenarios(), max_iterations=0, **options).status == "limit"
    )
    with pytest.raises(hpcsched.InputError, match="checkpoint"):
        hpcsched.solve(case(), scenarios=scenarios().replace(15, 16), **options)
    assert hpcsched.solve(case(), scenarios=scenarios(), **options).objective == approx(
        STOCHASTIC_COST
    )


ON_RANKS = """
import sys
import numpy as np
import hpcsched
from mpi4py import MPI
from tests.api.small_grid import STOCHASTIC_COST, case, scenarios

rank = MPI.COMM_WORLD.rank
job = {"case": case(), "scenarios": {"file": scenarios()}} if rank == 0 else None
result = hpcsched.solve(job, method="benders", gap=0, out=sys.argv[1])
assert result.ranks == 2 and np.isclose(result.objective, STOCHASTIC_COST)
assert hpcsched.check(sys.argv[1]) == []
planned, listed = (result, scenarios()) if rank == 0 else (None, None)
found = hpcsched.evaluate(planned, scenarios=listed, values=True)
assert np.isclose(found["objective"], STOCHASTIC_COST) and np.isclose(found["evpi"], 30)
uncertain = case(uncertainty={"load": {"series": ["load"], "relative_deviation": 0.1}})
lower = hpcsched.saa(uncertain, samples=2, replications=2, validate=4)["lower"]
assert MPI.COMM_WORLD.allgather(lower) == [lower, lower]
said = []
for call in (lambda: hpcsched.solve(case(shed_price=print)), lambda: hpcsched.check(result)):
    try:
        said.append(f"{rank} {call()}")
    except hpcsched.InputError as error:
        said.append(f"{rank} {error}")
if everything := MPI.COMM_WORLD.gather(said):
    print(*sum(everything, []), sep="; ")
"""


@pytest.mark.slow
def test_on_ranks_only_the_root_needs_the_objects_and_errors_reach_all(tmp_path):
    (tmp_path / "run.py").write_text(ON_RANKS)
    done = script(tmp_path / "run.py", tmp_path / "r.h5", ranks=2)
    assert done.returncode == 0, done.stderr
    for line in (
        "0 job['shed_price']",
        "1 job['shed_price']",
        "0 []",
        "1 result: lacks its dispatch",
    ):
        assert line in done.stdout
