"""Which lines, links and contingencies bind."""

from collections.abc import Iterator

import numpy as np

from hpcsched.arrays import Ints
from hpcsched.reporting import charts
from hpcsched.reporting.network.branches import Branches
from hpcsched.reporting.network.markets import money
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import of_the_mean, percent, rounded
from hpcsched.reporting.time_axis import with_times
from hpcsched.results.labels import counted
from hpcsched.results.result import Result

_TITLE = "Congested lines"
_MOST_ROWS = 12
#: In MW. A smaller overload is the solver's rounding.
_LEAST_OVERLOAD = 1e-6


def congestion_sections(mean: Outcome, branches: Branches) -> Iterator[PageSection]:
    if np.isinf(branches.limits).all():
        return
    result = mean.result
    is_exact = branches.binding.is_exact
    kinds = "lines and links" if branches.is_link.any() else "lines"
    congested = branches.congested()
    if not congested.size:
        finding = f"None of the {kinds} reaches its limit"
        finding += "." if is_exact else " between the 5% and 95% quantiles of its flow."
        busiest = int(branches.peak_loading.argmax())
        share = percent(branches.peak_loading[busiest], 1)
        note = of_the_mean(result, f"{branches.called(busiest)} comes closest, at {share} of it")
        parts = list(_overloads(mean))
        yield PageSection(_TITLE, f"{finding} {note}", parts=parts, finding=finding)
        return

    first = congested[0]
    least = "at least " * (not is_exact)
    finding = (
        f"A limit is reached on {least}{congested.size:,} of the {len(branches.names):,} {kinds}"
        f"{' in some scenario' * (result.scenarios > 1)}. "
    ) + of_the_mean(
        result,
        f"{branches.called(first)} is at its limit the longest, for {least}"
        f"{_hours(mean.hours * branches.periods_at_limit[first])}",
    )
    shown = congested[:_MOST_ROWS]
    note = finding + f" These are the first {shown.size}." * (shown.size < congested.size)
    if not is_exact:
        note += (
            " Not every scenario is stored, so the probabilities and hours are the least that the"
            " quantiles of the flows imply, and a line that seldom binds may be missing."
        )
    parts = [_table(mean, branches, shown), _heat_map(result, branches, shown), *_overloads(mean)]
    yield PageSection(_TITLE, note, parts=parts, finding=finding)


def contingency_sections(result: Result) -> Iterator[PageSection]:
    if not (pairs := result.contingencies):
        return
    assert result.dispatch is not None
    first = pairs[0]
    finding = (
        f"The loss of another line would take {counted(len({x['line'] for x in pairs}), 'line')} "
        "to the emergency limit. "
    ) + of_the_mean(
        result,
        f"the limit of {first['line']} after the loss of {first['lost_line']} binds the longest, "
        f"for {_hours(first['expected_hours'])}",
    )
    note = f"{finding} Such a limit separates prices even where no line is full."
    if len(pairs) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(pairs):,} pairs."
    if (count := result.dispatch.quantile_scenarios) < result.scenarios:
        note += f" The figures are from a sample of {count:,} scenarios."
    rows = [["lost line", "line at its limit", "emergency limit, MW", "probability", "hours"]]
    rows += (
        [
            pair["lost_line"],
            pair["line"],
            rounded(pair["emergency_mw"]),
            percent(pair["probability"], 1),
            f"{pair['expected_hours']:,.2f}",
        ]
        for pair in pairs[:_MOST_ROWS]
    )
    yield PageSection("Binding contingencies", note, table=rows, finding=finding)


def _hours(hours: float) -> str:
    return f"{(text := rounded(hours))} hour{'s' * (text != '1')}"


def _table(mean: Outcome, branches: Branches, shown: Ints) -> PageSection:
    binding = branches.binding
    is_backward = binding.chance[:, shown].sum(axis=2).argmax(axis=0)
    source = branches.ends[shown, is_backward]
    sink = branches.ends[shown, 1 - is_backward]
    least = "" if binding.is_exact else ", at least"
    columns = {
        "line": [branches.names[k] for k in shown],
        "direction": [
            f"from {branches.buses[a]} to {branches.buses[b]}"
            for a, b in zip(source, sink, strict=True)
        ],
        "limit, MW": [rounded(limit) for limit in branches.limits[is_backward, shown]],
    }
    note = "The direction is the one in which the limit binds most."
    if mean.result.scenarios > 1:
        columns[f"probability{least}"] = [percent(x, 1) for x in binding.probability[shown]]
        note += (
            " The probability is that of reaching a limit at least once, and the rest are means."
        )
    hours = mean.hours * branches.periods_at_limit[shown]
    columns[f"hours at the limit{least}"] = [f"{x:,.2f}" for x in hours]
    if "price" in mean.quantities:
        prices = mean.quantities["price"].mean(axis=1)
        columns["price difference"] = list(map(money, prices[sink] - prices[source]))
        note += " The price difference is the rise in that direction, per MWh, averaged over all periods."
    if binding.rent is not None:
        columns["congestion rent"] = list(map(money, binding.rent[shown]))
        note += " The rent is the flow times the price difference, summed over the horizon"
        note += ", before a link's losses." if branches.is_link[shown].any() else "."
    rows = map(list, zip(*columns.values(), strict=True))
    return PageSection("", note, table=[list(columns), *rows])


def _heat_map(result: Result, branches: Branches, shown: Ints) -> PageSection:
    names = [branches.names[k] for k in shown]
    chance = branches.binding.chance[:, shown].sum(axis=0)
    if result.scenarios > 1:
        note = "The probability of being at the limit in each period"
        note += "." if branches.binding.is_exact else " is at least this."
        figure = charts.heat_map(names, chance, "OrRd", "probability")
    else:
        note = "Red is at the limit."
        figure = charts.heat_map(names, 0.75 * chance, "OrRd")
    return with_times(PageSection("When they bind", note, figure), result)


def _overloads(mean: Outcome) -> Iterator[PageSection]:
    overloads = {k: mw for k, mw in mean.rows("overload").items() if mw.max() > _LEAST_OVERLOAD}
    if not overloads:
        return
    largest = sorted(overloads, key=lambda name: -overloads[name].sum())[:_MOST_ROWS]
    rows = [
        [name, rounded(mean.energy(overloads[name])), rounded(overloads[name].max())]
        for name in largest
    ]
    note = of_the_mean(
        mean.result, f"this much flows beyond the limit of {counted(len(overloads), 'line')}"
    )
    note += " These are the largest overloads." * (len(largest) < len(overloads))
    yield PageSection("Overloads", note, table=[["line", "energy, MWh", "peak, MW"], *rows])
