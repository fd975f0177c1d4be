"""What is shed, spilled, dumped, stored and emitted."""

from collections.abc import Iterator
from typing import NamedTuple

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.curtailment import curtailed
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import around_peak, basis, joined, percent, rounded, sentence
from hpcsched.reporting.sources import LOAD
from hpcsched.reporting.system import System

_MOST_PANELS = 9
#: What the page calls the flows of these labels, for a carrier.
_FLOWS = {
    "shed": "{} load shed",
    "shortfall": "{} shortfall",
    "spilled": "surplus {} spilled",
    "dumped": "{} dumped",
    "link losses": "{} lost in links",
    "pipeline losses": "{} lost in pipelines",
}


class _Item(NamedTuple):
    name: str
    values: Floats
    unit: str
    total: str
    share: str = ""
    colour: str = charts.COLOURS[-1]


def totals_sections(system: System) -> Iterator[PageSection]:
    result = system.result
    losses = list(_losses(system))
    emissions = list(_emissions(system.mean))
    charted = [*losses, *_others(system), *emissions]
    unused = sum(curtailed(system.mean).values(), system.mean.series(0.0))
    items = [*charted, *_power(system, "renewables curtailed", unused)]
    if not charted:
        return
    figure, grid = charts.panels([item.name for item in charted[:_MOST_PANELS]], 3, 1.8)
    for axes, item in zip(grid, charted, strict=False):
        charts.area(axes, item.values, item.colour, item.unit)
    header = ["", "total", "share of the load", "peak", "when it peaks"]
    rows = [
        [
            item.name,
            item.total,
            item.share,
            f"{rounded(item.values.max())} {item.unit}".strip(),
            around_peak(result, item.values),
        ]
        for item in items
    ]
    note = f"By period, and in total over the horizon{basis(result)}."
    if emissions and system.mean.model != "expansion":
        note += " Emissions are in the unit of mass of the case's emission factors."
    is_served = not any({"shed", "shortfall"} & set(x.sources) for x in system.balances.values())
    finding = "No load is shed. " * is_served
    if named := [f"{item.total} of {item.name}" for item in (*losses, *emissions)]:
        finding += sentence(f"the totals{basis(result)} include {joined(named)}")
    title = "Shed, spilled, stored and emitted"
    yield PageSection(title, note, figure, [header, *rows], finding=finding.strip())


def _losses(system: System) -> Iterator[_Item]:
    colours = system.colours()
    for label, name in _FLOWS.items():
        for carrier, balance in system.balances.items():
            if (flow := (balance.sources | balance.uses).get(label)) is not None:
                total = f"{rounded(balance.total(flow))} {balance.total_unit}"
                load = balance.uses.get(LOAD)
                share = "" if load is None else percent(flow.sum(), load.sum())
                yield _Item(name.format(carrier), flow, balance.unit, total, share, colours[label])


def _others(system: System) -> Iterator[_Item]:
    mean = system.mean
    yield from _power(system, "reserve shortfall", mean.total("reserve_shortfall"), charts.ALARM)
    yield from _power(system, "overload of lines", mean.total("overload"), charts.ALARM)
    for quantity, name in (
        ("charge", "put into storage"),
        ("discharge", "taken from storage"),
        ("spillage", "inflow spilled by stores"),
    ):
        rows = mean.rows(quantity)
        stores = [row for row in mean.table("storage") if row["name"] in rows]
        for carrier in dict.fromkeys(row.get("carrier") for row in stores):
            own = (rows[row["name"]] for row in stores if row.get("carrier") == carrier)
            label = f"{carrier} {name}" if carrier else name
            yield from _power(system, label, sum(own, mean.series(0.0)), charts.COLOURS[3])


def _power(system: System, name: str, power: Floats, colour: str = "") -> Iterator[_Item]:
    mean = system.mean
    if power.max() > system.negligible:
        total = f"{rounded(mean.energy(power))} {mean.unit}h"
        yield _Item(name, power, mean.unit, total, colour=colour)


def _emissions(mean: Outcome) -> Iterator[_Item]:
    for pollutant, mass in mean.rows("emitted").items():
        if mass.any():
            yield _Item(f"{pollutant} emitted", mass, "", rounded(mass.sum()))
    outputs = mean.rows("output")
    rates = (row["emissions_t_per_mwh"] * outputs[row["name"]] for row in mean.table("plants"))
    if (mass := mean.hours * sum(rates, mean.series(0.0))).any():
        yield _Item("emissions", mass, "t", f"{rounded(mass.sum())} t")
