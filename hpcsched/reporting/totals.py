"""What is shed, spilled, dumped, stored and emitted."""

from collections.abc import Iterator
from typing import NamedTuple

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.curtailment import curtailed
from hpcsched.reporting.energy import UNMET
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import around_peak, joined, of_the_mean, percent, rounded
from hpcsched.reporting.sources import LOAD
from hpcsched.reporting.system import System

_TITLE = "Shed, stored and emitted"
_MOST_PANELS = 9
#: So many totals fit in the sentence that opens the page.
_MOST_NAMED = 4
#: By the label of a flow: what it is, for a carrier, and what happens to it.
_LOSSES = {
    "shed": ("{} load", "shed"),
    "shortfall": ("{}", "not delivered"),
    "spilled": ("surplus {}", "spilled"),
    "dumped": ("{}", "dumped"),
    "link losses": ("{}", "lost in links"),
    "pipeline losses": ("{}", "lost in pipelines"),
}


class _Item(NamedTuple):
    what: str
    fate: str
    values: Floats
    unit: str
    total: str
    colour: str = charts.COLOURS[-1]
    share: str = ""

    @property
    def name(self) -> str:
        return f"{self.what} {self.fate}"


def totals_sections(system: System) -> Iterator[PageSection]:
    result = system.result
    mean = system.mean
    emissions = list(_emissions(mean))
    items = [
        *_losses(system),
        *_power(system, "reserve", "missing", mean.total("reserve_shortfall"), charts.ALARM),
        *_power(system, "flow", "above line limits", mean.total("overload"), charts.ALARM),
        *emissions,
        *_storage(system),
    ]
    if not items:
        note = "No load is shed, and no energy is spilled, dumped or stored."
        yield PageSection(_TITLE, note, finding=note)
        return
    names = [item.name for item in items[:_MOST_PANELS]]
    figure, grid = charts.panels(names, 3 if len(names) % 3 == 0 else 4, 1.8)
    for axes, item in zip(grid, items, strict=False):
        charts.area(axes, item.values, item.colour, item.unit)

    unused = sum(curtailed(mean).values(), mean.series(0.0))
    rows = [
        [
            item.name,
            item.total + f" ({item.share} of the load)" * bool(item.share),
            f"{rounded(item.values.max())} {item.unit}".strip(),
            around_peak(result, item.values),
        ]
        for item in (*items, *_power(system, "renewables", "curtailed", unused, ""))
    ]
    note = of_the_mean(result, "these are the amounts in each period, and over the whole horizon")
    if emissions and mean.model != "expansion":
        note += " Emissions are in the unit of mass of the case's emission factors."
    clauses = (f"{item.total} of {item.what} is {item.fate}" for item in items[:_MOST_NAMED])
    is_served = all(
        balance.sources.keys().isdisjoint(UNMET) for balance in system.balances.values()
    )
    yield PageSection(
        _TITLE,
        note,
        figure,
        [["", "total", "peak", "when it peaks"], *rows],
        finding="No load is shed. " * is_served + of_the_mean(result, joined(clauses)),
    )


def _losses(system: System) -> Iterator[_Item]:
    colours = system.colours()
    for label, (what, fate) in _LOSSES.items():
        for carrier, balance in system.balances.items():
            if (flow := (balance.sources | balance.uses).get(label)) is not None:
                total = f"{rounded(balance.total(flow))} {balance.total_unit}"
                load = balance.uses.get(LOAD)
                share = "" if load is None else percent(flow.sum(), load.sum())
                yield _Item(
                    what.format(carrier), fate, flow, balance.unit, total, colours[label], share
                )


def _storage(system: System) -> Iterator[_Item]:
    mean = system.mean
    carriers = {row["name"]: row.get("carrier", "energy") for row in mean.table("storage")}
    for carrier in dict.fromkeys(carriers.values()):
        for quantity, what, fate in (
            ("charge", carrier, "stored"),
            ("discharge", carrier, "discharged"),
            ("spillage", "inflow", "spilled"),
        ):
            own = (flow for name, flow in mean.rows(quantity).items() if carriers[name] == carrier)
            yield from _power(system, what, fate, sum(own, mean.series(0.0)), charts.COLOURS[3])


def _power(system: System, what: str, fate: str, power: Floats, colour: str) -> Iterator[_Item]:
    mean = system.mean
    if power.max() > system.negligible:
        total = f"{rounded(mean.energy(power))} {mean.unit}h"
        yield _Item(what, fate, power, mean.unit, total, colour)


def _emissions(mean: Outcome) -> Iterator[_Item]:
    for pollutant, mass in mean.rows("emitted").items():
        if mass.any():
            yield _Item(pollutant, "emitted", mass, "", rounded(mass.sum()))
    outputs = mean.rows("output")
    rates = (row["emissions_t_per_mwh"] * outputs[row["name"]] for row in mean.table("plants"))
    if (mass := mean.hours * sum(rates, mean.series(0.0))).any():
        yield _Item("pollutant", "emitted", mass, "t", f"{rounded(mass.sum())} t")
