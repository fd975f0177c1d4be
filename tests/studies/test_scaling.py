import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hpcsched import load_result
from hpcsched.cli import main
from hpcsched.reporting import write_report
from hpcsched.results.result import Result
from hpcsched.studies.folder import save_study
from hpcsched.studies.projection import Network
from hpcsched.studies.scaling import SHARES, scaling_study
from tests.support import hpcsched, script

FREE = Network(0, np.inf)


def run(ranks, seconds, solve=0, scenarios=1000, master=0, **changes):
    times = {name: np.zeros(ranks) for name in ("setup", "warm-up", "wait")}
    times |= {"solve": np.zeros(ranks) + solve, "master": np.zeros(ranks) + master}
    result = Result("optimal", 1, 1, 0, "benders", ranks, scenarios, 5, seconds, times=times)
    return replace(result, **{"cores": 2, "traffic": {"collectives": 100}} | changes)


def at_limit(ranks, seconds, gap, limit=60):
    return run(ranks, seconds, status="limit", gap=gap, job={"method": {"time_limit": limit}})


def points(*runs, weak=False, network=FREE):
    return {row["ranks"]: row for row in scaling_study(runs, weak, network)["points"]}


def test_strong_scaling_takes_medians_and_projects_from_a_fair_run():
    rows = points(run(1, 102, 100), run(2, 99, 50), run(2, 52, 50), run(2, 51, 50), run(4, 60, 58))
    assert [rows[n]["seconds"] for n in (1, 2, 4)] == [102, 52, 60]
    assert [rows[n]["oversubscribed"] for n in (1, 2, 4)] == [False, False, True]
    assert rows[2]["efficiency"] == approx(102 / 52 / 2)
    assert rows[2]["solve_share"] == approx(50 / 52)
    assert (rows[1024]["kind"], rows[1024]["seconds"]) == ("projected", approx(2.1))


def test_weak_scaling_is_efficient_while_the_time_stays():
    rows = points(run(1, 10, 8, 50), run(2, 12.5, 8, 100), weak=True)
    assert (rows[2]["speed_up"], rows[2]["efficiency"]) == approx((1.6, 0.8))
    assert (rows[1024]["scenarios"], rows[1024]["seconds"]) == (51_200, approx(12.5))


def test_runs_at_the_limit_are_compared_by_their_gap():
    repeats = at_limit(2, 60.1, None), at_limit(2, 60.3, 0.02), at_limit(2, 60.2, 0.01)
    study = scaling_study([at_limit(1, 61, 0.05), *repeats, run(4, 30)], False, FREE)
    assert study["measure"] == "gap"
    assert [row["gap"] for row in study["points"]] == [0.05, 0.02, 0]
    assert {row[key] for row in study["points"] for key in ("speed_up", "efficiency")} == {None}
    assert "different limits" not in " ".join(study["notes"])
    mixed = scaling_study([at_limit(1, 61, 0.05), at_limit(2, 9, 0.1, limit=9)], False, FREE)
    assert "different limits" in mixed["notes"][1]


def test_a_run_at_the_limit_counts_as_slower_than_any_that_reached_the_gap():
    rows = points(run(1, 40), run(2, 10), run(2, 20), at_limit(2, 5, 0.1), at_limit(4, 5, 0.1))
    assert (rows[2]["speed_up"], rows[2]["runs_at_limit"]) == (2, 1)
    assert rows[4]["speed_up"] is None


def test_the_tree_is_shared_and_a_master_mip_is_not():
    # 1,024 scenarios of 1/8 s each. Of rank 0's 24 s on the master, 8 s are in the tree.
    row = points(run(2, 100, 64, 1024, master=[24, 8]))[16]
    assert [row[f"{part}_seconds"] for part in ("serial", "passes", "tree")] == approx([28, 8, 1])
    assert (row["seconds"], row["seconds_if_tree_stays"]) == approx((37, 44))
    assert points(run(2, 100, 64, 1024, master=[24, 0]))[16]["seconds"] == approx(44)


def test_the_network():
    traffic = {"collectives": 1000, "broadcast": 10**8, "gather": 4 * 10**8, "all_gather": 10**7}
    basis = run(2, 70, 64, 1024, traffic=traffic)
    # 16 ranks need 4 steps. Latency: 1000 * 2 * 4 * 100e-6 = 0.8 s. Bytes: 4e8 + 4e8 + 8e7, at 2e9.
    row = points(basis, network=Network(100, 2))[16]
    assert (row["network_seconds"], row["seconds"]) == approx((1.24, 6 + 8 + 1.24))
    # With 8 times the scenarios, 8 times as much is gathered: 4e8 + 32e8 + 8e7.
    assert points(basis, weak=True, network=Network(100, 2))[16]["network_seconds"] == approx(2.64)


def test_the_ranks_share_a_scenario_tree_by_its_first_branches():
    nodes = np.column_stack([np.zeros(1000), np.arange(1000) // 250, np.arange(1000)])
    assert points(run(2, 52, 50, scenario_table={"node": nodes}))[1024]["seconds"] == approx(27)


def test_rows_that_rest_on_the_tree_are_left_out():
    # On 16 ranks: 2 + 8 + 1 = 11 s, or 18 s. On 64: 2 + 2 + 0.25 = 4.25 s, or 12 s.
    study = scaling_study([run(2, 74, 64, 1024, master=8)], False, FREE)
    assert [row["ranks"] for row in study["points"]] == [2, 16]
    assert "from 64 ranks on" in study["notes"][-1]


@pytest.mark.parametrize(
    ("runs", "cause"),
    [
        ([run(1, 9, 8), run(4, 9, 8)], "2 or more ranks with a core each"),
        ([run(1, 9, 8), at_limit(2, 60, 0.1)], "did not reach the gap"),
        ([run(2, 9, 8, method="extensive")], "Benders"),
        ([run(2, 9, 8, method="hedging")], "Benders"),
        ([run(2, 9, 8, traffic={})], "did not count its messages"),
        ([run(2, 100, 5, master=90)], "master's tree"),
    ],
)
def test_no_projection_where_it_would_mislead(runs, cause):
    study = scaling_study(runs, False, FREE)
    assert {row["kind"] for row in study["points"]} == {"measured"}
    assert cause in study["notes"][-1]


def test_pages_of_a_study_by_gap_and_of_an_earlier_release(tmp_path):
    study = scaling_study([at_limit(1, 61, None), at_limit(2, 60, 0.0123)], False, FREE)
    row = {"kind": "measured", "ranks": 1, "scenarios": 9, "seconds": 7.5, "speed_up": 1.0}
    row |= {"efficiency": 1.0, "oversubscribed": False, "status": "optimal"}
    earlier = {"weak": False, "points": [row | {f"{name}_share": 0.25 for name in SHARES}]}
    for content, phrases in ((study, ["1.230%", "give no speed-up"]), (earlier, ["7.50"])):
        save_study(tmp_path, "scale", "job.toml", content)
        write_report(tmp_path, tmp_path / "s.html")
        assert all(phrase in (tmp_path / "s.html").read_text() for phrase in phrases)


@pytest.mark.parametrize("flag", ["--latency=-1", "--bandwidth=0", "--bandwidth=fast"])
def test_a_network_that_cannot_be_is_refused(flag, capsys):
    assert main(["scale", "bus7", "--ranks=1", flag]) == 2
    assert "should be a number above 0" in capsys.readouterr().err


@pytest.mark.slow
def test_the_traffic_is_what_the_ranks_sent(tmp_path):
    (tmp_path / "ranks.py").write_text("""
import json
import numpy as np
from hpcsched.runtime.world import join_world

world = join_world()
megabyte = np.zeros(125_000)
world.broadcast({"nested": [megabyte]})
world.sum(megabyte)
world.gather(megabyte)
world.scatter([megabyte, bytes(3_000_000)])
world.all_gather(megabyte)
if world.is_root:
    print(json.dumps(world.traffic.counts))
""")
    counts = json.loads(script(tmp_path / "ranks.py", ranks=2).stdout)
    expected = {"collectives": 5, "broadcast": 2e6, "gather": 6e6, "all_gather": 2e6}
    assert counts == approx(expected, rel=1e-3)


@pytest.mark.slow
def test_the_command_runs_real_ranks(tmp_path):
    done = hpcsched(
        "scale",
        "bus7",
        "--ranks",
        "2,1",
        "--weak",
        "--repeat",
        2,
        "--latency=7",
        "--json",
        cwd=tmp_path,
    )
    study = json.loads(done.stdout)
    points = study["points"]
    assert study["network"] == {"latency_microseconds": 7, "gigabytes_per_second": 1}
    saved = load_result(next(tmp_path.glob("bus7-scale/weak-2-ranks-run-1-????????.h5")))
    assert saved.traffic["collectives"] > saved.iterations
    assert [(p["ranks"], p["scenarios"], p["runs"]) for p in points[:2]] == [(1, 10, 2), (2, 20, 2)]
    assert len((tmp_path / "bus7-scale/scale.csv").read_text().splitlines()) == 1 + len(points)
    assert (tmp_path / "bus7-scale/scale.png").read_bytes().startswith(b"\x89PNG")
