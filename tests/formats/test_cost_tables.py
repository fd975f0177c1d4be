"""Cost tables that rounding made slightly concave."""

import numpy as np
import pytest
from pytest import approx

import hpcsched as library
from hpcsched.formats.cost_tables import convex_envelope, without_rounding
from hpcsched.formats.notices import collecting_notices
from tests.models.test_negative_series import SITE

ROUNDED = [[0, 0], [33.33, 666.7], [66.67, 1333.4], [100, 1999.9]]


def grid(table):
    unit = {"name": "a", "min_mw": 0, "max_mw": table[-1][0], "cost_table": table}
    return {"forecast": {"load": [80]}, "generators": [unit]}


ENGINE = {"name": "a", "output": "power", "max_output": 100, "cost_table": ROUNDED}
MICROGRID = SITE | {"forecast": {"load": [80]}, "markets": [], "converters": [ENGINE]}


@pytest.mark.parametrize("case", [grid(ROUNDED), MICROGRID])
def test_a_rounded_straight_line_is_straight_again(solve_case, case):
    with pytest.warns(UserWarning, match="cost_table of 'a': the cost at 33.33, 66.67 is lowered"):
        assert solve_case(**case).objective == approx(80 * 19.999)


@pytest.mark.parametrize(
    "table",
    [
        [[0, 0], [33.33, 667.7], [66.67, 1333.4], [100, 1999.9]],
        [[0, 0], [50, 1002], [100, 2000]],
        [[0, 0], [0.5, 3], [1, 5]],
    ],
)
def test_more_than_the_digits_explain_is_refused(solve_case, table):
    with pytest.raises(library.InputError, match="cost_table: is not convex"):
        solve_case(**grid(table))


@pytest.mark.parametrize("digits", [".2f", ".5g", ".7g"])
def test_any_straight_line_survives_rounding(digits):
    chance = np.random.default_rng(0)
    with collecting_notices() as notices:
        for _ in range(100):
            outputs = np.linspace(*chance.uniform([10, 100], [50, 900]), 6)
            exact = np.column_stack([outputs, chance.uniform(10, 90) * outputs + 500])
            table = [(float(f"{x:{digits}}"), float(f"{y:{digits}}")) for x, y in exact]
            assert without_rounding(table, "here") == convex_envelope(table)
    assert len(notices) > 50
