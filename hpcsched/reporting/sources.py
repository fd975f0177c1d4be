"""Where each carrier comes from and where it goes, in each model.

Every flow is worked out from its own quantity, and none as a remainder, so the two sides agree only
if all flows are here.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from hpcsched.arrays import Floats
from hpcsched.reporting.groups import Groups, summed
from hpcsched.reporting.outcome import Outcome

#: A carrier, a label, and what flows into the carrier's balance in each period.
Flows = Iterator[tuple[str, str, Floats]]
#: A smaller share of a carrier's largest flow is the solver's rounding.
NEGLIGIBLE = 1e-7
LOAD = "load"


@dataclass(frozen=True)
class Balance:
    """A carrier's sources and uses, by label and period. Neither is negative."""

    unit: str
    #: The unit of a total over the periods, and what a flow of 1 in one period adds to it.
    total_unit: str
    period_length: float
    sources: dict[str, Floats] = field(default_factory=dict)
    uses: dict[str, Floats] = field(default_factory=dict)

    def total(self, flow: Floats) -> float:
        return self.period_length * float(flow.sum())

    @property
    def net(self) -> dict[str, Floats]:
        """By label, with uses negative."""
        return summed([*self.sources.items(), *((k, -v) for k, v in self.uses.items())])


def balances(outcome: Outcome, groups: Groups) -> dict[str, Balance]:
    """By carrier. Whatever is negative changes sides, as does a load that feeds in."""
    model = {"grid": _grid, "microgrid": _microgrid, "expansion": _expansion}[outcome.model]
    flows = list(model(outcome, groups))
    found = {}
    for carrier in outcome.result.case.get("carriers", ("power", "gas")):
        own = summed((label, flow) for name, label, flow in flows if name == carrier)
        least = NEGLIGIBLE * max((abs(flow).max() for flow in own.values()), default=0.0)
        sources = {k: flow.clip(min=0) for k, flow in own.items() if flow.max() > least}
        uses = {k: (-flow).clip(min=0) for k, flow in own.items() if flow.min() < -least}
        if outcome.model == "expansion" and carrier == "gas":
            found[carrier] = Balance("Mcf", "Mcf", 1.0, sources, uses)
        else:
            found[carrier] = Balance(outcome.unit, f"{outcome.unit}h", outcome.hours, sources, uses)
    return {name: balance for name, balance in found.items() if balance.sources}


def loads(outcome: Outcome) -> dict[str, Floats]:
    """By carrier, before any is shed or shifted."""
    if outcome.model == "expansion":
        return summed(
            (carrier, outcome.series(node[key]))
            for carrier, key in (("power", "demand_mw"), ("gas", "demand_mcf"))
            for node in outcome.table(f"{carrier}_nodes")
        )
    size = "share" if outcome.model == "grid" else "scale"
    return summed(
        (load.get("carrier", "power"), load[size] * outcome.series(load["series"]))
        for load in outcome.table("loads")
    )


def _grid(outcome: Outcome, groups: Groups) -> Flows:
    for table, quantity in (("generators", "output"), ("renewables", "renewable")):
        for label, output in groups.summed(table, outcome.rows(quantity)).items():
            yield "power", label, output
    yield from _storage(outcome, groups)
    yield "power", LOAD, -loads(outcome)["power"]
    for quantity, label, sign in (
        ("deployed_up", "regulation up", 1),
        ("deployed_down", "regulation down", -1),
        ("shift", "shifted load", -1),
        ("cleared", "bids", -1),
        ("link_loss", "link losses", -1),
        ("spill", "spilled", -1),
        ("shed", "shed", 1),
    ):
        yield "power", label, sign * outcome.total(quantity)


def _microgrid(outcome: Outcome, groups: Groups) -> Flows:
    for table, quantity, key, label, sign in (
        ("chp", "chp_power", "power", "{}", 1),
        ("chp", "chp_heat", "heat", "{}", 1),
        ("renewables", "renewable", "carrier", "{}", 1),
        ("markets", "bought", "carrier", "{} purchases", 1),
        ("markets", "sold", "carrier", "{} sales", -1),
    ):
        carriers = {row["name"]: row[key] for row in outcome.table(table)}
        for name, flow in outcome.rows(quantity).items():
            group = groups.labels.get(table, {}).get(name, name)
            yield carriers[name], label.format(group), sign * flow
    yield from _converters(outcome, groups.labels["converters"])
    yield from _starts_and_stops(outcome)
    yield from _storage(outcome, groups)
    demand = loads(outcome)
    yield from ((carrier, LOAD, -load) for carrier, load in demand.items())
    yield from ((carrier, "dumped", -flow) for carrier, flow in outcome.rows("dumped").items())
    for quantity, label, sign in (("shift", "shifted load", -1), ("shed", "shed", 1)):
        for name, flow in outcome.rows(quantity).items():
            # A carrier's loads of several prices are named as "heat at 2.0".
            yield name if name in demand else name.rpartition(" at ")[0], label, sign * flow


def _converters(outcome: Outcome, labels: Mapping[str, str]) -> Flows:
    """input = output / efficiency + no_load_input x the share of the largest unit that is on"""
    outputs = outcome.rows("output")
    running = outcome.rows("on", "fast_on", "online")
    sizes = outcome.rows("size")
    for row in outcome.table("converters"):
        name = row["name"]
        idling = row["no_load_input"] * running.get(name, 0.0)
        if row.get("capital_cost") is not None:
            idling = idling * sizes[name] / row["max_output"]
        ratio = row["input_per_output"] or 1 / (row["efficiency"] or 1)
        throughput = ratio * outputs[name] + idling
        yield row["output"], labels[name], outputs[name]
        if row["input"] is not None:
            yield row["input"], labels[name], -throughput
        for carrier, share in row["byproducts"].items():
            yield carrier, labels[name], share * throughput


def _starts_and_stops(outcome: Outcome) -> Flows:
    for key, switch, label, sign in (
        ("startup_use", "start", "start-ups", -1),
        ("shutdown_yield", "stop", "shutdowns", 1),
    ):
        switches = outcome.rows(switch, f"fast_{switch}")
        for row in outcome.table("converters") + outcome.table("chp"):
            for carrier, energy in row.get(key, {}).items():
                yield carrier, label, sign * energy / outcome.hours * switches[row["name"]]


def _storage(outcome: Outcome, groups: Groups) -> Flows:
    carriers = {row["name"]: row.get("carrier", "power") for row in outcome.table("storage")}
    for quantity, word, sign in (("discharge", "discharging", 1), ("charge", "charging", -1)):
        for name, flow in outcome.rows(quantity).items():
            yield carriers[name], f"{groups.labels['storage'][name]} {word}", sign * flow


def _expansion(outcome: Outcome, groups: Groups) -> Flows:
    for label, output in groups.summed("plants", outcome.rows("output")).items():
        yield "power", label, output
    yield from ((carrier, LOAD, -load) for carrier, load in loads(outcome).items())
    yield "power", "spilled", -outcome.total("spill")
    yield "power", "shed", outcome.total("shed")
    if outcome.table("gas_nodes"):
        yield "gas", "production", outcome.total("gas_produced")
        yield "gas", "terminals", outcome.total("lng_sent")
        yield "gas", "shortfall", outcome.total("gas_shortfall")
        for label, drawn in groups.summed("plants", outcome.rows("gas_drawn")).items():
            yield "gas", label, -drawn
        flows = outcome.rows("gas_flow")
        for pipe in outcome.table("pipelines"):
            yield "gas", "pipeline losses", -pipe["loss"] * flows[pipe["name"]]
