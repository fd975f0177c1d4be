"""Which scenarios are expensive, and why."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from hpcsched.reporting import charts
from hpcsched.reporting.causes import describe, differences, responses
from hpcsched.reporting.energy import UNMET
from hpcsched.reporting.groups import summed
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import around_peak, percent, rounded
from hpcsched.reporting.sources import balances
from hpcsched.reporting.system import System, few, largest_first
from hpcsched.reporting.time_axis import with_times
from hpcsched.results.labels import amount
from hpcsched.results.result import Result

_MOST_SCENARIOS = 5
_MOST_PANELS = 3
#: Scenarios' costs are often close, and need this many digits to differ.
_DIGITS = 5
#: A change below this share of the largest would be in the legend, and too thin to see.
_LEAST_VISIBLE = 0.005
#: So many sentences on the worst scenario's series, and on the response, open the page.
_MOST_SENTENCES = 2


def scenario_sections(result: Result) -> Iterator[PageSection]:
    costs = result.scenario_table.get("cost")
    if costs is None or np.ptp(costs) <= 1e-9 * abs(costs).max():
        return
    yield _costliest(result)
    note = "The tail, from the value at risk on, is red."
    yield PageSection("Distribution of the cost", note, _distribution(result))


def _costliest(result: Result) -> PageSection:
    table = result.scenario_table
    costs = table["cost"]
    mean = costs @ table["probability"]
    order = np.argsort(-costs, kind="stable").tolist()
    listed = [k for k in order[:_MOST_SCENARIOS] if costs[k] > mean] or order[:1]
    rows = [["scenario", "probability", "cost", "above the mean"]]
    system = None
    stored: dict[int, int] = {}
    if result.dispatch is not None and "forecast" in result.case:
        system = System.of(result)
        stored = {k: row for row, k in enumerate(result.dispatch.stored.tolist())}
        rows[0] += ["how its series differ", "what the system does"]
    worst = next((k for k in order if k in stored), order[0])
    note = f"The mean cost of the {len(costs):,} scenarios is {rounded(mean, _DIGITS)}."
    finding = f"The costliest is scenario {table['name'][order[0]]}, at {rounded(costs[order[0]], _DIGITS)}"
    finding += f", which is {rounded(costs[order[0]] - mean)} above the mean."
    if worst != order[0]:
        finding += f" The costliest that the file stores in full is {table['name'][worst]}."
    parts = []
    for k in dict.fromkeys([*listed, worst]):
        excess = f"{rounded(costs[k] - mean)} ({percent(costs[k] - mean, abs(mean))})"
        row = [
            str(table["name"][k]),
            percent(table["probability"][k], 1),
            rounded(costs[k], _DIGITS),
            excess,
        ]
        if system and k in stored:
            scenario = Outcome.of(result, stored[k])
            causes = [describe(scenario, x) for x in differences(system, scenario)]
            effects = list(responses(system, scenario))
            row += [" ".join(causes), " ".join(effects)]
            if k == worst:
                finding = " ".join([finding, *causes[:_MOST_SENTENCES], *effects[:_MOST_SENTENCES]])
                parts = list(_against_the_mean(system, scenario, row[0]))
        elif system:
            row += ["Its series are not stored.", _shedding(system, k)]
        rows.append(row)
    if system and not stored.keys() >= set(listed):
        note += f" The file stores the dispatch of {len(stored):,} of them. To explain the others,"
        note += " solve with --set output.dispatch=all."
    return with_times(
        PageSection("The costliest scenarios", note, table=rows, parts=parts, finding=finding),
        result,
    )


def _shedding(system: System, scenario: int) -> str:
    """This much is known of every scenario."""
    losses = system.result.scenario_table["losses"]
    if "shed" not in losses or (shed := losses["shed"][scenario]).max() <= system.negligible:
        return "No load is shed."
    energy = f"{rounded(system.mean.energy(shed))} {system.mean.unit}h"
    return f"The system sheds {energy} of load, peaking {around_peak(system.result, shed)}."


def _against_the_mean(system: System, scenario: Outcome, name: str) -> Iterator[PageSection]:
    if series := differences(system, scenario)[:_MOST_PANELS]:
        figure, grid = charts.panels(
            [x.name.removeprefix("the ") for x in series], _MOST_PANELS, 2.2
        )
        for axes, difference in zip(grid, series, strict=True):
            charts.band(axes, difference.mean)
            charts.band(axes, difference.own, colour=charts.ALARM)
            axes.set_ylabel(difference.unit)
            axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
            charts.with_separators(axes.yaxis)
        note = "The series that differ the most. The scenario is red, and the mean is blue."
        yield PageSection(f"Scenario {name} against the mean", note, figure)
    changes = {}
    for carrier, balance in balances(scenario, system.groups).items():
        usual = system.balances[carrier].net if carrier in system.balances else {}
        net = summed([*balance.net.items(), *((label, -flow) for label, flow in usual.items())])
        peaks = {label: abs(change).max() for label, change in net.items()}
        least = max(_LEAST_VISIBLE * max(peaks.values()), system.negligible)
        if net := {label: change for label, change in net.items() if peaks[label] > least}:
            changes[carrier] = few(largest_first(net), *UNMET), balance.unit
    if changes:
        is_alone = len(system.balances) == 1
        figure, grid = charts.panels([""] if is_alone else list(changes), 2, 3 if is_alone else 2.3)
        for axes, (net, unit) in zip(grid, changes.values(), strict=True):
            more = {label: change.clip(min=0) for label, change in net.items()}
            less = {label: (-change).clip(min=0) for label, change in net.items()}
            charts.mirrored(axes, more, less, system.colours(*net), unit)
        note = "Above the axis, a source gives more or a use takes less than on average. "
        note += "Below it, a source gives less or a use takes more."
        yield PageSection(f"How the dispatch changes in scenario {name}", note, figure)


def _distribution(result: Result) -> Figure:
    costs = result.scenario_table["cost"]
    weights = result.scenario_table["probability"]
    figure = charts.new_figure(2.4)
    axes = figure.subplots()
    edges = np.histogram_bin_edges(costs, int(np.clip(2 * np.sqrt(costs.size), 10, 80)))
    is_tail = costs >= result.figures["cost_var"]
    for part, colour in ((np.full(costs.size, True), charts.COLOURS[0]), (is_tail, charts.ALARM)):
        heights = np.histogram(costs[part], edges, weights=weights[part])[0]
        axes.bar(edges[:-1], heights, 0.92 * np.diff(edges), align="edge", color=colour)
    charts.with_separators(axes.xaxis)
    for key, name, style in (
        ("expected_cost", "mean", "-"),
        ("cost_var", "VaR", "--"),
        ("cost_cvar", "CVaR", ":"),
    ):
        axes.axvline(
            result.figures[key],
            color=charts.INK,
            linestyle=style,
            label=f"{name} {amount(result.figures[key])}",
        )
    axes.set(xlabel="cost", ylabel="probability")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
