"""The objectives, the costs and the figures of two results."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from hpcsched.reporting import charts
from hpcsched.reporting.comparison.distributions import have_same_scenarios
from hpcsched.reporting.comparison.pairs import (
    ROUNDING,
    SIDES,
    difference_bars,
    largest_differences,
    paired_table,
    signed,
)
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.wording import figure_label, gap_text, run_text
from hpcsched.results.labels import amount, is_share, shown
from hpcsched.results.overview import cost_label
from hpcsched.results.result import Result

_RUN_ROWS = ("status", "objective", "bound", "gap", "scenarios", "method", "ranks", "seconds")


def headline(a: Result, b: Result) -> dict[str, str]:
    figures = {
        f"{cost_label(r)} of {side}": amount(r.objective) for side, r in (("A", a), ("B", b))
    }
    if a.objective is not None and b.objective is not None:
        difference = b.objective - a.objective
        figures["B minus A"] = signed(difference, max(abs(a.objective), abs(b.objective)))
        if a.objective:
            figures["as a share of A"] = f"{difference / abs(a.objective):+,.3%}"
    return figures | {"gaps of A and B": f"{gap_text(a.gap)}, {gap_text(b.gap)}"}


def verdict(a: Result, b: Result) -> str:
    if lacking := [side for side, result in (("A", a), ("B", b)) if result.objective is None]:
        return f"There is no objective for {' or '.join(lacking)}, so the costs do not compare."
    if "roll" in (a.method, b.method):
        return "A realised cost is that of one course of events, so no difference is proven."
    warning = "The settings of risk differ, so the two objectives do not measure the same thing. "
    are_expected = cost_label(a) == cost_label(b) == "expected cost"
    warning *= not are_expected and a.job["risk"] != b.job["risk"]
    if a.dispatch and b.dispatch and not have_same_scenarios(a, b):
        warning += "Each optimum is that of its own scenarios, and these differ. "
    return warning + _proof(a, b)


def _proof(a: Result, b: Result) -> str:
    """Each optimum lies between its bound and its objective, so B's minus A's lies in
    [bound of B - objective of A, objective of B - bound of A]. Only if 0 is outside is it proven."""
    if a.objective is None or b.objective is None or a.bound is None or b.bound is None:
        return "A proven bound is lacking, so no difference between the optima is proven."
    least = b.bound - a.objective
    most = b.objective - a.bound
    rounding = ROUNDING * max(abs(a.objective), abs(b.objective))
    if least > rounding or most < -rounding:
        low, high = (amount(end, a.objective) for end in sorted((abs(least), abs(most))))
        by = low if low == high else f"between {low} and {high}"
        side = "higher" if least > 0 else "lower"
        return f"The difference is proven: the optimum of B is {side} than that of A by {by}."
    if most - least <= 2 * rounding:
        return "The two optima are proven to be equal."
    return (
        "The difference lies within the gaps, so neither optimum is proven to be lower: that of B "
        f"minus that of A is between {signed(least, a.objective)} and {signed(most, a.objective)}."
    )


def cost_sections(a: Result, b: Result) -> Iterator[PageSection]:
    rows = [
        [figure_label(key), *(run_text(key, getattr(r, key)) for r in (a, b))] for key in _RUN_ROWS
    ]
    note = (
        "A point is an objective. Its bar reaches down to the proven bound, and holds the optimum."
    )
    figure = _objectives(a, b)
    table = [["", "A", "B"], *rows]
    yield PageSection(
        "Objectives", note * bool(figure), figure, table, is_narrow=True, finding=verdict(a, b)
    )
    if a.costs and b.costs:
        of_a, of_b = ({**r.costs, "total": sum(r.costs.values())} for r in (a, b))
        table = paired_table(
            "component", of_a, of_b, like=max(abs(a.objective or 0.0), abs(b.objective or 0.0))
        )
        figure = difference_bars(a.costs, b.costs, "cost")
        finding = largest_differences(a.costs, b.costs)
        yield PageSection("Cost by component", "", figure, table, is_narrow=True, finding=finding)
    keys = [
        key
        for key in a.figures | b.figures
        if any(type(r.figures.get(key)) in (int, float) for r in (a, b))
    ]
    if rows := [_figure_row(key, a.figures.get(key), b.figures.get(key)) for key in keys]:
        yield PageSection("Figures", table=[["figure", "A", "B", "difference"], *rows])


def _figure_row(key: str, first: float | None, second: float | None) -> list[str]:
    difference = "-"
    if first is not None and second is not None:
        change = second - first
        size = max(abs(first), abs(second))
        difference = f"{100 * change:+.2f} points" if is_share(key) else signed(change, size)
    return [figure_label(key), shown(key, first) or "-", shown(key, second) or "-", difference]


def _objectives(a: Result, b: Result) -> Figure | None:
    if a.objective is None or b.objective is None or a.bound is None or b.bound is None:
        return None
    figure = charts.new_figure(1.2, is_narrow=True)
    axes = figure.subplots()
    ends = (a.bound, a.objective), (b.bound, b.objective)
    for k, (colour, (bound, objective)) in enumerate(zip(SIDES.values(), ends, strict=True)):
        axes.hlines(k, bound, objective, color=colour, alpha=0.4, linewidth=9)
        axes.plot(objective, k, "o", color=colour)
    axes.set_yticks([0, 1], list(SIDES))
    axes.set(xlabel="cost", ylim=(1.6, -0.6))
    axes.locator_params(axis="x", nbins=4)
    charts.with_separators(axes.xaxis)
    return figure
