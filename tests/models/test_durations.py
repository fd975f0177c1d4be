"""Hours that are rounded decimals count as the minutes that they stand for."""

import pytest
from pytest import approx

from hpcsched.formats.durations import exact_hours
from hpcsched.results.check.durations import meant_hours

CHEAP = {"name": "cheap", "min_mw": 0, "max_mw": 200, "cost_linear": 50}
COSTLY = {"name": "costly", "min_mw": 40, "max_mw": 100, "cost_linear": 100, "initial_on": True}


@pytest.mark.parametrize("snap", [exact_hours, meant_hours])
def test_only_what_rounding_explains_is_snapped(snap):
    for hours, seconds in (
        (0.083333, 300),
        (0.083, 300),
        (0.1666, 600),
        (0.167, 600),
        (1.67, 6000),
    ):
        assert snap(hours) == seconds / 3600
    assert snap(0.002778) == 10 / 3600
    for hours in (0.0, 0.33, 1.005, 1.0001, 730.0, 1e-5):
        assert snap(hours) == approx(hours, rel=1e-12)


@pytest.mark.parametrize(
    ("hours", "least", "spent", "held"),
    [(0.083333, 2, 1, 12), (0.083, 2, 1, 12), (0.083333, 0.166667, 0, 2), (0.25, 0.667, 0.1666, 2)],
)
def test_a_minimum_time_lasts_whole_periods(solve_case, hours, least, spent, held):
    units = [COSTLY | {"min_up_h": least, "initial_h": spent}, CHEAP]
    result = solve_case(period_hours=hours, forecast={"load": [50] * 14}, generators=units)
    assert result.objective == approx((held * 4500 + (14 - held) * 2500) * hours)


def test_a_start_after_an_hour_is_cold(solve_case):
    unit = COSTLY | {"cost_linear": 0, "startup_costs": [[0, 1], [1, 7]]}
    load = [50, *[0] * 12, 50]
    result = solve_case(period_hours=0.0833, forecast={"load": load}, generators=[unit])
    assert result.objective == approx(7)


def test_demand_moves_no_further_than_its_reach(solve_case):
    result = solve_case(
        period_hours=0.0833,
        forecast={"load": [100, 0, 0, 0], "elasticity": [1, 0, 0, 0]},
        generators=[CHEAP | {"max_mw": 95}],
        demand_response=[{"name": "system", "elasticity": "elasticity", "reach_h": 0.166667}],
    )
    assert result.dispatch.mean["shift"][0] == approx([-5, 2.5, 2.5, 0])
