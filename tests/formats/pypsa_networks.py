"""Seeded random PyPSA networks, which between them use all that we convert."""

import numpy as np
import pandas as pd

SNAPSHOTS = 5


def empty_network(snapshots=SNAPSHOTS, hours=1.0):
    import pypsa

    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network()
    network.set_snapshots(
        pd.date_range("2030-01-31 06:00", periods=snapshots, freq=pd.Timedelta(hours=hours))
    )
    network.snapshot_weightings = network.snapshot_weightings * hours
    return network


def random_network(seed, commitment=False):
    rng = np.random.default_rng(seed)
    network = empty_network(hours=rng.choice([0.25, 1, 3]))
    _add_grid(network, rng)
    _add_generators(network, rng, commitment)
    _add_storage(network, rng)
    network.add("Load", ["a", "b"], bus=["a", "b"], p_set=rng.uniform(40, 160, (SNAPSHOTS, 2)))
    network.add("Load", "town", bus="low", p_set=rng.uniform(-10, 30, SNAPSHOTS))
    network.add(
        "Load", ["heat", "dc", "gone"], bus=["heat", "dc2", "a"], p_set=15, active=[1, 1, 0]
    )
    return network


def random_islands(seed, count):
    """Many commitments in one network, as PyPSA takes seconds to build even a small model."""
    rng = np.random.default_rng(seed)
    network = empty_network(hours=rng.choice([0.25, 1, 3]))
    buses = [f"island {k}" for k in range(count)]
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=rng.uniform(0, 110, (SNAPSHOTS, count)))
    network.add("Generator", buses, suffix=" peak", bus=buses, p_nom=200, marginal_cost=100)
    network.add(
        "Generator", buses, suffix=" dump", bus=buses, p_nom=200, sign=-1, marginal_cost=150
    )
    network.add(
        "Generator",
        buses,
        bus=buses,
        p_nom=100,
        p_min_pu=rng.uniform(0, 0.4, count) + rng.choice([0, 0, 0, 0.1], (SNAPSHOTS, count)),
        p_max_pu=rng.choice([1, 1, 0.8, 0.6], (SNAPSHOTS, count)),
        marginal_cost=rng.uniform(10, 130, (SNAPSHOTS, count)),
        committable=rng.random(count) < 0.9,
        **_commitment_and_ramps(rng, count),
    )
    return network


def _commitment_and_ramps(rng, count):
    def sometimes(low, high):
        return np.where(rng.random(count) < 0.6, rng.uniform(low, high, count), np.nan)

    return {
        "stand_by_cost": rng.uniform(0, 500, count),
        "start_up_cost": rng.uniform(0, 300, count),
        "shut_down_cost": rng.uniform(0, 100, count),
        "min_up_time": rng.integers(0, 5, count),
        "min_down_time": rng.integers(0, 4, count),
        "up_time_before": rng.integers(0, 3, count),
        "down_time_before": rng.choice([0, 0, 1, 2], count),
        "ramp_limit_up": sometimes(0.2, 0.7),
        "ramp_limit_down": sometimes(0.4, 0.7),
        "ramp_limit_start_up": sometimes(0.2, 1),
        "ramp_limit_shut_down": sometimes(0.2, 1),
        "p_init": sometimes(35, 70),
    }


def _add_grid(network, rng):
    buses = ["a", "b", "c", "low", "lower", "dc1", "dc2", "heat", "alone"]
    network.add(
        "Bus",
        buses,
        v_nom=[380, 380, 380, 110, 110, 400, 400, 1, 1],
        carrier=["AC"] * 5 + ["DC", "DC", "heat", "AC"],
        x=rng.uniform(5, 10, 9),
        y=rng.uniform(45, 55, 9),
    )
    network.add(
        "Line",
        ["ab", "bc", "ca", "low", "dc", "dc again", "out"],
        bus0=["a", "b", "c", "low", "dc1", "dc2", "a"],
        bus1=["b", "c", "a", "lower", "dc2", "dc1", "b"],
        type=["Al/St 240/40 4-bundle 380.0"] + [""] * 6,
        length=rng.uniform(50, 200),
        num_parallel=2,
        x=[0, *rng.uniform(5, 30, 6)],
        r=[0, *rng.uniform(1, 3, 6)],
        s_nom=[*rng.uniform(60, 150, 4), 9, 9, 50],
        s_max_pu=rng.uniform(0.7, 1, 7),
        v_ang_max=[np.inf, rng.uniform(0.3, 1), *[np.inf] * 5],
        active=[True] * 6 + [False],
    )
    network.add(
        "Transformer",
        ["ab", "shifter"],
        bus0=["a", "c"],
        bus1=["low", "lower"],
        type=["160 MVA 380/110 kV", ""],
        tap_position=rng.integers(-5, 5),
        num_parallel=rng.integers(1, 3),
        x=[0, 0.1],
        b=[0, 0.01],
        s_nom=[0, 60],
        tap_ratio=[1, rng.uniform(0.9, 1.1)],
        phase_shift=[0, rng.uniform(-2, 2)],
        v_ang_max=[np.inf, 4],
    )
    network.add(
        "Link",
        ["hvdc", "converter", "heat pump"],
        bus0=["c", "b", "a"],
        bus1=["b", "dc1", "heat"],
        p_nom=[40, np.inf, 10],
        p_min_pu=[-rng.uniform(), 0, 0],
        efficiency=[0.95, 1, 3],
        marginal_cost=rng.uniform(0, 3, 3),
    )
    network.links_t.p_max_pu["hvdc"] = rng.uniform(0.2, 1, SNAPSHOTS)
    network.links_t.marginal_cost["heat pump"] = rng.uniform(0, 9, SNAPSHOTS)


def _add_generators(network, rng, commitment):
    network.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0])
    network.add(
        "Generator",
        ["coal", "gas", "oil"],
        bus=["c", "b", "lower"],
        carrier=["coal", "gas", ""],
        efficiency=[0.4, 0.55, 0.3],
        p_nom=rng.uniform(70, 160, 3),
        p_min_pu=rng.uniform(0, 0.5 if commitment else 0.1, 3),
        marginal_cost=rng.uniform(15, 70, 3),
        committable=commitment,
        **_commitment_and_ramps(rng, 3),
    )
    network.generators_t.marginal_cost["gas"] = rng.uniform(10, 120, SNAPSHOTS)
    network.generators_t.p_max_pu["coal"] = rng.uniform(0.6, 1, SNAPSHOTS)
    network.generators_t.p_min_pu["oil"] = rng.uniform(0, 0.3, SNAPSHOTS)
    wind = {"p_max_pu": rng.uniform(0.1, 1, SNAPSHOTS), "marginal_cost": rng.uniform(0, 2)}
    network.add("Generator", "Wind (north)", bus="a", carrier="wind", p_nom=150, **wind)
    river = np.linspace(0.2, 1, SNAPSHOTS)
    network.add("Generator", "river", bus="b", p_nom=3, p_min_pu=river, p_max_pu=river)
    fixed = np.where(rng.random(SNAPSHOTS) < 0.5, 5, np.nan)
    network.add("Generator", "7", bus="b", p_nom=10, p_set=fixed, marginal_cost=45)
    buses = ["a", "b", "c", "low", "lower", "dc2"]
    shedding = {"sign": 1e-3, "p_nom": 1e9, "marginal_cost": rng.uniform(0.5, 1, 6)}
    network.add("Generator", buses, suffix=" shedding", bus=buses, **shedding)
    dump = {"sign": -1, "p_nom": 200, "marginal_cost": rng.uniform(50, 90, 3)}
    network.add("Generator", ["b", "c", "lower"], suffix=" dump", bus=["b", "c", "lower"], **dump)
    cap = rng.uniform(200, 500) * network.snapshot_weightings.objective.iloc[0]
    network.add("GlobalConstraint", "co2", sense="<=", constant=cap + 300 * commitment)


def _add_storage(network, rng):
    network.add(
        "StorageUnit",
        ["battery", "dam"],
        bus=["b", "low"],
        p_nom=[30, 20],
        max_hours=[2, 4],
        p_min_pu=[-0.8, 0],
        p_max_pu=0.9,
        efficiency_store=[0.9, 0],
        efficiency_dispatch=rng.uniform(0.8, 1, 2),
        standing_loss=rng.uniform(0, 0.05, 2),
        marginal_cost=rng.uniform(0, 5, 2),
        state_of_charge_initial=[rng.uniform(0, 60), 80],
        cyclic_state_of_charge=[rng.random() < 0.7, rng.random() < 0.3],
    )
    network.storage_units_t.inflow["dam"] = rng.uniform(0, 25, SNAPSHOTS)
    tank = {"e_nom": 25, "e_initial": 10, "standing_loss": 0.02, "e_cyclic": rng.random() < 0.5}
    network.add("Store", "tank", bus="heat", e_min_pu=rng.uniform(0, 0.3, SNAPSHOTS), **tank)
    network.stores_t.e_max_pu["tank"] = rng.uniform(0.6, 1, SNAPSHOTS)
    network.storage_units_t.p_max_pu["battery"] = rng.uniform(0.3, 1, SNAPSHOTS)
    network.storage_units_t.efficiency_store["battery"] = rng.uniform(0.8, 1, SNAPSHOTS)


def optimum(network):
    """By PyPSA, which leaves its results in the network. None if it is infeasible."""
    options = {"mip_rel_gap": 0, "threads": 1, "output_flag": False}
    _, condition = network.optimize(
        solver_options=options, include_objective_constant=False, log_to_console=False
    )
    return network.objective if condition == "optimal" else None
