"""Amounts, lists and times, as the sentences of a result's page give them."""

import math
from collections.abc import Iterable

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline


def rounded(value: float, digits: int = 3) -> str:
    """With so many digits, or all those before the point."""
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(part: float, whole: float) -> str:
    if whole <= 0:
        return "-"
    return "<0.1%" if 0 < part / whole < 0.0005 else f"{part / whole:.1%}"


def joined(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def of_the_mean(result: Result, text: str) -> str:
    """A sentence on the mean dispatch, which begins by saying what that stands for."""
    basis = "on average, " * (result.scenarios > 1)
    if result.uncertainty_set:
        basis = "in the worst case, " if "low" in result.uncertainty_set else "at the radius, "
    return sentence(basis + text)


def around_peak(result: Result, values: Floats) -> str:
    """When the values peak: the periods in a row in which they are at least half of that."""
    peak = int(values.argmax())
    low = np.flatnonzero(values < values[peak] / 2)
    first = int(low[low < peak].max(initial=-1)) + 2
    last = int(low[low > peak].min(initial=len(values)))
    if last - first + 1 == len(values) > 1:
        return "across the horizon"
    if timeline := Timeline.of(result.case):
        ticks = timeline.ticks((first, last + 1))
        return "from {} to {}".format(*(f"{tick.day} {tick.clock}".strip() for tick in ticks))
    return f"in period {first}" if first == last else f"in periods {first} to {last}"


def solved_with(result: Result) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    return f"Solved with {versions}."
