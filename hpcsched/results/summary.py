"""A result in a few lines of text, for people."""

from collections.abc import Mapping
from pathlib import Path

from hpcsched.results import overview
from hpcsched.results.labels import counted
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

#: The chart of the commitment has to fit about one screen. 96 periods are a day of quarter hours.
_MOST_ROWS = 60
_MOST_PERIODS = 96
#: In periods: room for a time of day and a space.
_TICK_SPACING = 6


def summary(result: Result, out: Path | None) -> str:
    rows = overview.figure_rows(result)
    width = max((len(label) for label, _ in rows), default=0)
    parts = [
        ["", overview.status_line(result), *overview.run_lines(result)],
        overview.explanation(result),
        [f"{label:<{width}} {text:>16}" for label, text in rows],
        *overview.paragraphs(result),
    ]
    if on := overview.commitment(result):
        parts.append(_commitment(on, Timeline.of(result.case)))
    if out is not None and result.job:
        more = "; --resume continues the run" if result.status in ("limit", "interrupted") else ""
        parts.append([f"The result is in {out}{more}"])
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _commitment(on: Mapping[str, list[bool]], timeline: Timeline | None) -> list[str]:
    """A row for each unit that runs at all."""
    horizon = len(next(iter(on.values())))
    periods = min(horizon, _MOST_PERIODS)
    running = [(unit, row) for unit, row in on.items() if any(row)]
    width = max((len(unit) for unit, _ in running), default=0)
    title = "Commitment (# on, . off)"
    if periods < horizon:
        title += f", first {periods} of {horizon} periods"
    lines = [title, *(f"{'':<{width}}  {ruler}" for ruler in _rulers(periods, timeline))]
    for unit, row in running[:_MOST_ROWS]:
        lines.append(
            f"{unit:<{width}}  {''.join('#' if is_on else '.' for is_on in row[:periods])}"
        )
    if len(running) > _MOST_ROWS:
        lines.append(f"and {counted(len(running) - _MOST_ROWS, 'more unit')}")
    if idle := len(on) - len(running):
        lines.append(f"Off throughout: {counted(idle, 'unit')}")
    return lines


def _rulers(periods: int, timeline: Timeline | None) -> list[str]:
    marked = range(1, periods + 1, _TICK_SPACING)
    if timeline is None:
        return [_ruler({t: str(t) for t in marked})]
    ticks = list(timeline.ticks(marked))
    days = _ruler({tick.period: tick.day for tick in ticks})
    clocks = _ruler({tick.period: tick.clock for tick in ticks})
    return [line for line in (days, clocks) if line]


def _ruler(labels: Mapping[int, str]) -> str:
    """Each label begins above its period, unless it would touch the one before."""
    line = ""
    for period, label in labels.items():
        if label and (not line or len(line) < period - 1):
            line = line.ljust(period - 1) + label
    return line
