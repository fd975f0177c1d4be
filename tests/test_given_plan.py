"""`solve --plan`: what is given is fixed, and the rest is optimised."""

import re
import shutil

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.cli import main
from hpcsched.methods.common.run import Listener
from hpcsched.results.check import check_result
from hpcsched.runtime.world import World
from hpcsched.studies.saved_plan import evaluate_result
from tests.support import ROOT, solved, to_toml

CHEAP = {"name": "Cheap", "min_mw": 0, "max_mw": 10, "cost_linear": 1, "initial_on": False}
DEAR = {"name": "-dear", "min_mw": 0, "max_mw": 10, "cost_linear": 3, "cost_fixed": 1}
REGULATING = {"regulation_mw": 2 / 3, "regulation_price": 3, "deployment_price": 50}
SHOP = ROOT / "tests/formats/shop/shop.sto"
MEAN_CVAR = {
    "risk.attitude": "mean-cvar",
    "risk.weight": 0.5,
    "risk.level": 0.5,
    "scenarios.first": 4,
}


@pytest.fixture
def given(tmp_path):
    """Left free, the cheap unit serves 5 MW for three hours, at a cost of 15."""

    def solve(table, unit=None, case=None, **options):
        content = {"format": 1, "model": "grid", "forecast": {"load": [5, 5, 5]}}
        content |= {"generators": [CHEAP | (unit or {}), DEAR]} | (case or {})
        (tmp_path / "case.toml").write_text(to_toml(content))
        (tmp_path / "plan.csv").write_text(table)
        return library.solve(tmp_path / "case.toml", plan=tmp_path / "plan.csv", gap=0, **options)

    return solve


@pytest.mark.parametrize(
    "table",
    [
        "name,1,2,3\nCheap,1,0,\n",
        "Unit;2,0\nCheap;FALSE\n",
        "period,Cheap,-dear\n2,0,\n3,,0\n",
        "quantity,name,period,value\nstop,Cheap,2,1.0\non,'-dear,2,1\n",
    ],
)
def test_each_layout_fixes_what_it_gives(given, table):
    result = given(table)
    assert result.objective == approx(5 + 16 + 5)
    assert result.plan["on"].round().tolist() == [[1, 0, 1], [0, 1, 0]]
    assert check_result(result).violations == []


@pytest.mark.parametrize(
    "method",
    [
        "extensive",
        "benders",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("hedging", "hybrid")),
    ],
)
def test_each_method_keeps_to_it_and_names_a_broken_rule(given, method, tmp_path):
    (tmp_path / "s.csv").write_text(
        "scenario,period,load\n" + "".join(f"{x},{t},{x}\n" for x in (4, 8) for t in (1, 2, 3))
    )
    options = {"method": method, "scenarios": tmp_path / "s.csv"}
    assert given("name,2\nCheap,0", **options).objective == approx(6 + 19 + 6)
    broken = given("name,1,2\nCheap,1,0", {"min_up_h": 2}, **options)
    assert broken.status == "infeasible"
    assert "minimum up time, of Cheap, in period 2" in "".join(broken.figures["infeasibility"])


@pytest.mark.parametrize(
    ("rows", "unit", "case", "phrase"),
    [
        ("on,Cheap,2,0", {"must_run": True}, {}, "must_run of Cheap"),
        ("on,Cheap,1,1\nstart,Cheap,1,0", {}, {}, "on with start and stop of Cheap"),
        ("on,Cheap,3,0\non,-dear,3,0", {}, {"shed_price": False}, "the power balance"),
        ("regulation_up,Cheap,1,0.7", REGULATING, {}, "the given value for Cheap, in period 1"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_infeasible(given, rows, unit, case, phrase):
    result = given(f"quantity,name,period,value\n{rows}", unit, case)
    assert result.status == "infeasible"
    assert "with the given plan" in result.figures["infeasibility"][0]
    assert phrase in "".join(result.figures["infeasibility"])


@pytest.mark.parametrize(("text", "needed"), [("0.666667", 2 / 3), ("0.333333", 1 / 3)])
def test_a_rounded_value_is_moved_to_the_limit_that_it_misses(given, text, needed):
    reserves = {"reserves": [{"kind": "regulation_up", "mw": needed}]}
    with pytest.warns(UserWarning, match="seem to be rounded"):
        result = given(f"quantity,name,1\nregulation_up,Cheap,{text}", REGULATING, reserves)
    assert result.objective == approx(15 + 9 * needed, rel=1e-9)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,1\nCheep,1", "plan.csv, line 2: the plan's 'on' has no name 'Cheep'; did you mean"),
        ("name,4\nCheap,1", "line 2: 'on' of Cheap in period 4 is outside the periods 1 to 3"),
        ("name,1\nCheap,maybe", "line 2: period 1: 'maybe' is not a finite number"),
        ("name,1\nCheap,0.5", "line 2: 'on' of Cheap in period 1 is 0.5, and should be 0 or 1"),
        ("name,1\nCheap,1\nCheap,1", "line 3: 'on' of Cheap in period 1 is given twice"),
        ("name,first\nCheap,1", "the column 'first' is neither a period's number nor 'value'"),
        ("name,value\nCheap,1", "line 2: 'on' of Cheap needs a period"),
        ("name,period,value\nCheap,1.5,1", "line 2: period: '1.5' is not whole"),
        ("quantity,name,1\noutput,Cheap,1", "line 2: this job's plan has no quantity 'output'"),
        ("name,1\nCheap,", "plan.csv: the table gives no value"),
    ],
)
def test_a_bad_table_gets_its_place(given, table, message):
    with pytest.raises(library.InputError, match=re.escape(message)):
        given(table)


def test_benders_needs_one_pass_for_a_whole_plan(given):
    table = "quantity,name,1,2,3\non,Cheap,1,0,1\nstart,Cheap,1,0,1\nstop,Cheap,0,1,0\n"
    table += "on,-dear,0,1,0\nstart,-dear,0,1,0\nstop,-dear,0,0,1"
    result = given(table, {"startup_costs": [[0, 2], [2, 7]]}, method="benders")
    assert result.history["phase"] == ["fixed"]
    assert (result.bound, result.objective) == approx((26 + 7 + 2,) * 2)
    short = given(table, {"max_mw": 4}, {"shed_price": False}, method="benders")
    assert short.status == "infeasible"


def test_a_checkpoint_belongs_to_its_plan(given, tmp_path):
    options = {"out": tmp_path / "r.h5", "resume": True}
    given("name,2\nCheap,0", **options)
    assert given("period,cheap\n2,0", **options).objective == approx(26)
    with pytest.raises(library.InputError, match="another problem: plan changed"):
        given("name,3\nCheap,0", **options)
    with pytest.raises(library.InputError, match="another problem: plan changed"):
        library.solve(tmp_path / "case.toml", gap=0, **options)


def test_evaluate_needs_only_the_result(given, tmp_path):
    given("name,2\nCheap,0", out=tmp_path / "r.h5")
    (tmp_path / "plan.csv").unlink()
    (tmp_path / "s.csv").write_text("scenario,period,load\na,1,4\na,2,4\na,3,4")
    found = evaluate_result(World(), tmp_path / "r.h5", tmp_path / "s.csv", None, 0.95, Listener())
    assert found["objective"] == approx(4 + 13 + 4)


@pytest.mark.parametrize(
    ("job", "settings"),
    [
        (SHOP, {}),
        *(
            pytest.param(job, settings, marks=pytest.mark.slow)
            for job, settings in (
                ("bus7-reserve", {}),
                ("cchp", {"scenarios.first": 2}),
                ("gas-power", {}),
                ("bus7", MEAN_CVAR),
            )
        ),
    ],
)
def test_an_exported_plan_costs_the_same(job, settings, tmp_path):
    first = library.solve(job, settings=settings, gap=0.01, out=tmp_path / "r.h5")
    assert main(["export", str(tmp_path / "r.h5"), "--out", str(tmp_path)]) == 0
    for plan in ("plan.csv", "r.h5"):
        again = library.solve(job, settings=settings, plan=tmp_path / plan)
        assert again.objective == approx(first.objective, rel=1e-7)
        assert all(again.plan[name] == approx(first.plan[name], abs=1e-4) for name in first.plan)
        assert check_result(again).violations == []


@pytest.mark.slow
def test_a_jobs_plan_is_beside_it_and_holds_on_ranks(tmp_path):
    folder = shutil.copytree(ROOT / "data/bus7", tmp_path / "bus7")
    (folder / "off.csv").write_text("name,18,19\ng2,0,0")
    job = {"format": 1, "case": "case.toml", "plan": "off.csv"}
    (folder / "job.toml").write_text(
        to_toml(job | {"scenarios": {"file": "scenarios-10.csv", "first": 3}})
    )
    alone = library.solve(folder / "job.toml", method="extensive", gap=1e-6)
    assert alone.plan["on"][1, 17:19] == approx([0, 0])
    on_ranks = solved(folder / "job.toml", "--gap=1e-6", ranks=2)
    assert on_ranks["objective"] == approx(alone.objective, rel=2e-6)
