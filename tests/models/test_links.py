"""HVDC links, on cases small enough to solve by hand."""

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.models.test_grid import line, unit


def two_buses(load=100, **link):
    """A far unit at 10, and one at 50 beside the load."""
    return {
        "forecast": {"load": [load]},
        "generators": [unit("far", 10, high=200, bus="a"), unit("near", 50, bus="b")],
        "loads": [{"bus": "b"}],
        "links": [{"name": "dc", "from_bus": "a", "to_bus": "b"} | link],
    }


BACK = {"from_bus": "b", "to_bus": "a"}


@pytest.mark.parametrize(
    ("link", "flow", "lost", "cost"),
    [
        ({"loss": 0.2}, 125, 25, 1250),
        ({"limit_mw": 50, "loss": 0.1, "fixed_loss_mw": 2}, 50, 7, 500 + 57 * 50),
        (BACK | {"limit_mw": 50, "loss": 0.1, "fixed_loss_mw": 2}, -50, 7, 520 + 55 * 50),
        (BACK | {"limit_mw": 50, "min_flow_mw": -20}, -20, 0, 200 + 80 * 50),
        ({"min_flow_mw": 10, "loss": 0.9}, 10, 9, 100 + 99 * 50),
    ],
)
@pytest.mark.parametrize("solve_case", ["extensive"], indirect=True)
def test_a_link_alone_joins_two_buses(solve_case, link, flow, lost, cost):
    result = solve_case(**two_buses(**link))
    assert result.objective == approx(cost)
    assert result.dispatch.mean["link_flow"].item() == approx(flow)
    assert result.dispatch.mean["link_loss"].item() == approx(lost)


def test_a_link_joins_islands_and_the_check_tests_it(solve_case):
    case = two_buses(from_bus="c", to_bus="d", limit_mw=60, loss=0.25)
    result = solve_case(**case, lines=[line("a", "c"), line("d", "b", limit_mw=30)])
    assert result.objective == approx(40 * 10 + 70 * 50)
    result.case["links"][0]["limit_mw"] = 39
    assert "link limit, scenario" in check_result(result).violations[0]
    result.case["links"][0]["limit_mw"] = 60
    result.dispatch.by_scenario["link_loss"][0] -= 1
    violations = " ".join(check_result(result).violations)
    assert "loss of the link" in violations and "power balance" in violations


def test_a_link_that_burns_a_surplus_gets_a_warning(solve_case, tmp_path):
    case = two_buses(load=10, limit_mw=100, loss=0.5)
    case["generators"] = [unit("g", 1, low=13, bus="b", must_run=True)]
    with pytest.warns(UserWarning, match="'dc' sends power both ways at once, an expected 2 MWh"):
        assert solve_case(**case).objective == approx(13)
    case["links"][0]["min_flow_mw"] = 0
    result = solve_case(**case)
    assert result.objective == approx(13 + 3000)
    loaded = load_job(tmp_path / "case.toml")
    assert loaded.case.warnings(result.dispatch.by_scenario, np.ones(1)) == []


def test_a_conflict_names_the_link(solve_case):
    result = solve_case(**two_buses(load=150, limit_mw=20), shed_price=False)
    assert "the limits of the link dc" in str(result.figures)


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"to_bus": "a"}, "links.dc.to_bus: the link ends at bus 'a'"),
        ({"limit_mw": 5, "min_flow_mw": 6}, "links.dc.min_flow_mw: 6 is above limit_mw"),
        ({"limit_mw": 5, "max_flow_mw": -6}, "links.dc.max_flow_mw: -6 is below minus limit_mw"),
        ({"loss": 3}, "links.dc.loss: should be less than 1"),
    ],
)
@pytest.mark.parametrize("solve_case", ["extensive"], indirect=True)
def test_a_bad_link_is_refused(solve_case, link, message):
    with pytest.raises(hpcsched.InputError, match=message):
        solve_case(**two_buses(**link))
