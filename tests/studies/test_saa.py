import json

import pytest
from pytest import approx

from hpcsched.formats.documents import Origin, Override
from hpcsched.methods.common.run import Listener
from hpcsched.runtime.world import World
from hpcsched.studies.intervals import bounding_order, upper_limit_of_rate
from hpcsched.studies.saa import SaaSettings, run_saa
from tests.studies import newsvendor
from tests.support import assert_refused, hpcsched, public


def changes(**keys):
    return [Override(tuple(key.split("__")), value, Origin(key)) for key, value in keys.items()]


@pytest.mark.slow
def test_the_interval_covers_a_known_optimum(tmp_path):
    job, covered, widths = newsvendor.write(tmp_path), 0, []
    for seed in range(30):
        own = changes(scenarios__samples=15, scenarios__seed=seed, method__name="extensive")
        low, high = run_saa(World(), job, own, SaaSettings(4, 100), Listener())["optimum_interval"]
        covered += low <= newsvendor.OPTIMUM <= high
        widths.append(high - low)
    assert covered >= 0.9 * 30
    assert sum(widths) / 30 < 30


@pytest.mark.slow
def test_ranks_share_the_work_and_a_second_run_repeats_none(tmp_path):
    job = public("smps/wright/lands/lands.sto")
    words = "saa", job, "--samples=100", "--replications=5", "--validate=2000", "--json"
    first = json.loads(hpcsched(*words, "--out", tmp_path / "a", ranks=2).stdout)
    assert first["lower_interval"][0] < 225.64 and first["lower_interval"][1] > 225.60
    assert first["upper_interval"][0] < 225.629 and first["upper_interval"][1] > 225.619
    next((tmp_path / "a").glob("replication-2-????????.h5")).unlink()
    again = hpcsched(*words, "--out", tmp_path / "a")
    assert again.stderr == "replication 2\n"
    assert json.loads(again.stdout)["gap_interval"] == approx(first["gap_interval"])


@pytest.mark.filterwarnings("ignore:the best plan may violate")
@pytest.mark.parametrize(("sample_epsilon", "is_feasible"), [(0.05, True), (0.4, False)])
def test_a_chance_constraint_is_validated(tmp_path, sample_epsilon, is_feasible):
    """Shortage is free here, so the true optimum is the 80% quantile of the demand."""
    job = newsvendor.write(tmp_path)
    (core := tmp_path / "n.cor").write_text(core.read_text().replace("cost 4", "cost 0"))
    own = changes(
        scenarios__samples=40, risk__attitude="chance", risk__loss="short", risk__epsilon=0.2
    )
    found = run_saa(World(), job, own, SaaSettings(6, 200, 0.95, sample_epsilon), Listener())
    assert found["is_feasible"] == is_feasible
    if is_feasible:
        assert found["upper"] > 80
        assert found["lower"] is None  # the stricter problems' optima lie above the true one
    else:
        assert found["upper_interval"] is None
        assert 50 < found["order_statistic_bound"] < 80


def test_the_statistics_of_validation():
    assert upper_limit_of_rate(0.1, 900, 0.95) == approx(0.1 + 1.6449 * 0.01, abs=1e-5)
    assert upper_limit_of_rate(0, 1000, 0.95) == approx(0.003, abs=1e-4)
    # One sample at an epsilon of a half is a fair coin: at most 1 head in 10 has a chance of 1.1%.
    assert bounding_order(1, 10, 0, 0.5, 0.95) == 2


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["bus7"], "needs --samples"),
        (["bus7-tree", "--samples=4"], "a tree's plan"),
        (["bus7-risk"], "use evaluate"),
    ],
)
def test_what_saa_cannot_estimate_is_refused(tmp_path, words, named):
    assert_refused(hpcsched("saa", *words, "--out", tmp_path), named)
