"""Each part of SMPS on a shop that can be solved by hand, and the field's published optima."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import hpcsched as library
from hpcsched.jobs import load_job
from hpcsched.results.check import check_result
from tests.support import assert_refused, hpcsched, public, solved

OUTCOMES = """INDEP         DISCRETE
    RHS       DEMAND    10.0       LATER     0.5
    RHS       DEMAND    20.5       LATER     0.5
"""


@pytest.fixture
def shop(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "shop", tmp_path / "shop")

    def change(suffix="sto", old="", new=""):
        path = folder / f"shop.{suffix}"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
        return folder / "shop.sto"

    return change


def profit(bought, price=3, demands=(10, 20.5)):
    return price * sum(min(bought, demand) for demand in demands) / 2 - bought


BLOCKS = """BLOCKS DISCRETE
 BL DAY LATER 0.5
    RHS DEMAND 10
    SELL COST -4
 BL DAY LATER 0.5
    RHS DEMAND 20.5
"""
SCENARIOS = """SCENARIOS DISCRETE
 SC LOW ROOT 0.5 LATER
    SELL COST -4
 SC HIGH LOW 0.5 LATER
    RHS DEMAND 20.5
"""
WHOLE = "    M 'MARKER' 'INTORG'\n    BUY COST 1 BUDGET 1\n    M 'MARKER' 'INTEND'\n"


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(
    ("suffix", "old", "new", "best"),
    [
        ("sto", "", "", profit(20.5)),
        ("sto", OUTCOMES, BLOCKS, profit(20.5, price=4)),
        ("sto", OUTCOMES, SCENARIOS, profit(20.5, price=4)),
        ("sto", "DISCRETE", "DISCRETE ADD", profit(30.5, demands=(20, 30.5))),
        (
            "sto",
            "ENDATA",
            " SELL COST -1 LATER .5\n SELL COST -2 LATER .5\nENDATA",
            profit(10, 1.5),
        ),
        ("sto", "ENDATA", " BUY STOCK -2 LATER 1\nENDATA", profit(20.5) + 10.25),
        ("sto", "ENDATA", " SELL DEMAND 2 LATER 1\nENDATA", profit(10.25, demands=(5, 10.25))),
        ("sto", "ENDATA", " UP BND SELL 12 LATER 1\nENDATA", profit(12)),
        ("cor", "BOUNDS", "RANGES\n    RNG BUDGET 70\nBOUNDS", profit(30)),
        ("cor", "ENDATA", " UI BND BUY 99\nENDATA", profit(20)),
        ("cor", "    BUY       COST      1.0        BUDGET    1.0\n", WHOLE, profit(1)),
        ("cor", "BUDGET    100.0", "BUDGET 1e30", profit(20.5)),
        ("cor", "BOUNDS", "RANGES\n    RNG BUDGET 1e30\nBOUNDS", profit(20.5)),
        # With no limit on one of two days, all of the 50 that the shop can sell are sold then.
        ("sto", "20.5", "1e30", profit(50, demands=(10, 50))),
        (
            "sto",
            "ENDATA",
            " UP BND SELL 12 LATER .2\n UP BND SELL 1E+30 LATER .8\nENDATA",
            0.2 * profit(12) + 0.8 * profit(20.5) - 0.2 * 8.5,
        ),
        ("cor", "BOUNDS", "    RHS COST 7\nBOUNDS", profit(20.5) + 7),
    ],
)
def test_each_part_of_the_format(shop, method, suffix, old, new, best):
    result = library.solve(shop(suffix, old, new), method=method, gap=0)
    assert result.objective == pytest.approx(-best)
    assert check_result(result).violations == []


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        ("sto", "ENDATA", "CHANCE\n G DEMAND 0.9\nENDATA", "shop.sto, line 5: the section CHANCE"),
        ("sto", "DISCRETE", "GAMMA", "INDEP GAMMA is not supported"),
        ("cor", "ENDATA", "QUADOBJ\n BUY BUY 1\nENDATA", "line 17: the section QUADOBJ"),
        ("cor", " UP BND", " SC BND", "line 16: the bound type SC"),
        ("cor", "ENDATA", "", "ENDATA"),
        ("cor", "STOCK     -1.0", "STOKC     -1.0", "did you mean 'STOCK'"),
        ("sto", "20.5", "twenty", "line 4: 'twenty'"),
        ("sto", "20.5       LATER     0.5", "20.5 LATER 0.4", "sum to 0.9"),
        ("sto", "DEMAND    10.0       LATER", "DEMAND 10 SOON", "SOON"),
        ("sto", "20.5", "-1e30", "the limit of DEMAND is infinite in some scenario"),
        (
            "sto",
            "ENDATA",
            " SELL COST 1e30 LATER 1\nENDATA",
            "shop.sto: the cost of SELL is infinite",
        ),
        ("cor", "BUDGET    100.0", "BUDGET -1e30", "line 14: the right-hand side of 'BUDGET'"),
        ("tim", "SELL ", "SOLD ", "shop.tim, line 4"),
    ],
)
def test_a_mistake_is_named_with_its_place(shop, suffix, old, new, message):
    with pytest.raises(library.InputError) as error:
        library.solve(shop(suffix, old, new))
    assert message in str(error.value)


@pytest.mark.slow
def test_a_continuous_distribution_has_to_be_sampled(shop):
    path = shop("sto", OUTCOMES, "INDEP UNIFORM\n    RHS DEMAND 0 LATER 30\n")
    assert_refused(hpcsched("solve", path), "--samples")
    one, two = (solved(path, "--samples=500", "--gap=1e-7", ranks=n) for n in (1, 2))
    assert one["objective"] == pytest.approx(two["objective"])
    # The best order is 20, which sells 40 / 3 on average.
    assert one["objective"] == pytest.approx(-20, abs=2.5)


def test_files_with_other_stems_are_named_by_flags(shop):
    path = shop().rename(shop().with_name("other.sto"))
    assert_refused(hpcsched("solve", path), "--cor")
    flags = "--cor", path.with_name("shop.cor"), "--tim", path.with_name("shop.tim")
    assert solved(path, *flags)["objective"] == pytest.approx(-profit(20.5))


def test_a_list_file_names_the_three_in_any_order(shop):
    listing = shop().with_name("all.smps")
    listing.write_text("* a shop\nshop.sto\n\nshop.cor\r\nshop.tim")
    assert library.solve(listing).objective == pytest.approx(-profit(20.5))
    for text, message in (
        ("shop.cor\nshop.tim", "all.smps: names no .sto file"),
        ("shop.cor\nshop.cor", "line 2: 'shop.cor' is a second .cor file"),
        ("NAME SHOP", "line 1: 'NAME SHOP' is not a .cor"),
        ("shop.cor\nshop.tim\ngone.sto", "gone.sto"),
    ):
        listing.write_text(text)
        with pytest.raises(library.InputError, match=message):
            library.solve(listing)


def test_nine_rounded_ninths_count_as_written(shop):
    ninths = "".join(f" RHS DEMAND {k} LATER 0.111\n" for k in range(1, 10))
    with pytest.warns(UserWarning, match="sum to 0.999"):
        result = library.solve(shop("sto", OUTCOMES, f"INDEP DISCRETE\n{ninths}"), gap=0)
    best = max(3 * 0.111 * sum(min(x, k) for k in range(1, 10)) - x for x in range(10))
    assert result.objective == pytest.approx(-best)


def published(name):
    """The arguments of `solve`, and the best value known to the most digits."""
    folder = public("smps")
    with (folder / "optima.csv").open() as stream:
        row = next(row for row in csv.DictReader(stream) if row["name"] == name)
    files = {"job": row["stoch"], "cor": row["core"], "tim": row["time"]}
    value = row["highs_value_reported_by_SMPSFormat_jl"] or row["published"]
    return {key: folder / path for key, path in files.items()}, value


CONTINUOUS = """pltexpA2_6 pltexpA3_6 fxm2_6 fxm3_6 stormG2_8 stormG2_125 sgpf5y3 airl_first lands
lands-blocks lands3_indep 4node_128 env_15 KandW3R wat_10_C_32"""


@pytest.mark.filterwarnings("ignore:.*probabilities sum")
@pytest.mark.parametrize("name", CONTINUOUS.split())
def test_benders_meets_the_published_optimum(name):
    files, value = published(name)
    result = library.solve(**files, method="benders", gap=1e-7)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(json.loads(value), rel=1e-6)
    assert check_result(result).violations == []


@pytest.mark.slow
def test_hedging_finds_the_best_servers():
    files, value = published("sslp_5_25_50")
    summary = solved(files["job"], "--method=hedging", "--gap=0.02", ranks=2)
    assert summary["objective"] == pytest.approx(json.loads(value))
    assert summary["gap"] <= 0.02


def test_a_huge_distribution_is_refused_and_then_sampled():
    files, _ = published("20term")
    assert_refused(hpcsched("solve", files["job"]), "about 10^12 scenarios", "--samples")
    assert solved(files["job"], "--samples=20", "--gap=0.01")["objective"] == pytest.approx(
        254300, 0.03
    )


@pytest.fixture
def unnamed(tmp_path):
    """The core's right-hand side has no name."""
    files = {
        "cor": "NAME s\nROWS\n N obj\n L lim\n G dem\nCOLUMNS\n cap obj 1 lim -1\n out lim 1 dem 1\n"
        " out obj 1\n short obj 10 dem 1\nRHS\n dem 10\nENDATA\n",
        "tim": "TIME s\nPERIODS\n cap obj T1\n out lim T2\nENDATA\n",
        "sto": "STOCH s\nINDEP DISCRETE\n out dem 0.5 T2 0.5\n out dem 1.0 T2 0.5\nENDATA\n",
    }

    def write(suffix, old, new):
        for own, text in files.items():
            (tmp_path / f"s.{own}").write_text(text.replace(old, new) if own == suffix else text)
        return tmp_path / "s.sto"

    return write


@pytest.mark.parametrize("name", ["OUT", "otu", "outt"])
def test_a_misspelt_column_is_not_taken_for_the_right_hand_side(unnamed, name):
    assert library.solve(unnamed("sto", "", "")).objective == pytest.approx(35)
    with pytest.raises(library.InputError, match=f"line 3: .* '{name}'; did you mean 'out'"):
        load_job(unnamed("sto", "out", name))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "warning"),
    [
        ("sto", "out", "B", "line 3: 'B' is no column, so it is taken for the right-hand side"),
        ("sto", "ENDATA", "ENDATA\n* fine\nINDEP", "line 7: all that follows ENDATA is passed"),
        ("cor", " L lim", " N other\n L lim", "free (N) rows are passed over: other"),
        ("cor", "ENDATA", "RANGES\n obj 1\nENDATA", "the range of the objective"),
        ("cor", "ENDATA", "BOUNDS\n UP cap 50\n UP cap 60\nENDATA", "upper bound of 'cap', 50"),
        ("cor", "ROWS", "ROWS LAZY", "line 2: 'LAZY' after ROWS is passed over"),
    ],
)
def test_what_is_passed_over_is_named(unnamed, suffix, old, new, warning):
    assert load_job(unnamed("sto", "out", "rhs")).warnings == []
    (found,) = load_job(unnamed(suffix, old, new)).warnings
    assert warning in found
