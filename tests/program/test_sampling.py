import numpy as np
import pytest
from pytest import approx
from scipy import stats

import hpcsched as library
from hpcsched.formats.documents import Document, Origin, read_document
from hpcsched.models.reading import read_case
from hpcsched.models.sampling import sampler_of
from hpcsched.program.reduction import reduced
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.trees import tree_of_widths
from tests.support import DATA, hpcsched, public

CASE = read_case(read_document(DATA / "ieee118" / "case.toml"))


def sampler(seed):
    return sampler_of(CASE, seed, tree_of_widths([20_000]), np.ones(24, dtype=int))


def test_a_scenario_depends_on_the_seed_and_its_number_alone():
    together = sampler(3).values(np.arange(50))
    assert np.array_equal(sampler(3).values(np.array([41, 7])), together[[41, 7]])
    assert not np.allclose(sampler(4).values(np.array([7])), together[7])


def test_errors_have_the_stated_spread_and_correlations():
    values = sampler(0).values(np.arange(20_000)).reshape(-1, 7, 24)
    errors = values - CASE.forecast_table
    load, wind = errors[:, 0] / CASE.forecast_table[0], errors[:, 1:]

    def correlation(one, other):
        return np.corrcoef(one, other)[0, 1]

    assert load.mean() == approx(0, abs=1e-3)
    assert load.std(axis=0) == approx(0.03, rel=0.03)
    assert correlation(load[:, 10], load[:, 11]) == approx(0.9, abs=0.01)
    assert wind[:, :, 1].std() == approx(45, rel=0.02)
    assert correlation(wind[:, 0, 1], wind[:, 0, 2]) == approx(0.85, abs=0.01)
    assert correlation(wind[:, 0, 1], wind[:, 4, 1]) == approx(0.6, abs=0.02)
    assert correlation(wind[:, 0, 1], load[:, 1]) == approx(0, abs=0.02)
    assert (values[:, 1:].min(), values[:, 1:].max()) == (0, 300)


def draws(forecast, count=20_000, latin=False, **group):
    unit = {"name": "g", "min_mw": 0, "max_mw": 1, "cost_linear": 1}
    tables = {"forecast": {"load": 1} | forecast, "generators": [unit], "uncertainty": {"u": group}}
    case = read_case(Document({"format": 1, "model": "grid"} | tables, Origin("case")))
    source = sampler_of(case, 1, tree_of_widths([count]), np.ones(case.periods, dtype=int), latin)
    values = source.values(np.arange(count))
    assert np.array_equal(source.values(np.array([count - 1])), values[-1:])
    return values.reshape(count, -1, case.periods)[:, 1:]


@pytest.mark.parametrize(
    ("name", "distribution"),
    [("weibull", stats.weibull_min(2.5, scale=9)), ("beta", stats.beta(2, 5))],
)
def test_draws_follow_the_distribution_that_has_their_mean_and_deviation(name, distribution):
    forecast = {"x": [distribution.mean(), 0], "spread": [distribution.std(), 0]}
    values = draws(forecast, series=["x"], distribution=name, deviation="spread")
    assert stats.kstest(values[:, 0, 0], distribution.cdf).pvalue > 0.01
    assert not values[:, 0, 1].any()


def test_outages_have_their_probability_and_last():
    up = draws(
        {"x": [1, 1]}, series=["x"], distribution="outage", probability=0.1, lag_correlation=0.9
    )[:, 0]
    assert up.mean() == approx(0.9, abs=0.01)
    assert up[up[:, 0] == 0, 1].mean() < 0.4


def test_a_latin_hypercube_fills_every_stratum():
    values = draws({"x": [0, 0, 0]}, 50, latin=True, series=["x"], deviation=1)[:, 0]
    strata = (50 * stats.norm.cdf(values)).astype(int)
    assert (np.sort(strata, axis=0) == np.arange(50)[:, None]).all()
    assert abs(np.corrcoef(strata.T)[0, 1]) < 0.5


def test_the_wind_history_keeps_its_spread_and_lag_correlation():
    folder = public("rts_gmlc/timeseries/WIND")
    files = {
        "forecast": folder / "DAY_AHEAD_wind.csv",
        "actual": folder / "derived_REAL_TIME_wind_hourly.csv",
    }
    expected, actual = (
        np.loadtxt(path, delimiter=",", skiprows=1)[:, 4:].sum(1) for path in files.values()
    )
    farms = files["actual"].read_text().split("\n")[0].strip().split(",")[4:]
    history = {key: str(path) for key, path in files.items()}
    fleet = draws(
        {farm: [0] * 48 for farm in farms},
        4000,
        series=farms,
        distribution="history",
        history=history,
    ).sum(1)

    def lag(errors):
        days = errors.reshape(-1, 24)
        return np.corrcoef(days[:, 1:].ravel(), days[:, :-1].ravel())[0, 1]

    assert (fleet.mean(), fleet.std()) == (approx(-35, abs=12), approx(462, rel=0.03))
    assert lag(fleet) == approx(lag(actual - expected), abs=0.01)


def test_reduction_is_the_greedy_selection():
    rng = np.random.default_rng(0)
    table, weights = rng.normal(size=(30, 4)), rng.dirichlet(np.ones(30))
    spread = np.sqrt(weights @ ((table - weights @ table) ** 2).sum(axis=1))
    distances, kept = np.linalg.norm(table[:, None] - table, axis=2) / spread, []
    for _ in range(5):
        kept.append(min(range(30), key=lambda k: weights @ distances[[*kept, k]].min(axis=0)))
    fewer, distance = reduced(Scenarios.two_stage(weights, Listed(table)), 5, 1)
    assert fewer.labels == [str(k + 1) for k in sorted(kept)]
    assert distance == approx(weights @ distances[kept].min(axis=0), rel=1e-5)
    assert fewer.probabilities.sum() == approx(1)


@pytest.mark.parametrize("change", ["scenarios.reduce_to=4", "scenarios.sampling=latin"])
def test_a_written_set_gives_the_same_problem(tmp_path, change):
    key, value = change.split("=")
    hpcsched("scenarios", "bus7", "--samples=9", f"--set={change}", "--out", tmp_path / "s.csv")
    drawn = library.solve("bus7", samples=9, settings={key: value}, gap=1e-6)
    listed = library.solve("bus7", scenarios=tmp_path / "s.csv", gap=1e-6)
    assert listed.objective == approx(drawn.objective, rel=2e-6)
    assert ("reduction_distance" in drawn.figures) == (listed.scenarios == 4)


def test_an_availability_stays_a_share():
    keys = {
        "forecast.up": 0.9,
        "generators.g1.availability": "up",
        "uncertainty.up": {"series": ["up"], "deviation": 0.2},
    }
    settings = {f"case.{key}": value for key, value in keys.items()}
    result = library.solve("bus7", samples=4, gap=0.05, settings=settings)
    assert result.dispatch.data.reshape(4, -1, 24)[:, -1].max() == 1
