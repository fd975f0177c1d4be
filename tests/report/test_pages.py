"""The pages of a roll, of two results, and of studies."""

import html
from dataclasses import replace

import pytest

import hpcsched as library
from hpcsched.cli import main
from hpcsched.errors import InputError
from hpcsched.reporting.comparison.costs import verdict
from hpcsched.reporting.comparison.distributions import distribution_sections
from hpcsched.reporting.comparison.inputs import input_sections
from hpcsched.reporting.rolling import roll_page
from hpcsched.reporting.studies import study_page
from hpcsched.reporting.windows import realised_over_plans
from hpcsched.results.result import Result

CASE = """
format = 1
model = "grid"
forecast = { load = [10, 10, 10, 10] }
generators = [{ name = "coal", min_mw = 0, max_mw = 50, cost_linear = 2 }]
"""


@pytest.fixture
def job(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    rows = (f"{name},{t},{load}" for name, load in (("low", 5), ("high", 20)) for t in (1, 2, 3, 4))
    (tmp_path / "scenarios.csv").write_text("\n".join(["scenario,period,load", *rows]))
    (tmp_path / "job.toml").write_text(
        'format = 1\ncase = "case.toml"\nscenarios.file = "scenarios.csv"'
    )
    return tmp_path / "job.toml"


def bracket(bound, objective):
    return Result("optimal", objective, bound, None, "extensive", 1, 1, 1, 0.0)


@pytest.mark.parametrize(
    ("other", "phrase"),
    [
        ((1030, 1050), "higher than that of A by between 20.00 and 50.00"),
        ((900, 990), "lower than that of A by between 10.00 and 110.00"),
        ((1005, 1050), "within the gaps, so neither"),
        ((1010, 1050), "is between 0.00 and +50.00"),
        ((None, 1050), "no difference between the optima is proven"),
        ((1030, None), "no objective for B"),
    ],
)
def test_a_difference_is_proven_only_beyond_the_gaps(other, phrase):
    assert phrase in verdict(bracket(1000, 1010), bracket(*other))


@pytest.mark.slow
def test_two_results_side_by_side(job, tmp_path):
    a = library.solve(job, out=tmp_path / "a.h5")
    b = library.solve(job, settings={"case.generators.1.cost_linear": 3}, out=tmp_path / "b.h5")
    assert main(["report", str(tmp_path / "a.h5"), str(tmp_path / "b.h5")]) == 0
    page = html.unescape((tmp_path / "a-vs-b.html").read_text())
    assert "the linear cost of coal is 2 in A, and 3 in B" in page
    assert "higher than that of A by 50.0000" in page
    assert "+20.0000 in scenario low to +80.0000 in scenario high" in page

    other = replace(b, dispatch=replace(b.dispatch, data=b.dispatch.data[::-1]))
    assert "not the same" in next(distribution_sections(a, other)).note
    assert "its own scenarios" in verdict(a, other)
    assert (
        "only what both have"
        in next(input_sections(a, replace(b, case={"model": "smps"}))).lines[0]
    )
    for sources, cause in (
        ([a, b], "out: is needed"),
        ([a, b, a], "and not 3"),
        ([tmp_path / "a.h5", tmp_path], "only results can be compared"),
    ):
        with pytest.raises(InputError, match=cause):
            library.report(sources)
    with pytest.raises(InputError, match="is the result itself"):
        library.report([a, tmp_path / "b.h5"], out=tmp_path / "b.h5")


def test_a_plan_is_set_against_the_realised_cost_of_its_own_periods():
    steps = [(1, 2, 1.0), (3, 4, 10.0), (5, 6, 100.0)]
    windows = [{"first_period": a, "last_period": b, "realised_cost": c} for a, b, c in steps]
    assert realised_over_plans(windows, [4, 6, 6]) == [11, 110, 100]
    assert realised_over_plans(windows, [3, 5, 6]) == [None, None, 100]


def test_the_page_of_a_roll(job, tmp_path):
    (tmp_path / "actual.csv").write_text("period,load\n1,10\n2,10\n3,10\n4,30")
    words = [str(job), "--horizon=2", "--step=2", f"--actual={tmp_path / 'actual.csv'}"]
    assert main(["roll", *words, f"--out={tmp_path / 'r.h5'}"]) == 0
    page = roll_page(library.load_result(tmp_path / "r.h5"), "")
    sections = {section.title: section for section in page.sections}
    assert page.headline["realised cost"] == "120.0000"
    assert sections["Windows"].table[2][3:6] == ["3 to 4", "50.0000", "80.0000"]
    (axes,) = sections["The forecast, and what happened"].figure.axes
    assert [patch.get_data().values[-1] for patch in axes.patches] == [10, 30]
    assert [line.get_xdata()[0] for line in axes.lines] == [2.5]


def test_a_sweep_shows_its_gaps_and_its_unfinished_points():
    points = [
        {"case.shed_price": 1, "status": "optimal", "objective": 10.0, "bound": 10.0, "gap": 0.0},
        {"case.shed_price": 2, "status": "limit", "objective": 20.0, "bound": 15.0, "gap": 0.25},
        {"case.shed_price": 3, "status": "missing"},
    ]
    study = {"study": "sweep", "job": "job.toml", "keys": ["case.shed_price"], "points": points}
    chart, table = study_page(study, "").sections
    (axes,) = chart.figure.axes
    assert axes.get_xlabel() == table.table[0][0] == "price of shed load"
    assert axes.collections[0].get_segments()[1].tolist() == [[2, 15], [2, 20]]
    marks = {line.get_label(): list(line.get_xdata()) for line in axes.lines[1:]}
    assert marks == {"unfinished": [2], "no plan": [3]}
    assert table.table[2] == ["2", "stopped at a limit", "20.0000", "15.0000", "25.000%"]
