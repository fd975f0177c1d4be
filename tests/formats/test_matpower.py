"""MATPOWER's rarer features, on two buses: 100 MW of load, a far unit at 10 and a near one at 50."""

import math
from dataclasses import replace

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.jobs.starting import convert
from hpcsched.results.check import check_result
from tests.support import hpcsched, public

LINE = "1 2 0 0.1 0 0 0 0 0 0 1"
#: What a degree drives through that line, in MW.
DEGREE = 1000 * math.pi / 180


@pytest.fixture
def grid(tmp_path):
    def write(
        branch=f"{LINE} -360 360",
        bus="1 3 0 0 0 0 1 1 0; 2 1 100 0 0 0 1 1 0",
        gen="1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0",
        gencost="2 0 0 2 10 0; 2 0 0 2 50 0",
        more="",
    ):
        tables = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
        text = "".join(f"mpc.{name} = [{rows}];\n" for name, rows in tables.items())
        (tmp_path / "grid.m").write_text(text + more)
        return tmp_path / "grid.m"

    return write


def cost(carried):
    return 10 * carried + 50 * (100 - carried)


def references(angle):
    return f"1 3 0 0 0 0 1 1 {angle + 7}; 2 3 100 0 0 0 1 1 7"


@pytest.mark.parametrize(
    ("tables", "carried"),
    [
        ({"bus": references(0)}, 0),
        ({"bus": references(2)}, 2 * DEGREE),
        ({"branch": f"{LINE} -360 3"}, 3 * DEGREE),
        ({"branch": f"{LINE} -1 360"}, 100),
        ({"branch": f"{LINE} -5 0"}, 0),
        ({"branch": "2 1 0 0.1 0 0 0 0 0 0 1 -3 20"}, 3 * DEGREE),
        ({"branch": "1 2 0 -0.1 0 0 0 0 0 0 1 -3 360"}, 3 * DEGREE),
        ({"branch": "1 2 0 0.1 0 0 0 0 1 1 1 -3 3"}, 2 * DEGREE),
    ],
)
def test_angles_limit_the_flow_in_a_file_and_in_its_case(grid, tmp_path, tables, carried):
    assert hpcsched("init", "--from", grid(**tables), tmp_path / "mine").returncode == 0
    for job, method in ((grid(**tables), "extensive"), (tmp_path / "mine/job.toml", "benders")):
        result = library.solve(job, method=method, gap=0)
        assert result.objective == approx(cost(carried))
        assert check_result(result).violations == []


def test_the_check_tests_the_keys_for_angles_and_does_without_them(grid):
    result = library.solve(grid())
    old = {key: value for key, value in result.case.items() if key != "fixed_angles"}
    line = {key: value for key, value in old["lines"][0].items() if "flow" not in key}

    def violations(**keys):
        return " ".join(
            check_result(replace(result, case=old | {"lines": [line]} | keys)).violations
        )

    assert violations() == ""
    assert "range of the flow" in violations(lines=[line | {"max_flow_mw": 99}])
    assert "range of the flow" in violations(lines=[line | {"min_flow_mw": 101}])
    assert "voltage law" in violations(fixed_angles={"1": 0, "2": 0})


def test_a_reference_in_each_island_fixes_nothing(grid):
    assert load_job(grid(bus=references(2), branch="")).case.fixed_angles == {}


def test_series_susceptance_leaves_out_phase_shifts(grid):
    path = grid("1 2 0 0.1 0 40 0 0 0 0 1 -30 30; 1 2 0 0.1 0 90 0 0 1 2 1 -30 30")
    with pytest.warns(UserWarning, match="line 4: susceptance = series leaves out the phase shift"):
        result = library.solve(path, settings={"matpower.susceptance": "series"})
    assert result.objective == approx(cost(80))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "mpc.A = [0 0 1 0]; mpc.l = [0]; mpc.u = 0.4;",
            "mpc.A, mpc.l, mpc.u: user-defined constr",
        ),
        ("mpc.N = [0 0 1 0]; mpc.Cw = 3;", "mpc.N, mpc.Cw: user-defined costs"),
        ("mpc.zl = 0;", "mpc.zl: user-defined variables"),
    ],
)
def test_user_rows_and_costs_are_refused(grid, more, message):
    with pytest.raises(library.InputError, match=f"line 6: {message}"):
        load_job(grid(more=more))


def test_genfuel_labels_the_units_in_service(grid):
    gen = "1 0 0 0 0 1 100 0 200 0; 2 0 0 0 0 1 100 1 200 0"
    case = load_job(grid(gen=gen, more="mpc.genfuel = {\n'coal';\n'ng';\n};")).case
    assert [(unit.name, unit.fuel) for unit in case.generators] == [("g2", "ng")]
    (warning,) = load_job(grid(more="mpc.genfuel = {'ng'};")).warnings
    assert warning.endswith("line 6: genfuel is passed over: it needs a row for each of 2 units")


def test_other_fields_are_named_unless_they_only_describe(grid):
    path = grid(
        more="mpc.A = []; mpc.genfuel = {'ng'; 'ng'};\nmpc.if.lims = [1 0 9];\nold.gen = [1];"
    )
    assert load_job(path).warnings == [
        f"{path}, line 7: mpc.if.lims is passed over",
        f"{path}, line 8: old.gen is passed over",
    ]


@pytest.mark.parametrize("method", ["extensive", "benders", "hedging"])
def test_a_stranded_load_is_explained(grid, method):
    path = grid(bus="1 3 0 0 0 0; 2 1 50 0 0 0; 3 1 10 0 0 0")
    done = hpcsched("solve", path, "--method", method)
    assert done.returncode == 3, done.stderr
    assert "the power balance at bus 3, in period 1 (missed by up to 10 " in done.stdout


WIDE = {
    "gen": "1 0 0 0 0 1 100 1 2000 0; 2 0 0 0 0 1 100 1 2000 0",
    "gencost": "2 0 0 3 0.1 0 0; 2 0 0 3 0.3 0 0",
}


@pytest.mark.slow
@pytest.mark.parametrize("gap", [1e-2, 1e-3])
def test_secants_err_by_less_than_a_tenth_of_the_gap(grid, gap):
    exact = 0.1 * 75**2 + 0.3 * 25**2
    result = library.solve(grid(**WIDE), gap=gap)
    assert exact - 1e-6 <= result.objective - result.figures["secant_error"]
    assert result.objective <= exact * (1 + gap / 10)
    assert check_result(result).violations == []
    assert load_job(grid(**WIDE)).derived_keys == {"cost_segments"}


def test_the_users_own_secants_stay_and_their_error_is_given(grid):
    path = grid(gen="1 0 0 0 0 1 100 1 2000 0", gencost="2 0 0 3 0.1 0 0")
    result = library.solve(path, settings={"case.cost_segments": 10})
    assert (result.objective, result.figures["secant_error"]) == approx((2000, 2000 - 1000))


def test_too_many_secants_get_a_warning(grid):
    loaded = load_job(grid(bus="1 3 0 0 0 0; 2 1 0.1 0 0 0", **WIDE))
    assert loaded.case.cost_segments == 5000
    assert "more than a tenth of the gap" in loaded.warnings[0]


def dcline(ends="1 2", status=1, limits="-30 30", losses="0 0"):
    return f"mpc.dcline = [{ends} {status} 0 0 0 0 1 1 {limits} 0 0 0 0 {losses}];"


@pytest.mark.parametrize(
    ("more", "objective"),
    [
        (dcline(), cost(70)),
        (dcline(status=0), cost(40)),
        (dcline(limits="0 Inf"), cost(100)),
        (dcline(limits="-30 -5"), cost(35)),
        (dcline(limits="0 30", losses="1 0.1"), cost(70) + 4 * 50),
        (dcline("2 1", limits="-30 0", losses="1 0"), cost(69) + 10),
        (dcline() + "mpc.dclinecost = [2 0 0 2 0 0];", cost(70)),
    ],
)
def test_a_dc_line_beside_an_ac_line_of_40_mw(grid, more, objective):
    result = library.solve(grid("1 2 0 0.1 0 40 0 0 0 0 1", more=more), gap=0)
    assert result.objective == approx(objective)
    assert check_result(result).violations == []


def test_a_dc_line_is_converted_and_its_backward_loss_is_named(grid, tmp_path):
    path = grid("", more=dcline("2 1", losses="0 0.1"))
    assert "where MATPOWER's formula would gain it" in convert(path, tmp_path / "mine")[0]
    assert library.solve(tmp_path / "mine/job.toml").objective == approx(cost(30) + 3 * 50)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (dcline("1 9"), "there is no bus 9"),
        (dcline(losses=""), "mpc.dcline needs at least 17 columns"),
        (dcline(limits="5 3"), "PMIN, 5, is above PMAX, 3"),
        (dcline() + "mpc.dclinecost = [2 0 0 2 7 0];", "the cost of a DC line is not supported"),
    ],
)
def test_a_bad_dc_line_is_refused(grid, more, message):
    with pytest.raises(library.InputError, match=f"line 6: {message}"):
        load_job(grid(more=more))


def test_a_cost_is_made_convex_only_where_rounding_spoilt_it(grid):
    def table(middle):
        return grid(gen="1 0 0 0 0 1 100 1 200 0", gencost=f"1 0 0 3 0 0 100 {middle} 200 2000")

    assert "line 5: the cost at 100 is lowered" in load_job(table(1000.0001)).warnings[0]
    with pytest.raises(library.InputError, match="is not convex"):
        load_job(table(1000.01))


def test_rts_gmlc_with_its_dc_line():
    """The optimum is MATPOWER's, as published with RTS-GMLC. No line is congested there."""
    result = library.solve(public("matpower/RTS_GMLC.m"), gap=0)
    assert result.objective == approx(225806.07, abs=0.01)
    assert result.axes["link_flow"][0] == ["dc1"]
    assert check_result(result).violations == []
