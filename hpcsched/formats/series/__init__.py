"""Time series in tables and arrays: a case's forecast, and listed scenarios."""

from hpcsched.formats.series.forecast import (
    ForecastFile,
    forecast_from_frame,
    read_forecast,
    read_profile,
)
from hpcsched.formats.series.horizon import Horizon, ScenarioFile
from hpcsched.formats.series.scenarios import count_periods, read_scenarios

__all__ = [
    "ForecastFile",
    "Horizon",
    "ScenarioFile",
    "count_periods",
    "forecast_from_frame",
    "read_forecast",
    "read_profile",
    "read_scenarios",
]
