"""Costs and prices on seeded random networks, against PyPSA as an independent solver."""

import logging

import numpy as np
import pytest
from pytest import approx

import hpcsched
from tests.prices.networks import random_network, solve_checked, write_job

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
SHED_PRICE = SPILL_PRICE = 1000
#: Of load, in MW, for telling whether a price is unique.
STEP = 1e-3


def random_case(seed, features):
    rng = np.random.default_rng(seed)
    case = random_network(seed, buses=5, periods=4)
    for unit in case["generators"]:
        unit["cost_quadratic"] = 0
    if "contingencies" in features:
        case["contingencies"] = "lines"
        for line in case["lines"]:
            line["emergency_mw"] = line["limit_mw"] * rng.uniform(1.1, 1.3)
    if "links" in features:
        ends = {"from_bus": "b1", "to_bus": "b3"}
        case["links"] = [{"name": "dc", "limit_mw": rng.uniform(10, 30), "loss": 0.03} | ends]
    if "hydro" in features:
        case["forecast"]["river"] = rng.uniform(0, 50, 4).tolist()
        dam = {"name": "dam", "bus": "b4", "energy_mwh": 25, "power_mw": 35, "efficiency": 0.9}
        dam |= {"inflow": "river", "charge_mw": 5 * (seed % 2), "initial_mwh": 10, "final_mwh": 15}
        case["storage"].append(dam)
    return case


def as_network(case):
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(len(case["forecast"]["b0"])))
    network.snapshot_weightings = network.snapshot_weightings * case["period_hours"]
    for bus in (load["bus"] for load in case["loads"]):
        load = np.array(case["forecast"][bus])
        network.add("Bus", bus)
        network.add("Load", bus, bus=bus, p_set=load)
        shed = {"p_nom": 1, "p_max_pu": load, "marginal_cost": SHED_PRICE}
        spill = {"p_nom": 1e4, "p_min_pu": -1, "p_max_pu": 0, "marginal_cost": -SPILL_PRICE}
        network.add("Generator", f"shed {bus}", bus=bus, **shed)
        network.add("Generator", f"spill {bus}", bus=bus, **spill)
    for unit in case["generators"]:
        size = {"p_nom": unit["max_mw"], "marginal_cost": unit["cost_linear"]}
        network.add("Generator", unit["name"], bus=unit["bus"], **size)
    for k, line in enumerate(case["lines"]):
        ends = {"bus0": line["from_bus"], "bus1": line["to_bus"]}
        limit = line.get("emergency_mw", line["limit_mw"])
        network.add("Line", f"l{k}", x=line["reactance"], s_nom=limit, **ends)
    for link in case.get("links", ()):
        size = {"p_nom": link["limit_mw"], "efficiency": 1 - link["loss"]}
        network.add("Link", "forward", bus0=link["from_bus"], bus1=link["to_bus"], **size)
        network.add("Link", "backward", bus0=link["to_bus"], bus1=link["from_bus"], **size)
    for store in case["storage"]:
        power = store["power_mw"]
        network.add(
            "StorageUnit",
            store["name"],
            bus=store["bus"],
            p_nom=power,
            p_min_pu=-store.get("charge_mw", power) / power,
            max_hours=store["energy_mwh"] / power,
            efficiency_store=store["efficiency"],
            efficiency_dispatch=store["efficiency"],
            state_of_charge_initial=store.get("initial_mwh", 0),
            inflow=np.array(case["forecast"][store["inflow"]]) if "inflow" in store else 0,
        )
    return network


def solved_by_pypsa(case):
    """The cost, and the prices as bus x period."""
    network = as_network(case)

    def add_limits(network, snapshots):
        """PyPSA has one rating for a line, before an outage and after it, and no least last level."""
        flow, level = network.model["Line-s"], network.model["StorageUnit-state_of_charge"]
        limit = flow.upper.copy(
            data=np.broadcast_to([x["limit_mw"] for x in case["lines"]], flow.shape)
        )
        network.model.add_constraints(flow <= limit)
        network.model.add_constraints(flow >= -limit)
        for store in case["storage"]:
            last = level.loc[snapshots[-1], store["name"]]
            network.model.add_constraints(last >= store.get("final_mwh", 0))

    optimise = network.optimize
    if "contingencies" in case:
        optimise = network.optimize.optimize_security_constrained
    _, condition = optimise(extra_functionality=add_limits, log_to_console=False)
    assert condition == "optimal"
    return network.objective, network.buses_t.marginal_price


def has_a_kink(folder, case, cost, bus, period):
    """Whether a little more load costs more than a little less saves."""
    total = -2 * cost
    for step in (-STEP, STEP):
        loads = list(case["forecast"][bus])
        loads[period] += step
        other = case | {"forecast": case["forecast"] | {bus: loads}}
        total += hpcsched.solve(write_job(folder, other), gap=0).objective
    return total / STEP > 1e-3


@pytest.mark.parametrize(
    ("features", "seed"),
    [("", 1), ("hydro", 2), ("contingencies links hydro", 1)],
)
def test_costs_and_prices_agree(tmp_path, caplog, features, seed):
    caplog.set_level(logging.ERROR)
    case = random_case(seed, features)
    cost, theirs = solved_by_pypsa(case)
    assert np.ptp(theirs.to_numpy(), axis=1).max() > 1, "no line is full"
    for method in ("extensive", "benders"):
        result = solve_checked(write_job(tmp_path, case), method=method)
        assert result.objective == approx(cost, rel=1e-7)
        buses = result.axes["price"][0]
        ours = result.dispatch.mean["price"]
        differing = np.argwhere(abs(ours - theirs[buses].to_numpy().T) > 1e-4)
        assert len(differing) <= ours.size / 4
        for k, period in differing:
            assert has_a_kink(tmp_path, case, cost, buses[k], period), (buses[k], period)
    if features:
        plain = hpcsched.solve(write_job(tmp_path, random_case(seed, "")), gap=0)
        assert plain.objective != approx(cost, rel=1e-4), "the features make no difference"
