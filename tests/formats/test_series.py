"""Forecasts and scenarios as people keep them give the clean file's values, or a clear message."""

import random
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hpcsched import InputError
from hpcsched.formats.documents import read_document
from hpcsched.formats.history import read_errors
from hpcsched.formats.notices import collecting_notices
from hpcsched.formats.objects import InMemory
from hpcsched.formats.probabilities import normalised
from hpcsched.formats.series import forecast_from_frame, read_forecast
from hpcsched.jobs.scenarios import listed_scenarios
from hpcsched.models.reading import read_case
from tests.formats.test_tables import mutated
from tests.support import public, to_toml

LOAD, WIND = [100, 110, 120, 130], [10, 20, 30, 40]
#: Two scenarios of the wind.
WINDS = np.array([[1.0, 2, 3, 4], [5, 6, 7, 8]])
HOURS = pd.date_range("2030-01-31 22:00", periods=4, freq="h")
FORECAST = pd.DataFrame({"load": LOAD, "wind": WIND}, HOURS)
WIDE = pd.DataFrame(WINDS.T, HOURS, ["low", "high"])
LEVELS = pd.concat({"wind": WIDE, "load": WIDE * 0 + FORECAST[["load"]].to_numpy()}, axis=1)
STACKED = pd.concat({label: WIDE[label].to_frame("wind") for label in WIDE})
LONG = STACKED.rename_axis(["scenario", "time"]).reset_index()


def lines(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def forecast(header, periods):
    return lines(f"{header},load,wind", periods, LOAD, WIND)


def long(header="period", periods=(1, 2, 3, 4), wind="wind"):
    labels = ["low"] * 4 + ["high"] * 4
    return lines(f"scenario,{header},{wind}", labels, [*periods] * 2, WINDS.ravel())


def hours(form):
    return HOURS.strftime(form)


@pytest.fixture(autouse=True)
def notices():
    with collecting_notices() as found:
        yield found


@pytest.fixture
def case(tmp_path):
    def read(text=None, **keys):
        (tmp_path / "f.csv").write_text(text or FORECAST.to_csv())
        unit = {"name": "g", "min_mw": 0, "max_mw": 200, "cost_linear": 1}
        given = {"format": 1, "model": "grid", "forecast": "f.csv", "generators": [unit]}
        given["renewables"] = [{"name": "wind", "capacity_mw": 50}]
        (tmp_path / "case.toml").write_text(to_toml(given | keys))
        return read_case(read_document(tmp_path / "case.toml"))

    return read


@pytest.fixture
def listed(case, tmp_path):
    def read(given, name="s.csv", **keys):
        if isinstance(given, str):
            (tmp_path / name).write_text(given)
        source = tmp_path / name if isinstance(given, str | None) else InMemory(given, "scenarios")
        return listed_scenarios(source, None, case(**keys))

    return read


def assert_winds(found, window=slice(None)):
    assert found.values[:, 1].tolist() == WINDS[:, window].tolist()
    assert found.values[:, 0].tolist() == [LOAD[window]] * 2


@pytest.mark.parametrize(
    ("text", "has_start"),
    [
        (forecast("period", range(4)), False),
        (FORECAST.reset_index(drop=True).to_csv(), False),
        (FORECAST.to_csv(), True),
        (FORECAST.iloc[::-1].to_csv(sep=";"), True),
        (FORECAST.rename_axis("snapshot").to_csv(), True),
        (forecast("date,hour", hours("%d.%m.%Y,%H")), True),
        (forecast("date,hour", hours("%Y-%m-%d,%H:%M")), True),
        (forecast("year,month,day,hour,minute", hours("%Y,%m,%d,%H,%M")), True),
        (forecast("year,month,day,time", hours("%Y,%m,%d,%H:%M")), True),
        *(
            (
                forecast(
                    f"Year,Month,Day,{name}",
                    ["2030,1,31,23", "2030,1,31,24", "2030,2,1,1", "2030,2,1,2"],
                ),
                True,
            )
            for name in ("Hour", "Period")
        ),
    ],
)
def test_forms_of_a_forecast(case, notices, text, has_start):
    found = case(text)
    assert found.forecast == {"load": LOAD, "wind": WIND}
    assert found.start == ("2030-01-31T22:00:00" if has_start else None)
    assert notices == []


def test_days_of_a_few_periods_follow_each_other(case, notices):
    found = case(
        forecast("year,month,day,period", [f"2020,7,{d},{p}" for d in (6, 7) for p in (1, 2)])
    )
    assert (found.forecast["load"], found.start) == (LOAD, None)
    assert "does not step by period_hours" in notices[0]


def test_calendar_columns_that_are_not_needed_stay_series(case):
    found = case(forecast("year,month,day,period", [f"2020,7,6,{p}" for p in range(1, 5)]))
    assert list(found.forecast) == ["year", "month", "day", "load", "wind"]


@pytest.mark.slow
def test_rts_gmlc():
    found = read_forecast(public("rts_gmlc/timeseries/WIND/DAY_AHEAD_wind.csv"), {})
    assert [len(values) for values in found.series.values()] == [366 * 24] * 4
    assert found.series["309_wind_1"][0] == 142.8
    assert str(found.starts(1, 25)[0]) == "2020-01-02T01:00:00"


def test_a_forecast_from_a_frame():
    found = forecast_from_frame(FORECAST.tz_localize("UTC"), "forecast", {})
    assert found.series == {"load": LOAD, "wind": WIND}
    assert str(found.starts(1, 0)[0]) == "2030-01-31T22:00:00+00:00"


def test_a_column_of_text_is_passed_over_unless_it_is_used(case, notices):
    assert list(case(FORECAST.assign(weekday="Mon", sun=[1, 2, None, 4]).to_csv()).forecast) == [
        "load",
        "wind",
    ]
    assert len(notices) == 1
    assert "'weekday', 'sun'" in notices[0]
    with pytest.raises(InputError, match="line 2: wind: 'calm' is not a finite number"):
        case(FORECAST.assign(wind="calm").to_csv())


@pytest.mark.parametrize(
    "given",
    [
        long(periods=range(4)),
        long("date,hour", hours("%Y-%m-%d,%H")),
        long("year,month,day,period", ["2030,1,31,23", "2030,1,31,24", "2030,2,1,1", "2030,2,1,2"]),
        LONG.to_csv(),
        STACKED.to_csv(),
        LEVELS.to_csv(),
        LEVELS.swaplevel(axis=1).to_csv(),
        LEVELS.rename_axis("time").rename_axis(columns=["series", "scenario"]).to_csv(),
        LONG,
        LONG.astype({"scenario": "category", "wind": "Int64"}).set_index(["scenario", "time"]),
        STACKED,
        LEVELS,
        LEVELS.rename_axis("time").reset_index(),
        {"wind": WIDE},
        {"wind": WIDE.T},
        {"Wind": WINDS.tolist(), "scenario": ["low", "high"]},
    ],
    ids=lambda given: type(given).__name__,
)
def test_forms_of_scenarios(listed, notices, given):
    found = listed(given)
    assert_winds(found)
    assert (found.labels, notices) == (["low", "high"], [])


@pytest.mark.parametrize(
    "text",
    [
        WIDE.to_csv(),
        WIDE.T.to_csv(),
        lines("period,low,high", range(1, 5), *WINDS),
        lines("scenario,t1,t2,t3,t4", "ab", *WINDS.T),
        pd.DataFrame(WINDS).to_csv(),
        pd.DataFrame(WINDS.T).to_csv(),
    ],
)
def test_a_wide_file_is_read_if_its_name_gives_the_series(listed, notices, text):
    assert_winds(listed(text, "wind.csv"))
    assert "of 'wind'" in notices[0]
    layout = "scenario,period,probability,load,wind / a,1,0.5,100,10 / a,2,0.5,110,20 / b,1"
    with pytest.raises(InputError, match=f"nothing says of which series.*{layout}"):
        listed(text)


def test_units_are_converted_in_frames_too(listed):
    for given in (
        LONG.rename(columns={"wind": "wind (GW)"}),
        LEVELS.rename(columns={"wind": "wind (GW)"}),
    ):
        assert listed(given).values[:, 1].tolist() == (1000 * WINDS).tolist()


def test_the_only_series_needs_no_name(listed):
    for given in (WIDE, WINDS):
        assert listed(given, renewables=[]).values[:, 0].tolist() == WINDS.tolist()


def test_unused_columns_get_one_warning(listed, notices):
    assert_winds(listed(LONG.assign(wind_speed=3, source="model")))
    assert len(notices) == 1
    assert "'wind_speed', 'source'" in notices[0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LONG.assign(laod=1), "unknown column 'laod'; did you mean 'load'"),
        (LONG.assign(total_system_load=1), "did you mean 'load'"),
        (LONG.assign(weight=0.5), "did you mean 'probability'"),
        (long(wind="value"), "none is a series of the case: 'load', 'wind'"),
        (long(periods=[0, 1, 2, 2]), "line 5: period: '2' is given twice"),
        (long(periods=range(4)).rpartition("\n")[0], "scenario high: period 3 is missing"),
        (long(periods=range(2, 6)), "period: '5' is past the case's 4 periods"),
        (
            LONG.assign(wind=[1, 2, None, *range(5)]),
            "scenarios, row 3: wind: 'nan' is not a finite",
        ),
        (LONG.drop(columns="time"), "the column 'period' is missing. Give a row"),
        (LEVELS.iloc[:, :3], "'load' has no column for 'high'"),
        (LEVELS.rename(columns={"load": "lod"}), "did you mean 'load'"),
        ({"wind": pd.DataFrame(np.eye(4))}, "whether its rows or its columns are the periods"),
        (WINDS, "does not say which of the series 'load', 'wind'"),
        ({"wind": WINDS.T}, "4 scenarios x 2 periods, but the case has 4 periods; .* transpose"),
        ({"wind": WINDS, "lod": WINDS}, "unknown array 'lod'; did you mean 'load'"),
        ({"wind": WINDS, "load": WINDS[:1]}, r"wind: has the shape \(2, 4\), and load has"),
        ({"wind": np.ma.masked_equal(WINDS, 7)}, "scenario 2, period 3: wind: nan is not a finite"),
        ({"wind": [[1, 2], [3]]}, "wind: is not an array of numbers"),
        ({"wind": WINDS, "probability": [1]}, r"has the shape \(1,\), for 2 scenarios"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_what_cannot_be_told_is_refused(listed, given, message):
    with pytest.raises(InputError, match=message):
        listed(given)


def test_an_array_has_the_limits_of_its_series(listed):
    with pytest.raises(InputError, match="scenario 1, period 1: wind: -1 is negative"):
        listed({"wind": -WINDS}, renewables=[], bids=[{"name": "b", "mw": "wind", "price": 1}])


def test_probabilities_go_by_their_labels(listed):
    found = listed({"wind": WIDE, "probability": pd.Series({"high": 0.75, "low": 0.25})})
    assert found.probabilities.tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    "given",
    [
        long(),
        long(periods=range(4)),
        lines("scenario,period,wind", "aabb", [2, 3] * 2, [2, 3, 6, 7]),
        lines("scenario,period,wind", "aabb", [1, 2] * 2, [2, 3, 6, 7]),
        {"wind": WINDS},
        {"wind": WINDS[:, 1:3]},
    ],
)
def test_scenarios_are_cut_to_the_window(listed, given):
    assert_winds(listed(given, forecast_periods=[2, 3]), slice(1, 3))


def test_no_scenario_is_lost_outside_the_window(listed):
    with pytest.raises(InputError, match="scenario early: period 2 is missing"):
        listed(long() + "\nearly,1,5", forecast_periods=[2, 3])


@pytest.mark.parametrize("given", [[0.333] * 3, [0.33333] * 3, [0.17] * 6, [0.67, 0.17, 0.17]])
def test_rounded_probabilities_are_scaled(notices, given):
    assert normalised(np.array(given)) == approx(np.array(given) / sum(given), rel=1e-12)
    assert "as if rounded" in notices[0]


@pytest.mark.parametrize("given", [[0.1] * 9, [0.331] * 3, [0.25, 0.74], [50, 50], [1.5, -0.5]])
def test_other_probabilities_are_refused(given):
    with pytest.raises(InputError, match="probabilit"):
        normalised(np.array(given))


def test_histories_with_calendar_columns_are_matched_by_time(tmp_path):
    times = [datetime(2020, 1, 1) + timedelta(hours=h) for h in range(72)]
    days = [f"{t:%Y,%m,%d},{t.hour + 1}" for t in times]
    (tmp_path / "then.csv").write_text(lines("Year,Month,Day,Period,wind", days, [1] * 72))
    (tmp_path / "now.csv").write_text(lines(",wind", times[24:], range(48)))
    errors, _ = read_errors(tmp_path / "then.csv", tmp_path / "now.csv", ["wind"], {"wind": ["MW"]})
    assert errors == [list(range(-1, 47))]


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.update(wind=WINDS, probability=[0.25, 0.75], scenario=["low", "high"])


WRITERS = {
    "s.parquet": LONG.assign(probability=[0.25] * 4 + [0.75] * 4).to_parquet,
    "levels.parquet": LEVELS.to_parquet,
    "s.npz": partial(np.savez, wind=WINDS, probability=[0.25, 0.75]),
    "wind.npy": partial(np.save, arr=WINDS),
    "s.h5": write_hdf5,
    "s.xlsx": LEVELS.to_excel,
}


@pytest.mark.parametrize("name", WRITERS)
def test_files_that_are_not_text(listed, case, tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    found = listed(None, name)
    assert_winds(found)
    assert found.probabilities[0] == (0.25 if name in ("s.parquet", "s.npz", "s.h5") else 0.5)
    whole, own, chance = path.read_bytes(), case(), random.Random(0)
    for _ in range(15):
        k = chance.randrange(len(whole))
        path.write_bytes(whole[:k] + chance.choice([b"", b"\xff" + whole[k + 1 :]]))
        with suppress(InputError):
            assert np.isfinite(listed_scenarios(path, None, own).values).all()


def test_nothing_is_unpickled(listed, tmp_path):
    np.savez(tmp_path / "s.npz", wind=WINDS.astype(object))
    with pytest.raises(InputError, match=r"s\.npz: not a readable NumPy file \(Object arrays"):
        listed(None, "s.npz")


def test_parquet_names_its_extra(listed, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"hpcsched\[parquet\]"):
        listed(None, "s.parquet")


@pytest.mark.slow
def test_mutated_tables_give_a_result_or_a_message(case, tmp_path):
    texts = [
        each.to_csv() for each in (FORECAST, WIDE, WIDE.T, LEVELS, STACKED, pd.DataFrame(WINDS))
    ]
    for header, form in (("date,hour", "%Y-%m-%d,%H"), ("year,month,day,period", "%Y,%m,%d,%H")):
        texts += [long(header, hours(form)), forecast(header, hours(form))]
    path, cases, chance = (
        tmp_path / "wind.csv",
        [case(), case(forecast_periods=[2, 3])],
        random.Random(0),
    )
    results = 0
    for _ in range(300):
        path.write_text(mutated(chance.choice(texts), chance))
        with suppress(InputError):
            read_forecast(path, {})
        with suppress(InputError):
            found = listed_scenarios(path, None, chance.choice(cases))
            assert np.isfinite(found.values).all()
            results += 1
    assert results > 10
