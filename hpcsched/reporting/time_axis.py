"""Clock times on the charts that are drawn by period."""

import math

from matplotlib.figure import Figure

from hpcsched.formats.tables.moments import DAY_SECONDS
from hpcsched.reporting.page import PageSection
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

#: The round steps between ticks, in seconds: minutes, hours, and then days.
_STEPS = (
    *(60 * minutes for minutes in (1, 5, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY_SECONDS * days for days in (1, 2, 7, 14, 28, 56, 91)),
)
#: How many labels fit side by side on a page.
_MOST_TICKS = 16


def with_times(section: PageSection, result: Result) -> PageSection:
    """For a section whose figures are all by period."""
    if section.figure and (timeline := Timeline.of(result.case)):
        show_times(section.figure, timeline)
    for part in section.parts:
        with_times(part, result)
    return section


def show_times(figure: Figure, timeline: Timeline) -> None:
    """Period t is drawn from t - 1/2 to t + 1/2, so its time goes at t - 1/2."""
    plots = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    columns = sum(axes.get_position().y0 == plots[0].get_position().y0 for axes in plots)
    ticks = list(timeline.ticks(_marked(timeline, _MOST_TICKS // columns)))
    labels = ["\n".join(filter(None, (tick.clock, tick.day))) for tick in ticks]
    zone = timeline.start.when.tzname()
    for axes in plots:
        axes.set_xticks([tick.period - 0.5 for tick in ticks], labels)
        if axes.get_xlabel():
            axes.set_xlabel(f"time, {zone}" if zone else "time")


def _marked(timeline: Timeline, most: int) -> range:
    """Periods that are a round step apart, and begin at round times if any do."""
    least = math.ceil(timeline.periods / most)
    length = timeline.period_seconds
    seconds = next((s for s in _STEPS if s >= least * length and s % length == 0), least * length)
    step = round(seconds / length)

    def is_round(period: int) -> bool:
        when = timeline.when(period)
        return (3600 * when.hour + 60 * when.minute + when.second) % min(seconds, DAY_SECONDS) == 0

    first = next(filter(is_round, range(1, min(step, timeline.periods) + 1)), 1)
    return range(first, timeline.periods + 1, step)
