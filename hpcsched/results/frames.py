"""A result as tidy tables: a row for each observation, and a column for each variable."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcsched.arrays import Floats
from hpcsched.results.dispatch import Dispatch
from hpcsched.results.timeline import Timeline


class Layout(NamedTuple):
    """What labels the rows of the plan's and the dispatch's tables."""

    #: The labels along each axis of each quantity.
    axes: Mapping[str, list[list[str]]]
    #: The series of an energy case. Any other problem has none, and no periods.
    series: list[str]


def summary_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([{k: v for k, v in summary.items() if not isinstance(v, dict | list)}])


def cost_table(costs: Mapping[str, float]) -> pd.DataFrame:
    return pd.DataFrame(costs.items(), columns=["component", "cost"])


def plan_table(plan: Mapping[str, Floats], layout: Layout) -> pd.DataFrame:
    return _stacked(_long(layout, name, {"value": values}) for name, values in plan.items())


def fuel_table(outputs: Mapping[str, Floats]) -> pd.DataFrame:
    rows = [(fuel, t, mw + 0.0) for fuel, own in outputs.items() for t, mw in enumerate(own, 1)]
    return pd.DataFrame(rows, columns=["fuel", "period", "mean"])


def scenario_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "scenario": columns.get("name", []),
            "probability": columns.get("probability"),
            "cost": columns.get("cost"),
        }
    )


def contingency_table(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows)


def settlement_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(columns)


def history_table(history: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(history).replace([np.inf, -np.inf], np.nan)


def window_table(windows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(windows)


def time_table(times: Mapping[str, Floats]) -> pd.DataFrame:
    return pd.DataFrame(times).rename_axis("rank").reset_index()


def dispatch_tables(
    dispatch: Dispatch, scenario_names: Sequence[str], layout: Layout
) -> dict[str, pd.DataFrame]:
    levels = [f"q{100 * level:02.0f}" for level in dispatch.quantile_levels]
    stored = [scenario_names[k] for k in dispatch.stored]

    def statistics(name: str) -> dict[str, Floats]:
        quantiles = dict(zip(levels, dispatch.quantiles[name], strict=True))
        return {"mean": dispatch.mean[name]} | quantiles

    tables = {
        "dispatch": _stacked(_long(layout, name, statistics(name)) for name in dispatch.mean),
        "dispatch_by_scenario": _stacked(
            _by_scenario(_long(layout, name, {}), stored, rows)
            for name, rows in dispatch.by_scenario.items()
        ),
    }
    if layout.series:
        periods = range(1, dispatch.mean_data.size // len(layout.series) + 1)
        places = pd.DataFrame(product(layout.series, periods), columns=["series", "period"])
        tables["data"] = _by_scenario(places, stored, dispatch.data)
    return tables


def with_times(table: pd.DataFrame, timeline: Timeline | None) -> pd.DataFrame:
    """A table of periods, or of windows of them, gets a last column with the times they begin."""
    column = next((name for name in ("period", "first_period") if name in table), None)
    if timeline is None or column is None:
        return table
    times = pd.Series(map(timeline.time, range(1, timeline.periods + 1)))
    rows = table[column].fillna(0).to_numpy(int) - 1
    return table.assign(time=times.array.take(rows, allow_fill=True))


def _long(layout: Layout, quantity: str, values: Mapping[str, Any]) -> pd.DataFrame:
    """In an energy case the last axis is the period. Other axes together make the name."""
    axes = layout.axes[quantity]
    has_periods = bool(layout.series and axes)
    keys = list(product(*axes))
    places: dict[str, Any] = {
        "quantity": quantity,
        "name": [",".join(k[: len(k) - has_periods]) for k in keys],
    }
    if layout.series:
        places["period"] = pd.array([int(key[-1]) if key else None for key in keys], dtype="Int64")
    return pd.DataFrame(
        places | {column: np.ravel(numbers) + 0.0 for column, numbers in values.items()}
    )


def _by_scenario(places: pd.DataFrame, scenarios: list[str], rows: np.ndarray) -> pd.DataFrame:
    return (
        pd.DataFrame({"scenario": scenarios})
        .merge(places, how="cross")
        .assign(value=rows.ravel() + 0.0)
    )


def _stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    parts = list(frames)
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
