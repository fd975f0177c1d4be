"""PyPSA networks, against PyPSA's own `optimize`."""

import logging
import random
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hpcsched
from hpcsched.jobs import load_job
from hpcsched.jobs.starting import convert
from hpcsched.results.check import check_result
from tests.formats.pypsa_networks import empty_network, optimum, random_islands, random_network
from tests.formats.test_tables import mutated

pytestmark = pytest.mark.filterwarnings("ignore")
slow = pytest.mark.slow
OWN_COMMITMENTS = {"case.generators.*.fast": True}


def solved(job, method="extensive", gap=1e-9, **options):
    result = hpcsched.solve(job, method=method, gap=gap, **options)
    assert result.status == "optimal"
    assert check_result(result).violations == []
    return result


def small_network():
    network = empty_network(snapshots=2)
    network.add("Bus", ["a", "b"])
    network.add("Line", "l", bus0="a", bus1="b", x=0.1, s_nom=80)
    network.add("Link", "k", bus0="a", bus1="b", p_nom=10)
    keys = {"p_nom": 100, "p_min_pu": 0.3, "committable": True}
    network.add("Generator", "g", bus="a", marginal_cost=20, **keys)
    network.add("Generator", "w", bus="b", p_nom=50, p_max_pu=[0.2, 0.8])
    network.add("StorageUnit", "s", bus="b", p_nom=0)
    network.add("Load", "d", bus="b", p_set=[100, 90])
    return network


@pytest.fixture(scope="module")
def small():
    pytest.importorskip("pypsa")
    return small_network()


def test_a_missing_pypsa_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "grid.nc").touch()
    with pytest.raises(hpcsched.InputError, match=r"grid\.nc: .* extra 'pypsa'"):
        hpcsched.solve(tmp_path / "grid.nc")


@slow
def test_costs_prices_and_flows_are_those_of_pypsa(small):
    network = random_network(0)
    before = network.copy()
    result = solved(hpcsched.from_pypsa(network))
    assert network.equals(before)
    assert result.objective == approx(optimum(network), rel=1e-7)
    assert result.case["start"].startswith("2030-01-31")
    prices = pd.DataFrame(result.dispatch.mean["price"].T, columns=result.axes["price"][0])
    buses = ["a", "b", "c", "low", "lower"]
    assert prices[buses].to_numpy() == approx(
        network.buses_t.marginal_price[buses].values, abs=1e-4
    )
    flows = dict(zip(result.axes["flow"][0], result.dispatch.mean["flow"], strict=True))
    assert flows["ca"] == approx(network.lines_t.p0["ca"].values, abs=1e-4)
    assert flows["shifter"] == approx(network.transformers_t.p0["shifter"].values, abs=1e-4)
    again = hpcsched.from_pypsa(network)  # with its results, and a solver attached
    assert solved(again, "benders", 1e-7).objective == approx(result.objective, rel=1e-6)


@slow
def test_commitments_from_a_folder_cost_what_they_do_in_pypsa(small, tmp_path):
    network = random_islands(1, count=25)
    network.export_to_csv_folder(tmp_path)
    assert solved(tmp_path).objective == approx(optimum(network), rel=1e-8)


@slow
def test_scenarios_and_a_risk_preference_cost_what_they_do_in_pypsa(small, tmp_path):
    network = random_islands(3, count=3)
    network.set_scenarios({"low": 0.2, "usual": 0.5, "high": 0.3})
    network.loads_t.p_set *= np.repeat([0.2, 1, 1.3], 3)
    network.generators_t.marginal_cost["high"] *= 1.5
    network.export_to_netcdf(tmp_path / "grid.nc")
    warnings = convert(tmp_path / "grid.nc", tmp_path / "ours")
    neutral = solved(tmp_path / "ours/job.toml", settings=OWN_COMMITMENTS).objective
    shared = solved(tmp_path / "grid.nc")
    assert solved(hpcsched.from_pypsa(network)).objective == approx(shared.objective, rel=1e-7)
    assert shared.objective > neutral + 1
    assert list(shared.scenario_table["probability"]) == approx([0.2, 0.5, 0.3])
    assert any("one commitment serves all" in warning for warning in warnings)
    network.set_risk_preference(alpha=0.6, omega=0.4)
    averse = solved(hpcsched.from_pypsa(network), settings=OWN_COMMITMENTS).objective
    assert averse == approx(optimum(network), rel=1e-7)
    assert averse > neutral + 1


@slow
def test_samples_give_a_stochastic_schedule_with_prices(small, tmp_path):
    small.export_to_netcdf(tmp_path / "small.nc")
    handlers = list(logging.root.handlers)
    job = hpcsched.from_pypsa(small)
    assert solved(job).objective == approx(20 * (90 + 50))
    assert solved(job).case["shed_price"] is None
    ours, theirs = (solved(each, samples=20) for each in (job, tmp_path / "small.nc"))
    assert ours.objective == approx(theirs.objective)
    assert ours.dispatch.by_scenario["price"].max() == approx(10_000)
    assert np.ptp(ours.dispatch.by_scenario["renewable"], axis=0).min() > 1
    assert logging.root.handlers == handlers


REFUSED = [
    ("Generator", "g", "p_nom_extendable", True, "is True"),
    ("Generator", "g", "e_sum_max", 5.0, "is 5"),
    ("Generator", "g", "start_up_cost", [1, 2], "changes over time"),
    ("Generator", "g", "p_set", [np.nan, 2], "is 2"),
    ("Generator", "g", "p_nom", np.inf, "has to be finite"),
    ("Generator", "g", "bus", "c", "there is no Bus 'c'"),
    ("Generator", "w", "p_max_pu", [1, np.nan], "lacks a value"),
    ("Line", "l", "s_max_pu", [1, 0.5], "changes over time"),
    ("Line", "l", "type", "thick", "there is no LineType"),
    ("Link", "k", "bus2", "a", "is 'a'"),
    ("Link", "k", "ramp_limit_up", 0.1, "is 0.1"),
    ("Link", "k", "delay", 1, "is 1"),
    ("StorageUnit", "s", "spill_cost", [0, 3], "is 3"),
]


@slow
def test_what_we_cannot_model_is_refused_by_name(small, monkeypatch):
    for kind, name, key, value, cause in REFUSED:
        component = small.components[kind]
        with monkeypatch.context() as patch:
            if isinstance(value, list):
                series = component.dynamic[key].assign(**{name: value})
                patch.setitem(component.dynamic, key, series)
            else:
                patch.setattr(component, "static", component.static.copy())
                component.static.loc[name, key] = value
            with pytest.raises(hpcsched.InputError, match=f"{kind} '{name}': {key}: {cause}"):
                hpcsched.from_pypsa(small)
    network = small.copy()
    network.generators["marginal_costs"] = 1
    with pytest.warns(UserWarning, match="Generator: passed over marginal_costs"):
        hpcsched.from_pypsa(network)
    network.add("Process", "p", bus0="a", bus1="b")
    with pytest.raises(hpcsched.InputError, match="Process 'p'"):
        hpcsched.from_pypsa(network)
    network.snapshot_weightings.iloc[0] = 2
    with pytest.raises(hpcsched.InputError, match="objective: runs from 1 to 2"):
        hpcsched.from_pypsa(network)
    with pytest.raises(hpcsched.InputError, match=r"should be a pypsa\.Network"):
        hpcsched.from_pypsa("grid.nc")


@slow
def test_mutated_attributes_give_a_case_or_a_clear_error(small, seeds=range(12)):
    network = random_network(5, commitment=True)
    kinds = [c for c in network.components if "Type" not in c.name]
    refused = 0
    for seed in seeds:
        chance = random.Random(seed)
        component = chance.choice(kinds)
        original = component.static
        component.static = changed = original.astype(object)
        place = chance.randrange(len(changed)), chance.randrange(changed.shape[1])
        changed.iloc[place] = chance.choice(
            [0, -1, 2.5, 1e300, np.nan, np.inf, None, "", "a", True]
        )
        try:
            load_job(hpcsched.from_pypsa(network))
        except hpcsched.InputError as error:
            refused += 1
            assert "\n" not in str(error), seed
        component.static = original
    assert 0.1 * len(seeds) < refused < len(seeds)


@slow
def test_mutated_files_give_a_case_or_a_clear_error(small, tmp_path, seeds=range(4)):
    small.export_to_csv_folder(tmp_path)
    refused = 0
    for seed in seeds:
        chance = random.Random(seed)
        path = chance.choice(sorted(tmp_path.glob("*.csv")))
        path.write_text(mutated(original := path.read_text(), chance))
        try:
            load_job(tmp_path)
        except hpcsched.InputError as error:
            refused += 1
            assert str(tmp_path) in str(error) and "\n" not in str(error), seed
        path.write_text(original)
    assert 0 < refused < len(seeds)
    (tmp_path / "text.nc").write_text("no network")
    with pytest.raises(hpcsched.InputError, match=r"text\.nc: PyPSA cannot read it"):
        load_job(tmp_path / "text.nc")
