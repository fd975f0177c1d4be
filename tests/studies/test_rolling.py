"""The rolling horizon, on cases that can be solved by hand."""

import json
import os
import re
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.cli import main
from hpcsched.formats.documents import Origin, Override
from hpcsched.methods.common.run import Listener
from hpcsched.results.check import check_result
from hpcsched.runtime.launcher import command_on, launch_environment
from hpcsched.runtime.world import World
from hpcsched.solving import OutputOptions
from hpcsched.studies.rolling import RollSettings, roll
from tests.support import hpcsched, to_toml

BASE = {"name": "base", "min_mw": 0, "max_mw": 10, "cost_linear": 1}
PEAK = {"name": "peak", "min_mw": 0, "max_mw": 20, "cost_linear": 10}
SITE = {
    "model": "microgrid",
    "carriers": ["power"],
    "loads": [{"carrier": "power", "series": "load"}],
    "markets": [{"name": "grid", "carrier": "power", "buy_price": 10}],
}
ENGINE = {"name": "engine", "output": "power", "max_output": 10, "cost_linear": 1}


def rolled(job, horizon, step, actual=None, compare=False, keys=None, listener=None, **output):
    keys = {"method.gap": 0} | (keys or {})
    overrides = [Override(tuple(k.split(".")), v, Origin("--set")) for k, v in keys.items()]
    settings = RollSettings(horizon, step, actual, compare)
    files = OutputOptions(**output)
    result = roll(World(), str(job), overrides, settings, files, listener or Listener())
    if result.objective is not None:
        assert check_result(result).violations == []
    return result


@pytest.fixture
def write(tmp_path):
    def case(load, actual=None, series=None, **keys):
        content = {"format": 1, "model": "grid", "forecast": {"load": load} | (series or {})}
        (tmp_path / "case.toml").write_text(to_toml(content | keys))
        rows = "".join(f"{t},{value}\n" for t, value in enumerate(actual or load, 1))
        (tmp_path / "actual.csv").write_text(f"period,load\n{rows}")
        return tmp_path / "case.toml", tmp_path / "actual.csv"

    return case


@pytest.mark.parametrize("fast", [False, True])
def test_a_minimum_up_time_runs_on_through_two_steps(write, fast):
    unit = BASE | {"cost_fixed": 2, "min_up_h": 3, "initial_on": False, "fast": fast}
    case, _ = write([5, 0, 0, 0], generators=[unit, PEAK])
    result = rolled(case, 1, 1)
    assert [window["realised_cost"] for window in result.figures["windows"]] == approx([7, 2, 2, 0])


def test_hours_off_add_up_for_the_minimum_down_time_and_the_cost_of_a_start(write):
    unit = BASE | {"cost_fixed": 1, "min_down_h": 2, "startup_costs": [[0, 3], [3, 7], [4, 20]]}
    unit |= {"initial_on": False, "initial_h": 1}
    case, _ = write([5, 0, 5, 0, 5, 5], generators=[unit, PEAK])
    costs = [window["realised_cost"] for window in rolled(case, 1, 1).figures["windows"]]
    assert costs == approx([50, 0, 7 + 6, 0, 50, 3 + 6])


def test_a_step_pays_the_demand_charge_on_what_it_adds_to_the_peak(write):
    """The engine costs 12 against the grid's 10, so it runs only to keep the peak down."""
    market = SITE["markets"][0] | {"demand_charge": 3, "paid_peak": 4}
    engine = ENGINE | {"max_output": 2, "cost_linear": 12}
    case, _ = write([3, 10, 7, 2], **SITE | {"markets": [market], "converters": [engine]})
    result = rolled(case, 2, 1)
    costs = [window["realised_cost"] for window in result.figures["windows"]]
    assert costs == approx([30, 80 + 24 + 3 * 4, 70, 20])
    assert result.tables()["dispatch"].query("quantity == 'peak'")["mean"].tolist() == approx([8])


def test_sizes_and_emission_caps_are_refused(write):
    with pytest.raises(library.InputError, match=r"battery\.capital_cost: roll needs a fixed size"):
        rolled("peak-shaving", 24, 24)
    case, _ = write([1, 1], generators=[BASE | {"emissions": "co2:1"}], emission_caps={"co2": 5})
    with pytest.raises(library.InputError, match="emission_caps: roll cannot carry this"):
        rolled(case, 1, 1)


def test_a_ramp_starts_from_the_actual_output_and_a_tampered_seam_is_caught(write):
    unit = BASE | {"ramp_up_mw": 2, "must_run": True}
    case, actual = write([5, 5, 5, 5], [5, 1, 5, 5], generators=[unit, PEAK])
    result = rolled(case, 3, 2, actual)
    output = result.dispatch.mean["output"]
    assert output == approx(np.array([[5, 1, 3, 5], [0, 0, 2, 0]]))
    assert result.objective == approx(14 + 20)
    output[:, 2] = 5, 0
    assert "ramp up, scenario actual, unit base, period 3" in "".join(
        check_result(result).violations
    )


def test_a_commitment_that_is_cut_at_a_seam_is_caught(write):
    unit = BASE | {"cost_fixed": 2, "min_up_h": 3, "initial_on": False}
    result = rolled(write([5, 0, 0, 0], generators=[unit, PEAK])[0], 2, 2)
    plan = {name: values.copy() for name, values in result.plan.items()}
    plan["on"][0] = 1, 1, 0, 0
    plan["stop"][0] = 0, 0, 1, 0
    violations = check_result(replace(result, plan=plan)).violations
    assert "minimum up time, unit base, before period 3: 2 is below 3" in violations


def test_reserve_that_was_held_delays_a_stop(write):
    unit = BASE | {"cost_fixed": 1, "shutdown_mw": 4}
    reserves = [{"kind": "spinning", "mw": "reserve"}]
    case, _ = write([3, 0], series={"reserve": [5, 0]}, generators=[unit], reserves=reserves)
    assert rolled(case, 1, 1).objective == approx(4 + 1)


def test_a_store_keeps_its_level_and_the_dispatch_does_not_see_past_its_step(write):
    """It fills for the forecast's peak of 14, whether that comes or a higher one does."""
    store = {"name": "s", "energy_mwh": 10, "power_mw": 10, "efficiency": 0.8}
    for peak, cost in ((14, 10), (16, 30)):
        case, actual = write([1, 14], [1, peak], generators=[BASE, PEAK], storage=[store])
        result = rolled(case, 2, 1, actual)
        assert result.dispatch.mean["level"][0] == approx([5, 0])
        assert result.objective == approx(1 + 6.25 + cost)
    result.dispatch.mean["level"][0, 0] = 4
    assert "storage balance, scenario actual, store s, period 2" in "".join(
        check_result(result).violations
    )


@pytest.mark.parametrize(
    ("end", "cost"), [({"final_price": 2}, 20 - 2 * 5), ({"final_mwh": 3}, 18)]
)
def test_water_is_carried_on_and_valued_once(write, end, cost):
    """It starts with 5 MWh and gains 2 an hour, which replace the peak unit's."""
    lake = {"name": "lake", "energy_mwh": 20, "power_mw": 9, "initial_mwh": 5, "inflow": 2}
    lake |= {"charge_mw": 0, "modes": True} | end
    case, _ = write([12, 12], generators=[BASE, PEAK], storage=[lake])
    assert rolled(case, 1, 1).objective == approx(cost)


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ({"min_mwh": "limit", "max_final_mwh": 2}, [6, 6, 0]),
        ({"energy_mwh": "limit", "initial_mwh": 3}, [9, 1, 9]),
    ],
)
def test_a_store_s_limit_at_a_window_s_end_outranks_that_at_the_span_s_end(write, keys, limit):
    store = {"name": "s", "energy_mwh": 10, "power_mw": 10} | keys
    case, _ = write([4, 4, 7], series={"limit": limit}, generators=[BASE], storage=[store])
    assert rolled(case, 2, 1).objective == approx(4 + 4 + 7)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "table",
    [
        "scenario,1,2\nmonday,1,2",
        ",load\nscenario,monday\n1,1\n2,2",
        "time,load\n2030-01-01 00:00,9\n2030-01-01 01:00,1\n2030-01-01 02:00,2",
    ],
)
def test_what_happened_may_be_wide_or_begin_before_the_case(write, table):
    case, actual = write([5, 5, 5], generators=[BASE], start="2030-01-01 01:00")
    actual.write_text(table)
    assert rolled(case, 3, 3, actual).objective == approx(1 + 2)


def test_a_microgrid_carries_its_engine_and_pays_one_activation(write):
    engine = ENGINE | {"ramp_up": 2, "initial_on": True, "initial_output": 0}
    case, _ = write([5, 5, 5], **SITE, converters=[engine])
    assert rolled(case, 1, 1).objective == approx((2 + 30) + (4 + 10) + 5)
    store = {"name": "s", "carrier": "power", "capacity": 8, "initial": 4, "modes": True}
    store |= {"max_charge": 4, "max_discharge": 2, "activation_cost": 3}
    site = SITE | {"markets": [SITE["markets"][0] | {"buy_price": "price"}]}
    case, _ = write([2, 2, 2], series={"price": [10, 10, 1]}, **site, storage=[store])
    assert rolled(case, 3, 1).objective == approx(3 + 6)


def test_the_comparison_shows_what_the_scenarios_were_worth(write, tmp_path):
    """Only they call for the second unit, at 4 an hour, and it then saves shedding 2 MWh."""
    case, actual = write([8, 8], [8, 12], generators=[BASE, PEAK | {"cost_fixed": 4}])
    (tmp_path / "s.csv").write_text("scenario,period,load\na,1,8\na,2,8\nb,1,12\nb,2,12")
    keys = {"scenarios.file": str(tmp_path / "s.csv")}
    result = rolled(case, 1, 1, actual, True, keys, out=tmp_path / "r.h5")
    assert result.objective == approx(12 + 34)
    assert result.figures["forecast_plan_cost"] == approx(8 + 2010)
    assert result.figures["value_of_scenarios"] == approx(2018 - 46)
    assert len(library.load_result(tmp_path / "r.h5").tables()["windows"]) == 2
    strict = rolled(case, 1, 1, actual, True, keys | {"case.shed_price": False})
    assert (strict.status, strict.figures["forecast_plan_cost"]) == ("optimal", None)
    assert "periods 2 to 2 is infeasible" in strict.figures["forecast_infeasibility"][0]


def test_an_infeasible_dispatch_names_its_window(write):
    case, actual = write([8, 8], [8, 12], generators=[BASE], shed_price=False)
    result = rolled(case, 1, 1, actual)
    assert (result.status, result.objective) == ("infeasible", None)
    assert "The dispatch of the window of periods 2 to 2" in result.figures["infeasibility"][0]


def test_the_span_ends_with_the_actual_values(write):
    case, actual = write([5, 5, 5], [4, 6], generators=[BASE])
    with pytest.warns(UserWarning, match="has 2 of the case's 3 periods"):
        assert rolled(case, 2, 1, actual).objective == approx(10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"generators": [BASE], "demand_response": [{"name": "system", "elasticity": 1}]},
            "demand_",
        ),
        (
            SITE | {"converters": [ENGINE | {"steady": True}]},
            "converters.engine.steady: roll cannot",
        ),
        (SITE | {"loads": [SITE["loads"][0] | {"shift_share": 0.1}]}, "a multiple of 24"),
        ({"generators": [BASE], "actual": [1, 2, 3]}, "line 4: period: '3' is past the case's 2"),
    ],
)
def test_what_cannot_be_rolled_is_named(write, keys, message):
    case, actual = write([5, 5], **keys)
    with pytest.raises(library.InputError, match=re.escape(message)):
        rolled(case, 2, 1, actual)


def test_a_signal_between_windows_stops_it_and_it_resumes(write, tmp_path):
    class Signalling(Listener):
        def note(self, text):
            os.kill(os.getpid(), signal.SIGUSR1)

    unit = BASE | {"cost_fixed": 2, "min_up_h": 3, "initial_on": False}
    case, _ = write([5, 0, 0, 0], generators=[unit, PEAK])
    out = tmp_path / "r.h5"
    stopped = rolled(case, 1, 1, listener=Signalling(), out=out)
    assert (stopped.status, stopped.objective) == ("interrupted", None)
    with pytest.raises(library.InputError, match="holds an unfinished run"):
        rolled(case, 1, 1, out=out)
    with pytest.raises(library.InputError, match="--horizon was 1 and is now 2"):
        rolled(case, 2, 1, out=out, resume=True)
    resumed = rolled(case, 1, 1, out=out, resume=True)
    assert resumed.objective == approx(11)
    assert resumed.figures["windows"][:1] == stopped.figures["windows"]
    assert sorted(path.name for path in tmp_path.glob("r.*")) == ["r.checkpoint-roll.h5", "r.h5"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_seams_of_a_random_secure_grid_pass_the_check(write, seed):
    """No way of rolling can beat the optimum with hindsight."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    units = [
        {"name": f"g{k}", "bus": pick("a", "b"), "min_mw": pick(0, 2), "max_mw": pick(6, 9)}
        | {"cost_linear": pick(1, 2, 4), "cost_fixed": pick(1, 5), "fast": pick(False, False, True)}
        | {"ramp_up_mw": pick(1, 3, 9), "ramp_down_mw": pick(1, 3, 9), "shutdown_mw": pick(2, 4, 6)}
        | {"min_up_h": pick(1, 2, 3), "min_down_h": pick(1, 2), "startup_costs": [[0, 1], [3, 4]]}
        | pick({}, {"availability": "up"}, {"initial_on": False, "initial_h": 1})
        for k in range(3)
    ]
    line = {"from_bus": "a", "to_bus": "b", "reactance": 1, "limit_mw": 5}
    case, actual = write(
        *random.integers(0, 16, (2, 6)).tolist(),
        series={"up": random.choice([0.5, 1, 1], 6).tolist()},
        generators=units,
        loads=[{"bus": "b"}],
        lines=[line, line],
        contingencies="lines",
        reserves=[{"kind": "spinning", "mw": 2, "shortfall_price": 5}],
        storage=[{"name": "s", "bus": "b", "energy_mwh": 4, "power_mw": 2, "initial_mwh": 2}],
        shed_price=30,
        spill_price=3,
    )
    step = pick(1, 2)
    result = rolled(case, step + pick(0, 1, 2), step, actual)
    hindsight = rolled(
        case, 6, 6, keys={"case.forecast.load": result.dispatch.mean_data[:6].tolist()}
    )
    assert result.objective >= hindsight.objective - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("job", ["bus7-storage", "cchp"])
def test_one_window_with_an_exact_forecast_is_solve(job):
    keys = {"scenarios.file": None, "method.gap": 1e-7}
    solved = library.solve(job, settings=keys)
    result = rolled(job, 24, 24, keys=keys)
    assert result.objective == approx(solved.objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGUSR1, signal.SIGKILL])
def test_a_stopped_run_resumes_on_two_ranks(sent, tmp_path):
    assert main(["scenarios", "bus7", "--samples=1", "--seed=9", f"--out={tmp_path}/a.csv"]) == 0
    words = ["roll", "bus7", "--horizon=8", "--step=6", f"--actual={tmp_path}/a.csv", "--samples=3"]
    words += ["--gap=1e-7", f"--out={tmp_path}/r.h5", "--json"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command_on(1, words), env=launch_environment(), **pipes) as process:
        next(line for line in process.stderr if line.startswith("periods 1 to 6"))
        process.send_signal(sent)
        assert process.wait() == (75 if sent == signal.SIGUSR1 else -sent)
    done = hpcsched(*words, "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert "periods 1 to 6" not in done.stderr
    whole = rolled("bus7", 8, 6, tmp_path / "a.csv", keys={"scenarios.samples": 3})
    assert json.loads(done.stdout)["objective"] == approx(whole.objective, rel=1e-6)
    assert check_result(library.load_result(tmp_path / "r.h5")).violations == []
