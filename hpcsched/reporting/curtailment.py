"""What the renewables could have given, and did not."""

from collections.abc import Iterator, Mapping

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import around_peak, joined, of_the_mean, percent, rounded
from hpcsched.reporting.system import System, few, largest_first

_MOST_FARMS = 6
#: So many kinds fit in the sentence that opens the page.
_MOST_NAMED = 3


def curtailment_sections(system: System) -> Iterator[PageSection]:
    mean = system.mean
    offered = {name: power.clip(min=0) for name, power in available(mean).items()}
    if not offered:
        return
    unused = {name: power * (power > system.negligible) for name, power in curtailed(mean).items()}
    kinds_offered = by_kind(system, offered)
    kinds = largest_first(by_kind(system, unused))
    total = sum(kinds.values(), mean.series(0.0))
    if not total.any():
        note = "All the energy that renewables can give is used."
        yield PageSection("Curtailment", note, finding=note)
        return
    whole = sum(offered.values(), mean.series(0.0))
    layers = few({kind: power for kind, power in kinds.items() if power.any()})
    figure, (axes,) = charts.panels([""], 1, 2.2)
    charts.mirrored(axes, layers, {}, system.colours(), mean.unit)

    rows = [
        _row(mean, kind, kinds_offered[kind], power)
        for kind, power in kinds.items()
        if kinds_offered[kind].any()
    ]
    rows += [_row(mean, "all", whole, total)] * (len(kinds) > 1)
    parts = [_table(mean, "By kind", "kind", rows)]
    if len(kinds) < len(offered):
        farms = [name for name, power in largest_first(unused).items() if power.any()]
        rows = [_row(mean, name, offered[name], unused[name]) for name in farms[:_MOST_FARMS]]
        parts.append(_table(mean, "The most curtailed farms", "farm", rows))

    amounts = [
        f"{rounded(mean.energy(power))} {mean.unit}h of {kind} "
        f"({percent(power.sum(), kinds_offered[kind].sum())}{' of what is available' * (not k)})"
        for k, (kind, power) in enumerate(list(kinds.items())[:_MOST_NAMED])
        if power.any()
    ]
    finding = of_the_mean(system.result, f"the system curtails {joined(amounts)}")
    finding += f" Curtailment peaks {around_peak(system.result, total)}."
    note = of_the_mean(system.result, "this much of what renewables could give is not used")
    if len(offered) > 1:
        note += " Where curtailing one farm or another costs the same, the choice is arbitrary."
    yield PageSection("Curtailment", note, figure, parts=parts, finding=finding)


def _row(mean: Outcome, name: str, offered: Floats, unused: Floats) -> list[str]:
    energies = mean.energy(offered), mean.energy(unused)
    return [name, *map(rounded, energies), percent(*energies[::-1])]


def _table(mean: Outcome, title: str, noun: str, rows: list[list[str]]) -> PageSection:
    header = [noun, f"available, {mean.unit}h", f"curtailed, {mean.unit}h", "share"]
    return PageSection(title, table=[header, *rows], is_narrow=True)


def by_kind(system: System, farms: Mapping[str, Floats]) -> dict[str, Floats]:
    return system.groups.summed(
        "plants" if system.mean.model == "expansion" else "renewables", farms
    )


def curtailed(outcome: Outcome) -> dict[str, Floats]:
    """By farm. Only a grid's newer results store this, so it is worked out for all."""
    used = outcome.rows("output" if outcome.model == "expansion" else "renewable")
    return {name: power - used[name] for name, power in available(outcome).items()}


def available(outcome: Outcome) -> dict[str, Floats]:
    """What each renewable could give, by period."""
    if outcome.model == "grid":
        return {row["name"]: outcome.series(row["name"]) for row in outcome.table("renewables")}
    if outcome.model == "microgrid":
        sizes = outcome.rows("size")
        return {
            row["name"]: outcome.series(row["series"])
            * (row["scale"] if row.get("capital_cost") is None else sizes[row["name"]])
            for row in outcome.table("renewables")
        }
    # On a tree a plant's capacity is uncertain too, and means do not give the mean of a product.
    built = outcome.rows("build")
    return {
        row["name"]: outcome.series(row["capacity_factor"])
        * sum(
            (
                mw * built[f"{row['name']} step {k}"]
                for k, (mw, _) in enumerate(row["steps"] or (), 1)
            ),
            row["capacity_mw"],
        )
        for row in outcome.table("plants")
        if row["renewable"] and not (row["steps"] and "built" in outcome.quantities)
    }
