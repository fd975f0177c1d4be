"""The sheets of a result's workbook. docs/results.md lists them."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hpcsched.arrays import Floats
from hpcsched.formats.plans import PLAN_SHEET, SCHEDULE_SHEET
from hpcsched.results import frames, overview
from hpcsched.results.fuels import output_by_fuel
from hpcsched.results.labels import is_share, label_of
from hpcsched.results.loading import with_loading
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline
from hpcsched.results.workbook.cells import Number, NumberFormat
from hpcsched.results.workbook.writing import Sheet

#: These follow from `on`. In the schedule they would contradict every change to it.
_SWITCHING = ("start", "stop")
#: The sheets that most people look for come first.
_LEADING = ("output", "price")
#: Excel's calendar has no earlier dates, and counts a 29 February 1900.
_FIRST_DATE = datetime(1900, 3, 1)


def sheets_of(result: Result) -> Iterator[Sheet]:
    result = with_loading(result)
    timeline = Timeline.of(result.case)
    yield _summary(result)
    yield from _listed("costs", "the cost by component", frames.cost_table(result.costs))
    if "forecast" in result.case:
        yield from _by_period(result, timeline)
    else:
        yield from _by_variable(result)
    windows = frames.window_table(result.figures.get("windows", []))
    if timeline and len(windows):
        times = [_time(timeline, period) for period in windows["first_period"]]
        windows["time"] = pd.Series(times, dtype=object)
    scenarios = frames.scenario_table(result.scenario_table)
    settlement = frames.settlement_table(result.settlement)
    contingencies = frames.contingency_table(result.contingencies)
    yield from _listed("scenarios", "each scenario's probability and cost", scenarios)
    yield from _listed("settlement", "each unit's expected revenue and cost", settlement)
    yield from _listed("contingencies", "the losses of lines that bind", contingencies)
    yield from _listed("windows", "the windows of the rolling horizon", windows)


def left_out(result: Result) -> list[str]:
    parts = ["the log of the run"]
    if result.dispatch is not None and result.scenarios > 1:
        parts = ["the dispatch's quantiles", "each scenario's dispatch and data", *parts]
    return [f"{', '.join(parts)}; export to a folder for CSV tables of everything"]


def _summary(result: Result) -> Sheet:
    timeline = Timeline.of(result.case)
    figures = {"description": result.job.get("description") or result.case.get("description")}
    if timeline:
        figures |= {"start": timeline.label(1), "end": timeline.label(timeline.periods + 1)}
    if "forecast" in result.case:
        figures["unit of power"] = result.case.get("unit", "MW")
        figures["hours in a period"] = result.case["period_hours"]
    labels = {"objective": overview.cost_label(result), "bound": "lower bound"}
    labels["expected_cost"] = "mean of the scenarios' costs"
    rows: list[list[Any]] = []
    for key, value in (figures | result.summary()).items():
        label = labels.get(key, label_of(key))
        if isinstance(value, float):
            rows.append([label, Number(value, NumberFormat.of(value, _is_share(key)))])
        elif isinstance(value, list):
            rows += [[label, line] for line in value if isinstance(line, str)]
        elif isinstance(value, int | str) and value != "":
            rows.append([label, value])
    return Sheet("summary", "the status and the figures", [["figure", "value"]], rows, len(rows))


def _by_period(result: Result, timeline: Timeline | None) -> Iterator[Sheet]:
    """An energy case, in which the last axis of a quantity is the period."""
    periods = range(1, len(next(iter(result.case["forecast"].values()))) + 1)
    times = [_time(timeline, period) if timeline else period for period in periods]
    whole = [name for name in result.plan if result.axes[name][-1:] == [list(map(str, periods))]]
    if scheduled := [name for name in whole if name not in _SWITCHING]:
        # solve --plan goes by the periods' numbers, so that a schedule serves another day.
        headers = [[None, None, *times]] * bool(timeline) + [["quantity", "name", *periods]]
        rows = (
            [name, *row]
            for name in scheduled
            for row in _rows(_names(result, name), result.plan[name])
        )
        count = sum(len(_names(result, name)) for name in scheduled)
        about = "the plan by period, which solve --plan reads back; an empty cell is left free"
        yield Sheet(SCHEDULE_SHEET, about, headers, rows, count, labels=2)
    once = {name: values for name, values in result.plan.items() if name not in whole}
    yield from _plan(
        frames.plan_table(once, frames.Layout(result.axes, list(result.case["forecast"])))
    )

    mean = "the mean of " * (result.scenarios > 1)
    values = overview.quantities(result)
    dispatched = [name for name in values if name not in result.plan]
    dispatched.sort(key=lambda name: name not in _LEADING)
    for name in (*dispatched, *(name for name in whole if name in _SWITCHING)):
        about = f"'{name}', which follows from 'on'" if name in whole else f"{mean}'{name}'"
        own_times = [times[int(period) - 1] for period in result.axes[name][-1]]
        yield _wide(name, about, _names(result, name), own_times, values[name])
    if fuels := output_by_fuel(result):
        outputs = np.array(list(fuels.values()))
        yield _wide("fuels", f"{mean}the output by fuel", list(fuels), times, outputs)
    if result.dispatch is not None:
        series = list(result.case["forecast"])
        yield _wide("data", f"{mean}each series", series, times, result.dispatch.mean_data)


def _by_variable(result: Result) -> Iterator[Sheet]:
    """An SMPS or a Python model, which has no periods, and may have any number of variables."""
    layout = frames.Layout(result.axes, [])
    yield from _plan(frames.plan_table(result.plan, layout))
    if result.dispatch is not None:
        means = frames.plan_table(result.dispatch.mean, layout).rename(columns={"value": "mean"})
        yield from _listed("dispatch", "the mean of the later decisions", means, labels=2)


def _plan(table: pd.DataFrame) -> Iterator[Sheet]:
    about = "the decisions that are made once, which solve --plan reads back"
    return _listed(PLAN_SHEET, about, table, labels=2)


def _wide(title: str, about: str, names: list[str], times: list[Any], values: Floats) -> Sheet:
    rows = _rows(names, values, _is_share(title))
    about += "" if values.any() else ", which is 0 throughout"
    return Sheet(title, about, [["name", *times]], rows, len(names))


def _rows(names: Sequence[str], values: Floats, is_share: bool = False) -> Iterator[list[Any]]:
    form = NumberFormat.of(values, is_share)
    for name, row in zip(names, values.reshape(len(names), -1), strict=True):
        yield [name, *(Number(value, form) for value in row.tolist())]


def _listed(title: str, about: str, table: pd.DataFrame, labels: int = 1) -> Iterator[Sheet]:
    """A tidy table as it is, if it has any rows."""
    if len(table):
        rows = zip(*(_column(name, table[name]) for name in table), strict=True)
        yield Sheet(title, about, [list(table)], rows, len(table), labels)


def _column(name: str, column: pd.Series) -> Iterator[Any]:
    if column.dtype.kind == "f":
        form = NumberFormat.of(column, _is_share(name))
        return (Number(value, form) for value in column)
    return iter(column.astype(object).where(column.notna(), None))


def _names(result: Result, quantity: str) -> list[str]:
    return [",".join(key) for key in product(*result.axes[quantity][:-1])]


def _time(timeline: Timeline, period: int) -> datetime | str:
    """Excel's times have no offset from UTC, so one with an offset is text, as is a time of day."""
    time = timeline.time(period)
    if isinstance(time, datetime) and time.tzinfo is None and time >= _FIRST_DATE:
        return time
    return timeline.label(period)


def _is_share(key: str) -> bool:
    return key in ("gap", "loading") or is_share(key)
