"""Lines with no reactance, or a negative one. Power costs 10 at a, and 50 at the load's bus b."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.models.grid.security import emergency_rows
from hpcsched.results.check import check_result
from tests.models.test_security import case, cost_of_importing, line, written


def tie(start, end, **keys):
    return line(start, end, reactance=0, **keys)


PARALLEL = [tie("a", "b", limit_mw=20), tie("a", "b", limit_mw=70)]
LOOP = [tie("a", "b", limit_mw=50), tie("a", "c", limit_mw=30), tie("b", "c")]
BESIDE = [tie("a", "b", limit_mw=60), line("a", "b", limit_mw=45)]
#: The way through c has the reactance 1/2, and so takes two thirds.
COMPENSATED = [
    line("a", "b", limit_mw=70),
    line("a", "c", limit_mw=40),
    line("c", "b", reactance=-0.5),
]


@pytest.mark.parametrize(
    ("lines", "imported", "securely"),
    [(PARALLEL, 90, 20), (LOOP, 80, 30), (BESIDE, 60, 45), (COMPENSATED, 60, 40)],
)
def test_imports_and_prices(solve_case, lines, imported, securely):
    for contingencies, power in ((False, imported), ("lines", securely)):
        result = solve_case(**case(lines, contingencies=contingencies))
        assert result.objective == cost_of_importing(power)
        assert result.dispatch.mean["price"][:2, 0] == approx([10, 50])


def test_the_check_finds_a_flow_beside_a_tie_and_an_overload_after_a_loss(tmp_path):
    result = library.solve(written(tmp_path, case(BESIDE, contingencies=False)))
    rows = result.dispatch.by_scenario
    dispatch = replace(result.dispatch, by_scenario=rows | {"flow": rows["flow"] + [[-1], [1]]})
    assert "voltage law" in " ".join(check_result(replace(result, dispatch=dispatch)).violations)
    lost = [{"from_bus": "a", "to_bus": "b", "circuit": 1}]
    violations = check_result(
        replace(result, case=result.case | {"contingencies": lost})
    ).violations
    assert "after the loss of line a-b, scenario forecast, line a-b, period 1: 60 " in violations[0]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_outage_factors_are_the_limit_of_small_reactances(tmp_path, seed):
    chance = np.random.default_rng(seed)
    ends = [*zip("abcdef", "bcdefa", strict=True)]
    ends += [chance.choice([*"abcdef"], 2, replace=False).tolist() for _ in range(4)]
    reactances = (chance.uniform(1, 2, len(ends)) * (chance.random(len(ends)) < 0.5)).tolist()

    def factors(least):
        lines = [
            line(*pair, reactance=x or least, limit_mw=40)
            for pair, x in zip(ends, reactances, strict=True)
        ]
        return emergency_rows(load_job(written(tmp_path, case(lines))).case, {}).factors

    near = factors(1e-6)
    assert factors(0) == approx(near, abs=1e-4)
    assert check_result(library.solve(tmp_path / "case.toml")).violations == []


def test_a_tie_between_different_fixed_angles_is_infeasible(solve_case):
    keys = case([tie("a", "b")], contingencies=False, fixed_angles={"a": 0, "b": 1})
    assert solve_case(**keys).status == "infeasible"


def test_a_tie_cannot_shift_the_phase(tmp_path):
    with pytest.raises(library.InputError, match="shifted_mw: needs a reactance that is not 0"):
        load_job(written(tmp_path, case([tie("a", "b", shifted_mw=5)])))
