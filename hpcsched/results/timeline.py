"""When a result's periods begin."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any, NamedTuple

from hpcsched.formats.durations import exact_hours
from hpcsched.formats.tables.moments import DAY_SECONDS, Moment


class Tick(NamedTuple):
    """The labels of a period on an axis. `day` is empty where the tick before has the same."""

    period: int
    day: str
    clock: str


@dataclass(frozen=True)
class Timeline:
    """Periods count from 1, and period t begins t - 1 periods after `start`, in its time zone."""

    start: Moment
    period_seconds: float
    periods: int

    @staticmethod
    def of(case: Mapping[str, Any]) -> "Timeline | None":
        """None unless the case has a start, periods of a second or more, and an end by 9999."""
        if (
            case.get("start")
            and (seconds := round(3600 * exact_hours(case["period_hours"]), 6)) >= 1
        ):
            periods = len(next(iter(case["forecast"].values())))
            start = Moment.from_iso(case["start"])
            with suppress(OverflowError):
                start.after(periods * seconds)
                return Timeline(start, seconds, periods)
        return None

    def when(self, period: int) -> datetime:
        """The date is arbitrary if the start has none."""
        return self.start.after((period - 1) * self.period_seconds).when

    def time(self, period: int) -> datetime | time:
        when = self.when(period)
        return when if self.start.has_date else when.timetz()

    def label(self, period: int) -> str:
        """As `2030-01-31 13:00+01:00`. With no date, the later days are as `day 2 13:00`."""
        when = self.when(period)
        clock = when.timetz().isoformat(self._precision)
        if self.start.has_date:
            return f"{when.date()} {clock}"
        return clock if when.date() == self.start.when.date() else f"{self._day(when)} {clock}"

    def span(self) -> str:
        return f"{self.label(1)} to {self.label(self.periods + 1)}"

    def ticks(self, periods: Iterable[int]) -> Iterator[Tick]:
        """Periods of whole days have no clock, and one day with no date has no name."""
        first_day = self.start.when.date()
        has_days = self.start.has_date or self.when(self.periods).date() > first_day
        has_clock = self.period_seconds % DAY_SECONDS > 0 or not has_days
        earlier = None
        for period in periods:
            when = self.when(period)
            day = self._day(when) if has_days and when.date() != earlier else ""
            yield Tick(period, day, when.time().isoformat(self._precision) if has_clock else "")
            earlier = when.date()

    @property
    def _precision(self) -> str:
        return "seconds" if self.period_seconds % 60 or self.start.when.second else "minutes"

    def _day(self, when: datetime) -> str:
        if self.start.has_date:
            return f"{when.day} {when:%b}"
        return f"day {(when.date() - self.start.when.date()).days + 1}"
