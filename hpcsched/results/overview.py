"""What every summary of a result says, whether in a terminal, a notebook or a workbook."""

from itertools import product

from hpcsched.arrays import Floats
from hpcsched.results.labels import (
    STATUS_TEXTS,
    amount,
    counted,
    label_of,
    listed,
    objective_label,
    shown,
    size_texts,
)
from hpcsched.results.result import Result
from hpcsched.results.timeline import Timeline

_FIGURES = (
    *("expected_unserved_mwh", "expected_unserved_kwh", "expected_gas_shortfall_mcf"),
    *("loss_of_load_probability", "violation_probability", "secant_error", "reduction_distance"),
    *("radius", "radius_bound", "base_cost", "critical_cost"),
    *("forecast_plan_cost", "value_of_scenarios"),
)
#: A smaller decision is the solver's rounding.
_ZERO = 1e-9
#: A longer list of decisions is no summary.
_MOST_DECISIONS = 20


def status_line(result: Result) -> str:
    if result.method == "roll" and result.status == "optimal":
        return "Each window's plan is within its gap"
    gap = "" if result.gap is None else f", within a proven gap of {result.gap:.4%}"
    return STATUS_TEXTS[result.status] + gap


def run_lines(result: Result) -> list[str]:
    """How it was solved, and the time that it covers."""
    counts = {"scenario": result.scenarios, "rank": result.ranks, "iteration": result.iterations}
    parts = (counted(number, noun) for noun, number in counts.items())
    lines = [", ".join([result.method, *parts, f"{result.seconds:.1f} s"])]
    if timeline := Timeline.of(result.case):
        lines.append(f"{counted(timeline.periods, 'period')}, from {timeline.span()}")
    return lines


def explanation(result: Result) -> list[str]:
    """Why there is no plan."""
    return result.figures.get("infeasibility") or result.figures.get("unboundedness") or []


def cost_label(result: Result) -> str:
    if result.method == "roll":
        return "realised cost"
    return objective_label(result.job.get("risk", {}).get("attitude", "expectation"))


def figure_rows(result: Result) -> list[tuple[str, str]]:
    """The cost, its components (indented), the bound and the main figures, each with its label."""
    if result.objective is None and result.bound is None:
        return []
    costs: list[tuple[str, float | None]] = [(cost_label(result), result.objective)]
    costs += [(f"  {account}", cost) for account, cost in result.costs.items() if cost]
    if result.method != "roll":
        costs.append(("lower bound", result.bound))
    labels = {key: label_of(key) for key in _FIGURES}
    risk = result.job.get("risk", {})
    if subject := {"cvar-cap": "loss", "mean-cvar": "cost"}.get(risk.get("attitude")):
        what = f"of {risk['loss'] if subject == 'loss' else 'cost'} at {risk['level']:g}"
        labels |= {f"{subject}_var": f"VaR {what}", f"{subject}_cvar": f"CVaR {what}"}
    figures = result.figures
    return [(label, amount(value, result.objective)) for label, value in costs] + [
        (label, shown(key, figures[key]) or "") for key, label in labels.items() if key in figures
    ]


def paragraphs(result: Result) -> list[list[str]]:
    """The lines on the plan and the prices, but for the commitment. Items are indented."""
    if "forecast" in result.case:
        parts = [_sizes(result), _contingencies(result), _prices(result), _built(result)]
    else:
        parts = [_decisions(result)]
    return [lines for lines in parts if lines]


def commitment(result: Result) -> dict[str, list[bool]]:
    """Whether each unit of an energy case is on, by period."""
    if "forecast" not in result.case or "on" not in result.plan:
        return {}
    return dict(zip(result.axes["on"][0], (result.plan["on"] > 0.5).tolist(), strict=True))


def quantities(result: Result) -> dict[str, Floats]:
    """The plan, and then the mean dispatch."""
    mean = result.dispatch.mean if result.dispatch else {}
    return result.plan | {name: own for name, own in mean.items() if name not in result.plan}


def _sizes(result: Result) -> list[str]:
    if "size" not in result.plan:
        return []
    texts = size_texts(result.case, result.summary()["sizes"])
    return ["Sizes:", *(f"  {name}: {text}" for name, text in texts.items())]


def _contingencies(result: Result) -> list[str]:
    losses = [row["lost_line"] for row in result.contingencies]
    return [f"Contingencies that bind: the loss of line {listed(losses)}"] if losses else []


def _prices(result: Result) -> list[str]:
    """One line for all buses, or one for each carrier, as carriers cannot be averaged."""
    if result.dispatch is None or (mean := result.dispatch.mean.get("price")) is None:
        return []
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


def _built(result: Result) -> list[str]:
    if "build" not in result.plan:
        return []
    steps = zip(result.axes["build"][0], result.plan["build"], strict=True)
    built = [f"  {step}" for step, (is_built,) in steps if is_built > 0.5]
    return ["Built at the start:" if built else "Nothing is built at the start", *built]


def _decisions(result: Result) -> list[str]:
    """The plan of an SMPS or a Python model."""
    if not result.plan:
        return []
    lines = [
        f"  {name}{f'[{index}]' * bool(index)}: {amount(value)}"
        for name, values in result.plan.items()
        for index, value in zip(
            map(",".join, product(*result.axes[name])), values.ravel().tolist(), strict=True
        )
        if abs(value) > _ZERO
    ]
    if len(lines) > _MOST_DECISIONS:
        lines[_MOST_DECISIONS:] = [f"  and {len(lines) - _MOST_DECISIONS:,} more"]
    return ["The plan, where it is not 0:" if lines else "The plan is 0 throughout", *lines]
