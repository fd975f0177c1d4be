"""Names of lines and places of buses label a result, and change nothing else."""

import pytest

import hpcsched
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from hpcsched.solving.checkpoints.identity import identify
from tests.support import to_toml

LINE = {"from_bus": "a", "to_bus": "b", "reactance": 0.1, "limit_mw": 60, "overload_price": 900}
NAMED = [LINE | {"name": "west"}, LINE | {"name": "east"}]


@pytest.fixture
def written(tmp_path):
    def write(**keys):
        units = [
            {"name": bus, "bus": bus, "min_mw": 0, "max_mw": 200, "cost_linear": cost}
            for bus, cost in (("a", 10), ("b", 50))
        ]
        case = {"format": 1, "model": "grid", "forecast": {"load": [100]}, "generators": units}
        (tmp_path / "case.toml").write_text(to_toml(case | {"loads": [{"bus": "b"}]} | keys))
        return tmp_path / "case.toml"

    return write


def test_labels_change_no_fingerprint(written):
    by_ends = [{"from_bus": "a", "to_bus": "b", "circuit": 2}]
    plain = identify(load_job(written(lines=[LINE, LINE], contingencies=by_ends)))
    buses = [{"name": "a", "longitude": 8.5, "latitude": 47}, {"name": "b", "x": 1, "y": 2}]
    for losses in (["east"], [{"line": "east"}], by_ends):
        labelled = load_job(written(lines=NAMED, contingencies=losses, buses=buses))
        assert identify(labelled) == plain
    assert labelled.record["buses"][0] == {"name": "a", "x": 8.5, "y": 47}


def test_results_settings_and_the_check_use_the_names(written):
    path = written(lines=NAMED, contingencies=["east"])
    result = hpcsched.solve(path, settings={"case.lines.west.limit_mw": 70})
    assert result.objective == pytest.approx(70 * 10 + 30 * 50)
    assert result.axes["flow"][0] == ["west", "east"]
    assert [(x["lost_line"], x["line"]) for x in result.contingencies] == [("east", "west")]
    assert check_result(result).violations == []
    result.case["lines"][0]["limit_mw"] = 50
    found = str(check_result(result).violations)
    assert "loss of line east" in found and "line west" in found


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lines": [NAMED[0]] * 2}, "'west' is used twice"),
        ({"lines": [LINE, LINE | {"name": "a-b"}]}, "'a-b' is the label of another line"),
        ({"contingencies": ["eats"]}, "no line 'eats'; did you mean 'east'"),
        ({"contingencies": [{"line": "east", "circuit": 1}]}, "that of line 'east' is 2"),
        ({"buses": [{"name": "a", "x": 1, "longitude": 2}]}, "gives x a second time"),
    ],
)
def test_a_label_has_to_mean_one_thing(written, keys, message):
    with pytest.raises(hpcsched.InputError, match=message):
        load_job(written(**{"lines": NAMED} | keys))
