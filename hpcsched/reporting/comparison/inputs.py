"""What differs between two results' jobs and cases, in sentences."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from hpcsched.reporting.comparison.distributions import have_same_scenarios
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.wording import setting_label, setting_text
from hpcsched.results.labels import counted, listed
from hpcsched.results.result import Result

#: Two unrelated cases differ in everything, and a longer list would say no more.
_MOST_SENTENCES = 20
#: In characters. A longer value, such as a cost curve, does not fit in a sentence.
_LONGEST_VALUE = 60
_PASSED_OVER = ("format", "description", "forecast")


def input_sections(a: Result, b: Result) -> Iterator[PageSection]:
    lines = [*_settings(_job(a), _job(b), ""), *_problems(a, b)]
    if len(lines) > _MOST_SENTENCES:
        lines[_MOST_SENTENCES:] = [f"There are {len(lines) - _MOST_SENTENCES:,} more differences."]
    if a.dispatch and b.dispatch and not have_same_scenarios(a, b):
        lines.append(
            "The scenarios' data differ, which may explain some of the difference in cost."
        )
    yield PageSection("What differs", lines=lines or ["The jobs and the cases are the same."])


def _job(result: Result) -> dict[str, Any]:
    """A roll keeps its flags, and the attitude of its plans, among its figures."""
    figures = result.figures
    risk = result.job["risk"] | figures.get("planning_risk", {})
    return result.job | {
        "risk": risk,
        "horizon": figures.get("horizon"),
        "step": figures.get("step"),
    }


def _problems(a: Result, b: Result) -> Iterator[str]:
    first, second = (result.case["model"] for result in (a, b))
    if first != second:
        yield f"The model is {first} in A and {second} in B, so only what both have is compared."
    elif "forecast" in a.case:
        yield from _forecasts(a.case["forecast"], b.case["forecast"])
        yield from _settings(a.case, b.case, "case.")
    elif not _are_equal(a.program, b.program):
        yield "The two problems have different matrices."


def _settings(a: dict[str, Any], b: dict[str, Any], prefix: str) -> Iterator[str]:
    """A result of an earlier release lacks the newer keys, and they are passed over if empty.
    Below the second level, keys are the user's own names."""
    for key in a | b:
        first = a.get(key)
        second = b.get(key)
        if first == second or key in _PASSED_OVER or not (first or second or key in a.keys() & b):
            continue
        label = setting_label(prefix + key)
        if all(isinstance(value, dict | None) for value in (first, second)):
            yield from _settings(first or {}, second or {}, f"{prefix}{key}.")
        elif _is_table(first) and _is_table(second):
            yield from _rows(label, first or [], second or [])
        else:
            is_unrecorded = key not in a.keys() & b and prefix.count(".") < 2
            change = _change(first, second)
            if is_unrecorded:
                change = change.replace(setting_text(None), "not recorded")
            yield f"{label[0].upper()}{label[1:]}: {change}."


def _is_table(value: Any) -> bool:
    return value is None or (isinstance(value, list) and all(isinstance(v, dict) for v in value))


def _rows(label: str, *tables: list[dict[str, Any]]) -> Iterator[str]:
    """Rows are matched by their names, or else by their places."""
    a, b = (
        {str(row.get("name") or f"row {k}"): row for k, row in enumerate(table, 1)}
        for table in tables
    )
    label = label[0].upper() + label[1:]
    if len(a) != len(b) and not any(row.get("name") for table in tables for row in table):
        yield f"{label}: A has {counted(len(a), 'row')}, and B has {len(b):,}."
        return
    yield from _only(label, a, b)
    changed = defaultdict(list)
    for name in filter(b.__contains__, a):
        for key in filter(b[name].__contains__, a[name]):
            if a[name][key] != b[name][key]:
                changed[key].append(name)
    for key, names in changed.items():
        change = _change(a[names[0]][key], b[names[0]][key])
        more = f" It also differs for {listed(names[1:])}." * (len(names) > 1)
        yield f"{label}: the {setting_label(key)} of {names[0]} is {change}.{more}"


def _only(label: str, a: dict[str, Any], b: dict[str, Any]) -> Iterator[str]:
    for side, own, other in (("A", a, b), ("B", b, a)):
        if names := [name for name in own if name not in other]:
            yield f"{label}: only {side} has {listed(names)}."


def _forecasts(a: dict[str, list[float]], b: dict[str, list[float]]) -> Iterator[str]:
    first, second = (len(next(iter(forecast.values()))) for forecast in (a, b))
    yield from _only("Series", a, b)
    if first != second:
        yield f"A has {counted(first, 'period')} and B has {second:,}, so totals cover different spans."
    elif names := [name for name in a if name in b and a[name] != b[name]]:
        means = _change(*(float(f"{np.mean(forecast[names[0]]):.6g}") for forecast in (a, b)))
        yield f"The forecast differs for {listed(names)}. The mean of {names[0]} is {means}."


def _change(*values: Any) -> str:
    texts = list(map(setting_text, values))
    paths = [text for text in texts if PurePath(text).is_absolute()]
    if paths:
        shared = os.path.commonpath([PurePath(path).parent for path in paths])
        short = [os.path.relpath(text, shared) if text in paths else text for text in texts]
        texts = short if short[0] != short[1] else texts
    if max(map(len, texts)) > _LONGEST_VALUE:
        return "not the same in A and B"
    return f"{texts[0]} in A, and {texts[1]} in B"


def _are_equal(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_are_equal(a[key], b[key]) for key in a)
    return np.array_equal(a, b)
