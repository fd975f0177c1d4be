"""A result in a few lines, for people."""

from pathlib import Path

import numpy as np

from hpcsched.results.labels import (
    STATUS_TEXTS,
    amount,
    label_of,
    listed,
    objective_label,
    shown,
    size_texts,
)
from hpcsched.results.result import Result

_FIGURES = (
    *("expected_unserved_mwh", "expected_unserved_kwh", "expected_gas_shortfall_mcf"),
    *("loss_of_load_probability", "violation_probability", "secant_error", "reduction_distance"),
    *("radius", "radius_bound", "base_cost", "critical_cost"),
)
#: The chart of the commitment has to fit about one screen. 96 periods are a day of quarter hours.
_MOST_ROWS = 60
_MOST_PERIODS = 96


def summary(result: Result, out: Path | None) -> str:
    status = STATUS_TEXTS[result.status]
    if result.gap is not None:
        status += f", within a proven gap of {result.gap:.4%}"
    lines = [
        "",
        status,
        f"{result.method}, {_count(result.scenarios, 'scenario')}, {_count(result.ranks, 'rank')}, "
        f"{_count(result.iterations, 'iteration')}, {result.seconds:.1f} s",
    ]
    if explanation := result.figures.get("infeasibility") or result.figures.get("unboundedness"):
        lines += ["", *explanation]
    if result.objective is not None or result.bound is not None:
        lines += ["", *_figures(result)]
    if "size" in result.plan and result.case.get("model") == "microgrid":
        texts = size_texts(result.case, result.summary()["sizes"])
        lines += ["", "Sizes:", *(f"  {name}: {text}" for name, text in texts.items())]
    if losses := [row["lost_line"] for row in result.contingencies]:
        lines += ["", f"Contingencies that bind: the loss of line {listed(losses)}"]
    if result.dispatch is not None and "price" in result.dispatch.mean:
        lines += ["", *_prices(result, result.dispatch.mean["price"])]
    if "on" in result.plan:
        lines += ["", *_commitment(result.axes["on"][0], result.plan["on"] > 0.5)]
    if "build" in result.plan:
        built = [
            step
            for step, (is_built,) in zip(result.axes["build"][0], result.plan["build"], strict=True)
            if is_built > 0.5
        ]
        lines += [
            "",
            "Built at the start:" if built else "Nothing is built at the start",
            *(f"  {step}" for step in built),
        ]
    if out is not None and result.job:
        more = "; --resume continues the run" if result.status in ("limit", "interrupted") else ""
        lines += ["", f"The result is in {out}{more}"]
    return "\n".join(lines)


def _figures(result: Result) -> list[str]:
    risk = result.job["risk"]
    figures = result.figures
    rows: list[tuple[str, float | None]] = [
        (objective_label(risk["attitude"]), result.objective),
        *((f"  {account}", cost) for account, cost in result.costs.items() if cost),
        ("lower bound", result.bound),
    ]
    labels = {key: label_of(key) for key in _FIGURES}
    if subject := {"cvar-cap": "loss", "mean-cvar": "cost"}.get(risk["attitude"]):
        what = f"of {risk['loss'] if subject == 'loss' else 'cost'} at {risk['level']:g}"
        labels |= {f"{subject}_var": f"VaR {what}", f"{subject}_cvar": f"CVaR {what}"}
    texts = [(label, amount(value, result.objective)) for label, value in rows]
    texts += [
        (label, shown(key, figures[key]) or "") for key, label in labels.items() if key in figures
    ]
    width = max(len(label) for label, _ in texts)
    return [f"{label:<{width}} {text:>16}" for label, text in texts]


def _prices(result: Result, mean: np.ndarray) -> list[str]:
    """One line for all buses, or one for each carrier, as carriers cannot be averaged."""
    is_site = result.case["model"] == "microgrid"
    carriers = zip(result.axes["price"][0], mean, strict=True)
    parts = {f" of {name}": row for name, row in carriers} if is_site else {"": mean}
    lines = [
        f"Expected price{of} per {result.case.get('unit', 'MW')}h: {amount(own.mean())} on average, "
        f"from {amount(own.min())} to {amount(own.max())}"
        for of, own in parts.items()
    ]
    if result.settlement:
        total = result.settlement["make_whole"].sum()
        lines.append(f"Expected make-whole payments: {amount(total, result.objective)}")
    return lines


def _commitment(units: list[str], on: np.ndarray) -> list[str]:
    """A row for each unit that runs at all."""
    periods = min(on.shape[1], _MOST_PERIODS)
    running = [(unit, row) for unit, row in zip(units, on, strict=True) if row.any()]
    width = max((len(unit) for unit, _ in running), default=0)
    title = "Commitment (# on, . off)"
    if periods < on.shape[1]:
        title += f", first {periods} of {on.shape[1]} periods"
    ruler = "".join(f"{t + 1:<6}" for t in range(0, periods, 6)).rstrip()
    lines = [title, f"{'':<{width}}  {ruler}"]
    for unit, row in running[:_MOST_ROWS]:
        lines.append(
            f"{unit:<{width}}  {''.join('#' if is_on else '.' for is_on in row[:periods])}"
        )
    if len(running) > _MOST_ROWS:
        lines.append(f"and {_count(len(running) - _MOST_ROWS, 'more unit')}")
    if idle := len(units) - len(running):
        lines.append(f"Off throughout: {_count(idle, 'unit')}")
    return lines


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
