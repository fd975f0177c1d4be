"""Many scenarios: what goes to the ranks, and dispatch that is too large for memory."""

import json
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from pytest import approx

from hpcsched import InputError, load_result, solve
from hpcsched.errors import HpcschedError
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.trees import TwoStageNodes, tree_of_widths
from hpcsched.results import large_datasets
from hpcsched.results.check import check_result
from hpcsched.results.storage import save_result
from hpcsched.runtime import large_arrays
from hpcsched.runtime.files import WriteError
from tests.support import DATA, script

IN_PIECES = Path(__file__).with_name("in_pieces.py")
ALL = {"output.dispatch": "all", "scenarios.samples": 210, "method.name": "benders"}


def on_ranks(ranks, *words):
    done = script(IN_PIECES, *words, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def whole():
    return solve("bus7", settings=ALL)


@pytest.fixture
def tiny_pieces(whole, monkeypatch):
    monkeypatch.setattr(large_arrays, "PIECE_BYTES", 50_000)


def test_dispatch_that_goes_through_files_is_the_same(whole, tiny_pieces, tmp_path):
    returned = solve("bus7", settings=ALL, out=tmp_path / "all.h5")
    for result in returned, load_result(tmp_path / "all.h5"):
        assert not result.dispatch.by_scenario["flow"].flags.writeable
        assert list(result.dispatch.by_scenario) == list(whole.dispatch.by_scenario)
        np.testing.assert_equal(vars(result.dispatch), vars(whole.dispatch))
        assert result.figures == whole.figures
        assert check_result(result).violations == []
    assert result.tables()["dispatch_by_scenario"].equals(whole.tables()["dispatch_by_scenario"])
    with h5py.File(tmp_path / "all.h5") as file:
        assert (file["dispatch/by_scenario/flow"][()] == whole.dispatch.by_scenario["flow"]).all()


def test_the_pool_estimates_in_pieces_what_it_does_whole(monkeypatch):
    def first_bounds():
        return solve("bus7", samples=100, method="benders", max_iterations=6).history["bound"]

    bounds = first_bounds()
    monkeypatch.setattr(large_arrays, "PIECE_BYTES", 8 * 24 * 30)
    assert first_bounds() == approx(bounds, rel=1e-9)


def test_a_loaded_result_outlives_its_file(whole, tiny_pieces, tmp_path):
    save_result(whole, path := tmp_path / "all.h5")
    loaded = load_result(path)
    save_result(loaded, path)
    path.unlink()
    np.testing.assert_equal(vars(loaded.dispatch), vars(whole.dispatch))


def test_a_full_disk_leaves_the_earlier_result(whole, tiny_pieces, tmp_path, monkeypatch):
    def refuse(array):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "all.h5").write_text("earlier")
    monkeypatch.setattr(large_datasets, "row_pieces", refuse)
    with pytest.raises(WriteError, match=r"/all\.h5: could not be written: No space"):
        save_result(whole, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_small_temporary_folder_is_refused_before_the_solve(tiny_pieces, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match="set TMPDIR"):
        solve("bus7", settings=ALL)


def test_a_temporary_folder_that_fails_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(HpcschedError, match="gone: cannot hold the dispatch"):
        large_arrays.Spool((3,), on_disk=True)


@pytest.mark.parametrize(
    "index", [-1, (-1, 1), ([4, 0], 1), ([2], slice(-1)), (slice(None), 1), [], np.arange(5) > 2]
)
def test_two_stage_nodes_stand_for_their_table(index):
    np.testing.assert_array_equal(TwoStageNodes(5)[index], tree_of_widths([5])[index], strict=True)


def test_compact_scenarios_keep_what_no_rule_gives():
    listed = Scenarios.two_stage(np.array([0.25, 0.75]), Listed(np.ones((2, 1))), ["2", "1"])
    sent = pickle.loads(pickle.dumps(listed.compact()))
    assert (sent.probabilities.tolist(), sent.label(0)) == ([0.25, 0.75], "2")
    assert sent.nodes.T.tolist() == [[0, 0], [0, 1]]


@pytest.mark.slow
def test_ranks_share_out_tasks_and_get_nothing_for_all_scenarios():
    found = on_ranks(3, "several")
    for by_rank in found["stolen"]:
        assert sorted(task for done in by_rank for task in done) == list(range(100))
        assert len(by_rank[1]) < 100
    ((few, many),) = found["sent"]
    assert many - few < 2000  # less than a byte for each further scenario
    assert found["summed"] == (6 * np.arange(10.0).reshape(2, 5).T).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("is_listed", [False, True])
def test_ranks_with_tiny_messages_store_what_one_rank_does(is_listed, tmp_path):
    settings = ALL | {"scenarios.samples": 1200}
    if is_listed:
        data = solve("bus7", settings=ALL).tables()["data"]
        table = data.pivot(index=["scenario", "period"], columns="series", values="value")
        table["probability"] = table.index.get_level_values(0).astype(int) / (210 * 211 / 2)
        table.to_csv(tmp_path / "scenarios.csv")
        settings = {"output.dispatch": "all", "scenarios.file": str(tmp_path / "scenarios.csv")}
    job = DATA.parent / "jobs/bus7.toml"
    alone = solve(job, gap=1e-7, settings=settings)
    for ranks in (3, 2)[: 1 + is_listed]:  # the second run resumes the first
        objective = on_ranks(ranks, "solved", job, tmp_path / "all.h5", json.dumps(settings))
        result = load_result(tmp_path / "all.h5")
        assert objective == approx(alone.objective, rel=1e-7)
        assert (result.dispatch.data == alone.dispatch.data).all()
        assert result.scenario_table["cost"] == approx(alone.scenario_table["cost"], rel=1e-7)
        assert check_result(result).violations == []
