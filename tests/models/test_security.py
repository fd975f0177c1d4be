"""N-1 security, in cases that are solved by hand."""

import numpy as np
import pytest

import hpcsched
from hpcsched.errors import InputError
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.support import hpcsched as command
from tests.support import to_toml


def line(start, end, **keys):
    return {"from_bus": start, "to_bus": end, "reactance": 1} | keys


def unit(bus, price):
    return {"name": f"at_{bus}", "bus": bus, "min_mw": 0, "max_mw": 200, "cost_linear": price}


def case(lines, **keys):
    """100 MW of load at b, with power at 10 from a and at 50 from b."""
    return {
        "forecast": {"load": [100]},
        "generators": [unit("a", 10), unit("b", 50)],
        "loads": [{"bus": "b"}],
        "lines": lines,
        "contingencies": "lines",
    } | keys


def cost_of_importing(power):
    return pytest.approx(10 * power + 50 * (100 - power))


def written(folder, keys):
    path = folder / "case.toml"
    path.write_text(to_toml({"format": 1, "model": "grid"} | keys))
    return path


PARALLEL = [line("a", "b", limit_mw=60), line("a", "b", limit_mw=70)]
TRIANGLE = [line("a", "b", limit_mw=80), line("a", "c", limit_mw=40), line("c", "b")]


@pytest.mark.parametrize(
    ("keys", "imported"),
    [
        (case(PARALLEL, contingencies=False), 100),
        (case(PARALLEL), 60),
        (case(PARALLEL, contingencies=[{"from_bus": "a", "to_bus": "b"}]), 70),
        (case(PARALLEL, emergency_factor=1.5, line_limit_factor=0.9), 81),
        (case([PARALLEL[0] | {"emergency_mw": 65}, PARALLEL[1]], emergency_factor=2), 65),
        (case(TRIANGLE), 40),
        # The loss of c-b leaves the shifter no loop to drive power round.
        (case([TRIANGLE[0], line("a", "c"), line("c", "b", shifted_mw=30)]), 80),
        # Each line carries 35 at these angles. After the loss, the angles move.
        (case(PARALLEL, emergency_factor=1.2, fixed_angles={"a": 40, "b": 5}), 70),
    ],
)
def test_imports_stay_within_what_is_left_after_a_loss(solve_case, keys, imported):
    assert solve_case(**keys).objective == cost_of_importing(imported)


def test_a_loss_that_splits_the_network_is_left_out_and_named(tmp_path):
    lines = [*PARALLEL, line("b", "c", limit_mw=5), line("x", "y", limit_mw=5)]
    path = written(tmp_path, case(lines))
    (warning,) = load_job(path).warnings
    assert warning.endswith("would split the network: b-c, x-y")


def test_the_result_lists_the_contingencies_that_bind(tmp_path):
    (tmp_path / "scenarios.csv").write_text(
        "scenario,period,load\n1,1,100\n1,2,100\n2,1,50\n2,2,50\n"
    )
    path = written(tmp_path, case(PARALLEL, forecast={"load": [100, 100]}))
    hpcsched.solve(path, scenarios=tmp_path / "scenarios.csv", out=tmp_path / "r.h5")
    table = hpcsched.load_result(tmp_path / "r.h5").tables()["contingencies"]
    assert table.to_numpy().tolist() == [["a-b#2", "a-b", 60, 0.5, 1]]


@pytest.mark.slow
def test_a_rolling_horizon_is_secure(tmp_path):
    path = written(tmp_path, case(PARALLEL, forecast={"load": [100, 100]}))
    (tmp_path / "actual.csv").write_text("period,load\n1,100\n2,50\n")
    words = "--horizon", 1, "--step", 1, "--actual", tmp_path / "actual.csv"
    done = command("roll", path, *words, "--out", tmp_path / "r.h5")
    assert done.returncode == 0, done.stderr
    result = hpcsched.load_result(tmp_path / "r.h5")
    assert result.objective == pytest.approx(2600 + 500)
    assert [row["expected_hours"] for row in result.contingencies] == [1]
    assert check_result(result).violations == []


def test_the_check_finds_an_overload_after_a_loss(tmp_path):
    result = hpcsched.solve(written(tmp_path, case(PARALLEL)))
    for quantities in (result.dispatch.mean, result.dispatch.by_scenario):
        quantities["flow"] += 2.5
        quantities["output"] += np.array([[5], [-5]])
    found = [text for text in check_result(result).violations if "limit" in text]
    assert len(found) == 2
    assert found[0].startswith("emergency limit after the loss of line a-b#2, scenario")
    assert found[0].endswith("line a-b, period 1: 65 is above 60")


def test_an_infeasible_case_names_the_contingency(solve_case):
    result = solve_case(**case(PARALLEL, generators=[unit("a", 10)], shed_price=False))
    assert result.status == "infeasible"
    named = "  the emergency limit of line a-b after the loss of line a-b#2, in period 1"
    assert named in result.figures["infeasibility"]


def test_a_robust_attitude_lists_the_rows(tmp_path):
    uncertainty = {"load": {"series": ["load"], "deviation": 5}}
    path = written(tmp_path, case(PARALLEL, uncertainty=uncertainty))
    result = hpcsched.solve(path, settings={"risk.attitude": "igdt", "risk.tolerance": 0.1})
    assert result.figures["radius"] == pytest.approx(260 / 50 / 100, rel=2e-3)
    assert check_result(result).violations == []


def test_rows_that_are_too_many_to_list_are_refused(tmp_path):
    path = written(tmp_path, case([PARALLEL[0]] * 225))
    with pytest.raises(InputError, match=r"mpi-sppy needs all 50,400 rows"):
        hpcsched.scenario_creator(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            case(PARALLEL, contingencies="lost.csv"),
            r"lost.csv.*no line from bus 'b' to bus 'a'; one runs the other way",
        ),
        (
            case([*PARALLEL, line("a", "b", reactance=-1)]),
            r"case.toml: contingencies: the flows after the loss of line a-b cannot be computed",
        ),
    ],
)
def test_bad_contingencies_are_refused(tmp_path, keys, message):
    (tmp_path / "lost.csv").write_text("from_bus,to_bus\na,b\nb,a\n")
    with pytest.raises(InputError, match=message):
        load_job(written(tmp_path, keys))
