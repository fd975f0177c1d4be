"""What a result's page says of prices and the network."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import hpcsched
from hpcsched.reporting.network import network_sections
from hpcsched.reporting.network.branches import Branches
from hpcsched.reporting.network.layout import completed, schematic
from hpcsched.reporting.network.markets import markets
from hpcsched.reporting.network.scales import colour_scale
from hpcsched.reporting.outcome import Outcome
from tests.support import to_toml

UNIT = {"min_mw": 0, "max_mw": 100, "must_run": True}
CASE = {
    "format": 1,
    "model": "grid",
    "period_hours": 2,
    "forecast": {"load": [5, 5], "steady": [5, 5]},
    "generators": [
        UNIT | {"name": "hydro", "bus": "west", "cost_linear": 10},
        UNIT | {"name": "gas", "bus": "east", "cost_linear": 50, "min_mw": 1},
    ],
    "loads": [{"bus": "east"}, {"bus": "west", "series": "steady"}],
    "lines": [{"from_bus": "east", "to_bus": "west", "reactance": 0.1, "limit_mw": 10}],
    "buses": [{"name": "west", "x": 0, "y": 0}, {"name": "east", "x": 3, "y": 1}],
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """In the second period of one scenario in four the line is full, and gas sets the east's price."""
    folder = tmp_path_factory.mktemp("congested")
    (folder / "case.toml").write_text(to_toml(CASE))
    peaks = enumerate((45, 5, 5, 5))
    rows = "".join(f"s{k},1,5\ns{k},2,{peak}\n" for k, peak in peaks)
    (folder / "s.csv").write_text(f"scenario,period,load\n{rows}")
    return hpcsched.solve(folder / "case.toml", scenarios=folder / "s.csv", method="extensive")


def test_the_page_has_the_hand_solved_prices_and_congestion(result):
    found = {section.title: section for section in network_sections(result)}
    # The east has 15 of the 20 MW that are expected in period 2, at a mean price of 20.
    assert found["Prices"].table[1:] == [
        ["power, mean", "MWh", "13.75", "10.00", "17.50", "in period 2"],
        ["power, median", "MWh", "10.00", "10.00", "10.00", "in every period"],
    ]
    finding = found["Power prices by bus"].finding
    assert "at bus east: 15.00 per MWh over the horizon, and 20.00 in period 2" in finding
    assert "The median is 10.00 at every bus" in finding
    # The rent is 1/4 x 2 hours x 10 MW x (50 - 10).
    row = found["Congested lines"].parts[0].table[1]
    assert row == ["east-west", "from west to east", "10", "25.0%", "0.50", "5.00", "200.00"]
    # In three scenarios, gas loses 40 on each of its 4 MWh, and in the fourth on 2 MWh.
    assert found["Settlement"].table[1][::3] == ["gas", "140.00"]
    assert "at the case's coordinates" in found["The network"].note


def test_with_few_stored_scenarios_only_what_the_quantiles_imply_is_claimed(result):
    few = replace(result, dispatch=replace(result.dispatch, stored=result.dispatch.stored[:1]))
    (whole,), (partial,) = (markets(Outcome.of(each)) for each in (result, few))
    assert whole.system_quantiles[:, 1] == approx([10, 10, 10, 10, 40])
    assert whole.has_system_quantiles and not partial.has_system_quantiles
    binding = Branches.of(Outcome.of(few)).binding
    assert binding.probability == approx([0.25])
    assert not binding.is_exact and binding.rent is None


def test_a_scarcity_price_is_cut_from_the_colour_scale():
    prices = np.linspace(10, 50, 41)
    assert not colour_scale(prices, 0).is_cut
    assert colour_scale(np.r_[prices, 10_000], 0) == (10, 67.5, 10, 10_000)


def test_the_layout_keeps_distances_and_parts_islands():
    path = [(k, k + 1) for k in range(5)]
    points = schematic(10, np.array([*path, (6, 7), (7, 8), (8, 6)]))
    distances = abs(points[:, None] - points)
    assert distances[0, :6] == approx(range(6), abs=0.05)
    assert distances[[6, 7, 8], [7, 8, 6]] == approx(1, abs=0.01)
    assert min(distances[:6, 6:].min(), distances[9, :9].min()) > 1.4
    assert completed(np.array([0, np.nan, 2 + 4j]), np.array(path[:2]))[1] == approx(1 + 2j)
