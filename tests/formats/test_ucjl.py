"""UnitCommitment.jl's instances."""

import gzip
import json
import random
from copy import deepcopy

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.formats.test_grids import checked
from tests.formats.ucjl_reference import optimum
from tests.support import assert_refused, hpcsched, public, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEPS = 4


def instance(seed, scenario=0):
    """Three buses, with every kind of device. The scenarios of one seed differ in their series."""
    shared = random.Random(seed)
    own = random.Random(f"{seed} {scenario}")
    per_hour = shared.choice([1, 2, 4])

    def series(low, high, chance=shared):
        return [round(chance.uniform(low, high), 2) for _ in range(STEPS)]

    def unit(bus):
        least = shared.randint(5, 20)
        slope = shared.randint(10, 60)
        ramp = shared.randint(15, 40)
        is_on = shared.random() < 0.5
        down = shared.randint(1, 2)
        return {
            "Bus": bus,
            "Type": "Thermal",
            "Production cost curve (MW)": [least, least + 20, least + 50],
            "Production cost curve ($)": [400, 400 + 20 * slope, 700 + 50 * slope],
            "Startup delays (h)": [down / per_hour, (down + 2) / per_hour],
            "Startup costs ($)": [100, shared.randint(100, 900)],
            "Shutdown cost ($)": 30,
            "Minimum uptime (h)": shared.randint(1, 3) / per_hour,
            "Minimum downtime (h)": down / per_hour,
            "Ramp up limit (MW)": ramp,
            "Ramp down limit (MW)": shared.randint(15, 40),
            "Startup limit (MW)": least + shared.randint(0, ramp),
            "Shutdown limit (MW)": least + shared.randint(0, 50),
            "Initial status (h)": shared.randint(1, 3) / per_hour * (1 if is_on else -1),
            "Initial power (MW)": (least + 10) * is_on,
            "Reserve eligibility": ["r"] * (bus != "c"),
        }

    def line(source, target, **keys):
        ends = {"Source bus": source, "Target bus": target}
        return ends | {"Susceptance (S)": shared.randint(5, 30)} | keys

    return {
        "Parameters": {
            "Version": "0.4",
            "Time horizon (h)": STEPS / per_hour,
            "Time step (min)": 60 // per_hour,
            "Power balance penalty ($/MW)": 400,
            "Scenario weight": 1 + 2 * scenario,
        },
        "Buses": {
            "a": {"Load (MW)": 25},
            "b": {"Load (MW)": series(10, 70, own)},
            "c": {"Load (MW)": series(20, 80, own)},
        },
        "Generators": {
            "g1": unit("a"),
            "g2": unit("b") | {"Must run?": [False, False, True, False]},
            "g3": unit("c") | {"Commitment status": [None, None, None, shared.random() < 0.5]},
            "wind": {
                "Bus": "a",
                "Type": "Profiled",
                "Minimum power (MW)": series(0, 5, own),
                "Maximum power (MW)": series(5, 80, own),
                "Cost ($/MW)": series(0, 30, own),
            },
        },
        "Storage units": {
            "s": {
                "Bus": "c",
                "Minimum level (MWh)": series(0, 4),
                "Maximum level (MWh)": series(12, 30),
                "Allow simultaneous charging and discharging": [False, True, False, True],
                "Charge cost ($/MW)": series(0, 3, own),
                "Discharge cost ($/MW)": 1,
                "Charge efficiency": series(0.8, 1),
                "Discharge efficiency": 0.9,
                "Loss factor": series(0, 0.1),
                "Minimum charge rate (MW)": series(2, 8),
                "Maximum charge rate (MW)": series(10, 20),
                "Minimum discharge rate (MW)": 6,
                "Maximum discharge rate (MW)": 15,
                "Initial level (MWh)": 8,
                "Last period minimum level (MWh)": 5,
                "Last period maximum level (MWh)": 9,
            }
        },
        "Price-sensitive loads": {
            "p": {"Bus": "b", "Revenue ($/MW)": series(10, 70, own), "Demand (MW)": 30}
        },
        "Transmission lines": {
            "l1": line("a", "b", **{"Normal flow limit (MW)": 15, "Flow limit penalty ($/MW)": 20}),
            "l2": line("b", "c"),
            "l3": line("a", "c", **{"Emergency flow limit (MW)": 40}),
            "l4": line("a", "b"),
        },
        "Reserves": {
            "r": {
                "Type": "spinning",
                "Amount (MW)": series(0, 30, own),
                "Shortfall penalty ($/MW)": 50,
            }
        },
        "Contingencies": {"c1": {"Affected lines": ["l2"]}, "c2": {"Affected lines": ["l4"]}},
    }


def written(folder, *scenarios):
    paths = [folder / f"s{k}.json" for k in range(1, len(scenarios) + 1)]
    for path, data in zip(paths, scenarios, strict=True):
        path.write_text(json.dumps(data))
    return paths


def changed(data, place, value):
    data = deepcopy(data)
    *trail, key = place
    entry = data
    for name in trail:
        entry = entry[name]
    entry[key] = value
    return data


@pytest.mark.parametrize(
    ("seed", "count"),
    [(1, 2), *(pytest.param(k, 1 + k % 2, marks=pytest.mark.slow) for k in range(2, 8))],
)
def test_the_cost_is_that_of_the_documented_formulation(tmp_path, seed, count):
    scenarios = [instance(seed, k) for k in range(count)]
    result = checked(written(tmp_path, *scenarios), method="extensive")
    assert result.objective == approx(optimum(*scenarios))


@pytest.mark.slow
def test_a_load_may_be_negative(tmp_path):
    data = changed(instance(2), ("Buses", "b", "Load (MW)"), [20, -10, -5, 30])
    assert checked(written(tmp_path, data)).objective == approx(optimum(data))


@pytest.mark.slow
def test_every_command_takes_the_scenarios(tmp_path):
    scenarios = instance(1), changed(instance(1, 1), ("Parameters", "Scenario name"), "windy")
    paths = written(tmp_path, *scenarios)
    cost = approx(optimum(*scenarios))
    out = tmp_path / "result.h5"
    assert solved(*paths, "--gap", 0, "--out", out)["objective"] == cost
    table = library.load_result(out).scenario_table
    assert (list(table["name"]), list(table["probability"])) == (["s1", "windy"], [0.25, 0.75])
    values = json.loads(hpcsched("evaluate", out, "--values", "--json").stdout)
    assert values["wait_and_see_cost"] == approx(
        0.25 * optimum(scenarios[0]) + 0.75 * optimum(scenarios[1])
    )
    assert hpcsched("init", "--from", tmp_path, tmp_path / "mine").returncode == 0
    assert checked(tmp_path / "mine/job.toml").objective == cost
    assert (
        " ".join(map(str, paths))
        in hpcsched("submit", *paths, "--time=1:00:00", "--dry-run", cwd=tmp_path).stdout
    )
    assert_refused(hpcsched("solve", "bus7", paths[0]), "bus7: is one of 2 files")


@pytest.mark.slow
def test_other_scenarios_replace_its_own(tmp_path):
    paths = written(tmp_path, instance(1), instance(1, 1))
    assert len(load_job(tmp_path).program.scenarios) == 2
    creator = library.scenario_creator
    (tmp_path / "one.csv").write_text("scenario,period,load_b\nx,1,9\nx,2,9\nx,3,9\nx,4,9\n")
    with pytest.warns(UserWarning, match="l3: the emergency limit is hard"):
        assert len(creator(paths, samples=3).scenario_names) == 3
        assert len(creator(paths, scenarios=tmp_path / "one.csv").scenario_names) == 1


def test_the_first_version_and_the_repairs(tmp_path):
    """The reserve keeps the dear unit on. The cheap one's marginal cost of 5 is raised to 10."""

    def unit(costs, **keys):
        curve = {"Production cost curve (MW)": [10, 20, 40], "Production cost curve ($)": costs}
        return {"Bus": "a", "Initial status (h)": 1, "Initial power (MW)": 0} | curve | keys

    data = {
        "Parameters": {"Time (h)": 1},
        "Buses": {"a": {"Load (MW)": 35}},
        "Generators": {
            "cheap": unit([0, 100, 200], **{"Provides spinning reserves?": False}),
            "dear": unit([500, 1000, 2000]),
        },
        "Reserves": {"Spinning (MW)": 5},
    }
    (path := tmp_path / "old.json.gz").write_bytes(gzip.compress(json.dumps(data).encode()))
    assert checked(path).objective == approx(150 + 500)
    assert [text.split(": ", 1)[1] for text in load_job(path).warnings] == [
        "cheap: a marginal cost that falls is raised to the one before",
        "cheap, dear: the initial power is raised to the least output",
    ]


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("Parameters|Version", "0.9", "0.9 is not supported"),
        ("Parameters|Time step (min)", 7, "has to divide 60"),
        ("Buses|b|Load (MW)", [1, 2], "has 2 time steps, not 4"),
        ("Generators|g1|Bus", "z", "there is no bus 'z'"),
        ("Generators|g1|Ramp up limit", 1, "did you mean 'Ramp up limit (MW)'"),
        ("Generators|g1|Production cost curve (MW)", [1, 2, [3, 4, 5, 6]], "changes with time"),
        ("Generators|wind|Investment cost ($)", 5, "investment are not supported"),
        ("Transmission lines|l1|Normal flow limit (MW)", [1, 2, 3, 4], "changes with time"),
        ("Reserves|r|Type", "flexiramp", "'flexiramp' is not supported"),
        ("Reserves|r2", {"Type": "spinning", "Amount (MW)": 1}, "a second reserve product"),
        ("Contingencies|c1|Affected lines", ["l1", "l2"], "several at once"),
        ("Contingencies|c1|Affected generators", ["g1"], "loss of a generator"),
        ("Interfaces", {}, "is not supported"),
    ],
)
def test_what_we_cannot_model_is_refused_by_name(tmp_path, place, value, message):
    (path,) = written(tmp_path, changed(instance(0), place.split("|"), value))
    with pytest.raises(library.InputError) as error:
        load_job(path)
    assert str(error.value).startswith(f"{path}: {place.replace('|', ': ')}: ")
    assert message in str(error.value)


@pytest.mark.parametrize(
    "place",
    ["Generators|g1|Ramp up limit (MW)", "Storage units|s|Maximum level (MWh)", "Buses|new"],
)
def test_scenarios_differ_only_in_series(tmp_path, place):
    paths = written(tmp_path, instance(0), changed(instance(0, 1), place.split("|"), 77))
    with pytest.raises(library.InputError, match=r"s1\.json") as error:
        load_job(paths)
    assert str(error.value).startswith(f"{paths[1]}: {place.replace('|', ': ')}: ")


def places(node, trail=()):
    members = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    for key, member in members:
        yield (*trail, key)
        yield from places(member, (*trail, key))


@pytest.mark.parametrize("seeds", [range(15), pytest.param(range(15, 120), marks=pytest.mark.slow)])
def test_mutated_input_gives_a_problem_or_a_clear_error(tmp_path, seeds):
    values = [
        None,
        True,
        0,
        -1,
        0.5,
        1e30,
        10**400,
        float("nan"),
        float("inf"),
        "",
        "a",
        "l1",
        [],
        [[]],
        {},
    ]
    data = instance(1)
    known = list(places(data))
    refused = 0
    for seed in seeds:
        chance = random.Random(seed)
        mutant = changed(data, chance.choice(known), chance.choice(values))
        try:
            load_job(written(tmp_path, *[instance(1, 1)] * (seed % 3 == 0), mutant))
        except library.InputError as error:
            refused += 1
            assert str(tmp_path) in str(error) and "\n" not in str(error), seed
    assert 0.2 * len(seeds) < refused < len(seeds)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["case14", "case14-profiled", "case14-storage", "case14-sub-hourly"]
)
def test_the_public_cases(name):
    path = public(f"ucjl/{name}.json.gz")
    assert checked(path).objective == approx(
        optimum(json.loads(gzip.decompress(path.read_bytes())))
    )


@pytest.mark.parametrize(("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100])])
def test_the_published_prices(number, prices):
    result = checked(public(f"ucjl/lmp_simple_test_{number}.json.gz"))
    assert result.axes["price"][0] == list("ABC")[: len(prices)]
    assert result.dispatch.mean["price"][:, 0] == approx(prices)


@pytest.mark.slow
def test_the_public_case_with_no_initial_state():
    result = library.solve(public("ucjl/case118-initcond.json.gz"), gap=0.01)
    assert result.status == "optimal"
    assert check_result(result).violations == []
