"""A result's times, its wide frames and its summaries."""

from dataclasses import replace
from datetime import UTC, datetime, time
from xml.etree import ElementTree

import pandas as pd
import pytest
from pytest import approx

import hpcsched
from hpcsched.cli import main
from hpcsched.reporting.operation import operation_sections
from hpcsched.reporting.time_axis import _marked
from hpcsched.results.timeline import Timeline
from tests.results import days
from tests.results.days import COST, PEAK, starting

TIMES = ["2030-01-31 23:00:00+01:00", "2030-02-01 00:00:00+01:00", "2030-02-01 01:00:00+01:00"]


def shown(result):
    """The text of the notebook's summary, which has to be well formed."""
    page = ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))
    return "|".join(page.itertext())


def test_each_table_of_periods_gains_a_last_column_of_times(day):
    plain = starting(day, None).tables()
    timed = set()
    for name, table in day.tables().items():
        if "period" in table:
            timed.add(name)
            assert list(table) == [*plain[name], "time"]
            assert table["time"].map(str).tolist() == [TIMES[t - 1] for t in table["period"]]
        else:
            assert table.equals(plain[name])
    assert timed == {"plan", "fuels", "dispatch", "dispatch_by_scenario", "data"}


@pytest.mark.parametrize(
    ("start", "hours", "index"),
    [
        (None, 1, [1, 2, 3]),
        ("2030-01-31T00:00:00", 0.083333, [datetime(2030, 1, 31, 0, m) for m in (0, 5, 10)]),
        ("23:00:00", 1, [time(23), time(0), time(1)]),
        ("06:00:00+00:00", 1, [time(h, tzinfo=UTC) for h in (6, 7, 8)]),
        ("06:00:00", 12, [1, 2, 3]),
        ("9999-12-31T23:00:00", 1, [1, 2, 3]),
    ],
)
def test_the_index_is_the_times_or_the_periods(day, start, hours, index):
    frame = starting(day, start, hours).frame("on")
    assert frame.index.tolist() == index
    assert frame.index.name == ("period" if index[0] == 1 else "time")


def test_a_frame_has_the_mean_or_one_scenario(day):
    assert day.frame("output").index.map(str).tolist() == TIMES
    assert day.frame("output")[PEAK].tolist() == approx([0, 4, 0])
    assert day.frame("output", "high")["base"].tolist() == approx([8, 10, 6])
    assert day.frame("on", "low")[PEAK].tolist() == [0, 1, 0]
    assert day.frame("price")["2"].tolist() == approx([1, 10, 1])
    assert day.frame("loading").iloc[:, 0].tolist() == approx([6 / 40, 14 / 40, 6 / 40])
    assert day.frame("loading", "low").iloc[:, 0].tolist() == approx([4 / 40, 12 / 40, 6 / 40])
    frame = day.frame("on")
    frame.iloc[:] = 7
    assert day.plan["on"].max() == 1


def test_what_a_result_lacks_is_refused_with_the_choices(day):
    few = replace(day, dispatch=replace(day.dispatch, stored=day.dispatch.stored[:1]))
    for result, words, message in (
        (day, ["power"], "no quantity 'power'; it has: on, .*output.*loading"),
        (day, ["on", "mid"], "no scenario 'mid'; it has: low, high"),
        (few, ["output", "high"], "'high' is not stored, only that of: low; .*output.dispatch"),
        (replace(day, dispatch=None), ["output"], "dispatch is absent"),
        (replace(day, dispatch=None, plan={}), ["on"], "holds no plan"),
    ):
        with pytest.raises(hpcsched.InputError, match=message):
            result.frame(*words)


def test_a_python_model_has_frames_and_summaries(plants):
    result = hpcsched.solve(plants, gap=0)
    assert result.frame("price").to_dict() == {"a": {2030: 0, 2040: 0}, "b": {2030: 2, 2040: 2}}
    assert result.frame("size").to_dict() == {"size": {0: 3}}
    assert result.frame("on").to_dict() == {"on": {"a": 1}}
    for text in (str(result), shown(result)):
        assert all(part in text for part in ("12.0000", "size: 3.0000", "on[a]: 1.0000"))


def test_the_summaries_have_the_figures_and_the_clock(day):
    for text in (str(day), shown(day)):
        assert "3 periods, from 2030-01-31 23:00+01:00 to 2030-02-01 02:00+01:00" in text
        assert all(part in text for part in ("Optimal", f"{COST}.0000", "lower bound", "fuel"))
    assert str(day).endswith(f"31 Jan\n          23:00\nbase      ###\n{PEAK}  .#.")
    assert f"{PEAK}|·|■|·" in shown(day) and "low, high" in shown(day)
    assert "from 23:00 to day 2 02:00" in str(starting(day, "23:00:00"))
    assert repr(day).startswith("Result(status='optimal'")


def test_a_result_with_no_plan_has_summaries(tmp_path):
    days.write_case(tmp_path, shed_price=False, line_limit_factor=0.1)
    unread = hpcsched.Result("interrupted", None, None, None, "auto", 1, 0, 0, 0.0)
    for result, phrase in ((days.solve(tmp_path), "the limit of line"), (unread, "Interrupted")):
        assert phrase in str(result) and phrase in shown(result)
        assert ".frame(" not in shown(result)


def test_the_charts_have_times_where_the_periods_begin(day):
    figures = [section.figure for section in operation_sections(day) if section.figure]
    assert len(figures) == 3
    for axes in (figure.axes[0] for figure in figures):
        labels = [label.get_text() for label in axes.get_xticklabels()]
        assert labels == ["23:00\n31 Jan", "00:00\n1 Feb", "01:00"]
        assert axes.get_xticks().tolist() == [0.5, 1.5, 2.5]
        assert axes.get_xlabel() == "time, UTC+01:00"


@pytest.mark.parametrize(
    ("start", "hours", "periods", "first"),
    [
        ("2030-01-01T05:15", 0.25, 96, [("1 Jan", "06:00"), ("", "12:00")]),
        ("2030-01-01T00:00", 24, 28, [("1 Jan", ""), ("8 Jan", "")]),
        ("13:00", 1, 72, [("day 2", "00:00"), ("day 3", "00:00")]),
        ("00:30", 1, 24, [("", "00:30"), ("", "06:30")]),
    ],
)
def test_ticks_are_at_round_times(start, hours, periods, first):
    line = Timeline.of({"start": start, "period_hours": hours, "forecast": {"x": [0] * periods}})
    assert [(tick.day, tick.clock) for tick in line.ticks(_marked(line, 4))][:2] == first


@pytest.mark.slow
def test_roll_keeps_the_forecasts_times(tmp_path, capsys):
    rows = (f"{when},{mw}\n" for when, mw in zip(TIMES, (6, 14, 6), strict=True))
    (tmp_path / "forecast.csv").write_text("time,load\n" + "".join(rows))
    case = days.write_case(tmp_path, forecast="forecast.csv")
    assert main(["roll", str(case), "--horizon=2", "--step=2", f"--out={tmp_path}/r.h5"]) == 0
    assert "2030-02-01 01:00+01:00             3" in capsys.readouterr().out
    result = hpcsched.load_result(tmp_path / "r.h5")
    assert result.tables()["windows"]["time"].map(str).tolist() == TIMES[::2]
    assert result.frame("output", "actual").loc[TIMES[1], PEAK] == approx(4)
    assert "realised cost" in shown(result) and "lower bound" not in str(result)
    assert main(["export", f"{tmp_path}/r.h5", f"--out={tmp_path}/r.xlsx"]) == 0
    assert pd.read_excel(tmp_path / "r.xlsx", "windows")["time"][1] == "2030-02-01 01:00+01:00"


def test_an_exported_plan_with_times_is_read_back(day, day_folder, tmp_path):
    assert main(["export", str(day_folder / "r.h5"), "--out", str(tmp_path)]) == 0
    assert (tmp_path / "plan.csv").read_text().splitlines()[1] == f"on,base,1,1.0,{TIMES[0]}"
    assert days.solve(day_folder, plan=tmp_path / "plan.csv").objective == approx(COST)
    wide = day.frame("on").assign(**{PEAK: 1})
    wide.to_csv(tmp_path / "wide.csv")
    with pytest.raises(hpcsched.InputError, match="add a column 'period'"):
        days.solve(day_folder, plan=tmp_path / "wide.csv")
    wide.assign(period=[1, 2, 3]).to_csv(tmp_path / "wide.csv")
    assert days.solve(day_folder, plan=tmp_path / "wide.csv").objective == approx(COST + 2)


def test_a_unit_may_be_called_time(tmp_path):
    days.write_case(tmp_path)
    (tmp_path / "plan.csv").write_text("period,time\n1,1\n")
    settings = {"case.generators.2.name": "time"}
    result = days.solve(tmp_path, plan=tmp_path / "plan.csv", settings=settings)
    assert result.objective == approx(COST + 1)
