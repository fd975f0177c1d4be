"""MATPOWER files with ties, and with code that converts their units."""

import math
import random

import pytest
from pytest import approx

import hpcsched as library
from hpcsched.formats.grids.fields import read_fields
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.formats.test_tables import mutated

#: In kVA and ohms.
FEEDER = """function mpc = feeder
mpc.baseMVA = 10;
mpc.bus = [
1 3 0 0 0 0 1 1 0 20 1 1 1
2 1 500 0 0 0 1 1 0 20 1 1.1 0.9
];
mpc.gen = [1 0 0 0 0 1 100 1 1000 0];
mpc.branch = [1 2 2 4 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""
CONVERSIONS = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ... more
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;  % from kV
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


@pytest.fixture
def feeder(tmp_path):
    def write(code="", text=FEEDER):
        (tmp_path / "grid.m").write_text(text + code)
        return tmp_path / "grid.m"

    return write


def test_a_feeder_converts_its_units(feeder):
    result = library.solve(feeder(CONVERSIONS))
    assert result.objective == approx(0.4 * 20)
    assert result.case["lines"][0]["reactance"] == approx(4 / 40)
    load = read_fields(feeder(CONVERSIONS))["bus"][1]
    assert load.numbers[2:4] == approx([0.4, 0.3])
    assert load.place.endswith("line 5")


@pytest.mark.parametrize(
    ("code", "load"),
    [
        (
            "[a, b, c, d, e, f, ...\n power] = idx_bus;\nmpc.bus(:, power) = mpc.bus(:, power) / 1000;",
            0.5,
        ),
        ("define_constants; mpc.bus(2, PD) = ANGMIN + PC1 + COST", 12 + 11 + 5),
        ("mpc.bus(2, 3) = -2^2 + 2^3^2 - 8 / 2 / 2 + 2^-1 - (1 - 2)", -4 + 64 - 2 + 0.5 + 1),
        ("mpc.bus(:, 3) = 40./mpc.bus(:, 10) .* mpc.bus(:, 1).^2", 8),
        ("x = 50/3, mpc.baseMVA = x; mpc.bus(2, 3) = mpc.baseMVA * pi", 50 / 3 * math.pi),
    ],
)
def test_arithmetic_is_matlabs(feeder, code, load):
    assert read_fields(feeder(code))["bus"][1].numbers[2] == approx(load)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not understood"),
        ("if 0\nmpc.bus(2, 3) = 1;\nend", "'if' is not understood"),
        ("mpc.bus(:, PD) = 1;", "'PD' is not understood"),
        ("mpc.bus(2, :) = [];", "a list has to be of single numbers"),
        ("mpc.bus(2, [4 -1]) = 0;", "'-' is not understood"),
        ("mpc.bus(3, 3) = 1;", "an index is not a whole number from 1 to 2"),
        ("mpc.bus(:, 3) = [1 2];", "its two sides differ in size"),
        ("x = mpc.bus(:, 3) * mpc.bus(:, 3);", "matrix algebra"),
        ("x = acos(2);", "not a finite real number"),
        ("x = " + "(" * 2000, "nested too deeply"),
        ("return; mpc.bus(2, 3) = 1;", "it follows the end of the function"),
    ],
    ids=lambda text: text[:30],
)
def test_other_code_is_refused_with_its_line(feeder, code, cause):
    with pytest.raises(library.InputError, match=f"grid.m, line 10: the file has code .*{cause}"):
        load_job(feeder(code))


def test_only_a_bracket_that_stays_open_is_called_so(feeder):
    with pytest.raises(library.InputError, match=r"line 3: 'mpc.bus = \[' is never closed"):
        load_job(feeder(text=FEEDER.replace("];", "", 1)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_mutated_code_gives_a_case_or_a_clear_error(feeder):
    refused = 0
    for seed in range(150):
        try:
            load_job(path := feeder(mutated(CONVERSIONS, random.Random(seed))))
        except library.InputError as error:
            refused += 1
            assert str(path) in str(error) and "\n" not in str(error), seed
    assert 30 < refused < 150


def test_a_resistance_alone_has_no_series_susceptance(feeder):
    with pytest.warns(UserWarning, match="line 8: .* has only a resistance carries nothing"):
        path = feeder("mpc.branch(1, 4) = 0;")
        assert (
            library.solve(path, settings={"matpower.susceptance": "series"}).status == "infeasible"
        )


@pytest.mark.filterwarnings("ignore:.*to keep the limits on its angle")
def test_a_resistance_alone_keeps_the_limits_on_its_angle(feeder):
    """The other branch needs 28.6 degrees for the load."""
    for limit, status in ((30, "optimal"), (25, "infeasible")):
        branches = f"1 2 0 0.01 0 0 0 0 0 0 1 0 0; 1 2 1 0 0 0 0 0 0 0 1 -{limit} {limit}"
        path = feeder(f"mpc.branch = [{branches}];")
        assert library.solve(path, settings={"matpower.susceptance": "series"}).status == status


def test_a_branch_with_no_reactance_is_a_tie(feeder):
    result = library.solve(feeder("mpc.branch(1, 4) = 0; mpc.bus(2, 3) = 50;"))
    assert result.objective == approx(1000)
    assert check_result(result).violations == []
    with pytest.raises(library.InputError, match="line 8: a branch with no reactance cannot"):
        load_job(feeder("mpc.branch(1, [4 10]) = [0 5];"))
