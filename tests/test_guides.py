"""The README and each guide, followed in an empty folder, do what they say."""

import re
from statistics import NormalDist

import pandas as pd
import pytest

from hpcsched import load_result
from tests.manual import assert_shows, blocks, follow
from tests.support import REFERENCE, ROOT, assert_brackets

pytestmark = pytest.mark.slow


def follow_guide(name, folder):
    page = ROOT / f"docs/guide-{name}.md"
    printed = follow(page, folder)
    assert_shows(page, printed)
    return printed


def test_the_readme_shows_what_its_main_job_prints(tmp_path):
    """Another machine may stop at another plan within the gap, so the figures may differ a little."""
    page = ROOT / "README.md"
    printed = follow(page, tmp_path)
    (sample,) = blocks(page, "text")
    assert_brackets(load_result(tmp_path / "ieee118.h5").summary(), REFERENCE["ieee118"])
    for label in ("expected cost", "lower bound"):
        assert figure(label, sample) == pytest.approx(figure(label, printed), rel=1e-3)
    assert set(wording(sample)) <= set(wording(printed))
    assert (tmp_path / "ieee118.html").exists()
    assert (tmp_path / "my-grid/job.toml").exists()


def figure(label, text):
    return float(re.search(rf"(?m)^{label} +([\d,.]+)$", text)[1].replace(",", ""))


def wording(text):
    return re.findall(r"[A-Za-z][A-Za-z-]+", text)


def test_spreadsheets_and_pypsa_give_one_schedule_with_prices(tmp_path):
    printed = follow_guide("schedule", tmp_path)
    sheets, network = (load_result(tmp_path / f"{name}.h5") for name in ("evening", "network"))
    assert "evening.h5: passed" in printed
    assert network.objective == pytest.approx(sheets.objective)
    assert network.frame("on").equals(sheets.frame("on"))

    workbook = pd.ExcelFile(tmp_path / "evening.xlsx")
    assert {"schedule", "price", "settlement"} <= set(workbook.sheet_names)
    # By hand: wind or coal sets the first price. In the last hour, it is coal or lost load.
    prices = sheets.dispatch.by_scenario["price"].round(6)
    assert set(prices[:, :, 0].ravel()) == {0, 25}
    assert sorted(prices[:, 0, -1]) == [25] * 49 + [3000]


def test_each_attitude_to_risk_commits_the_units_that_the_distribution_calls_for(tmp_path):
    printed = follow_guide("risk", tmp_path)
    load = NormalDist(520, 30)
    capacity = {
        name: 500 + 15 * int(units) for name, units in re.findall(r"(?m)^([a-z-]+) +(\d) ", printed)
    }
    # A further MW costs about 640 / 15, and saves 300 - 80 whenever the load exceeds the capacity.
    critical = 640 / 15 / 220
    assert capacity["expectation"] == pytest.approx(load.inv_cdf(1 - critical), abs=7.5)
    # The worst 5% of outcomes have the weight 0.8 + 0.2 / 0.05.
    assert capacity["mean-cvar"] == pytest.approx(load.inv_cdf(1 - critical / 4.8), abs=7.5)
    assert capacity["chance"] - 15 < load.inv_cdf(0.9) <= capacity["chance"]
    assert capacity["budget"] - 15 < 520 + 3 * 30 <= capacity["budget"]


def test_a_scaling_study_runs_here_and_is_scripted_for_slurm(tmp_path):
    printed = follow_guide("cluster", tmp_path)
    measured = pd.read_csv(tmp_path / "laptop/scale.csv").query("kind == 'measured'")
    assert measured["ranks"].tolist() == [1, 2]
    assert measured["status"].tolist() == ["optimal", "optimal"]
    assert measured["bound"].max() <= measured["objective"].min()

    assert re.findall(r"--nodes=(\d+)", printed) == ["2", "1", "1", "4"]
    assert re.findall(r"--ntasks=(\d+)", printed) == ["8", "32", "128"]
    assert re.findall(r"MAX_REQUEUES=(\d+)", printed) == ["20", "0", "0", "0"]
    assert printed.count("LAUNCHER=(srun --mpi=pmix") == 4
    assert printed.count("#SBATCH --account=my-project") == 4
