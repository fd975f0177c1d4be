"""The physics of the grid."""

from typing import Any

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column
from hpcsched.results.check.durations import meant_hours
from hpcsched.results.check.economics import (
    check_bids,
    check_curtailment,
    check_emissions,
    check_line_limits,
    priced,
)
from hpcsched.results.check.links import check_links, link_costs
from hpcsched.results.check.positive_parts import positive_parts
from hpcsched.results.check.security import check_security, tied_groups
from hpcsched.results.check.stores import check_modes, check_stores
from hpcsched.results.check.units import check_units
from hpcsched.results.result import Result


def check_grid(result: Result, realisations: Realisations, audit: Audit) -> dict[str, Floats]:
    """Returns each cost component, recomputed for each realisation."""
    grid = _Grid(result, realisations, audit)
    grid.generators()
    grid.renewables()
    grid.storage()
    grid.loads()
    grid.links()
    grid.bids()
    grid.network()
    return grid.costs


class _Grid:
    """Checks each kind of device, and sums its injections by bus and its costs on the way."""

    def __init__(self, result: Result, realisations: Realisations, audit: Audit) -> None:
        self.result = result
        self.case = result.case
        self.realisations = realisations
        self.audit = audit
        self.hours = self.case["period_hours"]
        self.periods = realisations.periods
        branches = self.case["lines"] + self.case.get("links", [])
        ends = [branch[end] for branch in branches for end in ("from_bus", "to_bus")]
        self.has_network = bool(ends or self.case["isolated_buses"])
        self.buses = list(dict.fromkeys(ends + self.case["isolated_buses"])) or ["system"]
        self.surplus = np.zeros((len(realisations), len(self.buses), self.periods))
        self.costs: dict[str, Floats] = {}

    def generators(self) -> None:
        injection, costs = check_units(self.result, self.realisations, self.audit)
        self.costs |= costs
        self._inject(self.case["generators"], injection)
        self.costs["emissions"] = check_emissions(
            self.case, injection, self.realisations, self.audit
        )

    def renewables(self) -> None:
        if farms := self.case["renewables"]:
            output, axes = self.realisations.named(
                "renewable", "farm", [farm["name"] for farm in farms]
            )
            available = np.stack([self.realisations.series(farm["name"]) for farm in farms], axis=1)
            limit = np.minimum(available, column(farms, "capacity_mw"))
            drawn = self._positive_parts(farms, "name") - available
            is_curtailable = [[not self._is_own_minimum(farm)] for farm in farms]
            least = self.realisations.varying(farms, "minimum", 0) - drawn * is_curtailable
            self.audit.within("renewable output", output, least, limit, axes)
            check_curtailment(available - output, axes, self.realisations, self.audit)
            self._inject(farms, output)
            self._pay("renewables", farms, price=output)

    def storage(self) -> None:
        stores = [_as_in_a_microgrid(store) for store in self.case["storage"]]
        charge, discharge = check_stores(stores, self.hours, self.realisations, self.audit)
        check_modes(stores, (charge, discharge), self.result.plan, self.realisations, self.audit)
        self._inject(stores, discharge - charge)
        self._pay("storage", stores, charge_price=charge, discharge_price=discharge)
        if any(prices := [store.get("final_price") or 0 for store in stores]):
            level = self.realisations.quantity("level", len(stores), self.periods)
            self.costs["stored energy"] = -level[..., -1] @ prices

    def links(self) -> None:
        links = self.case.get("links", [])
        injections = check_links(links, self.realisations, self.audit)
        self.costs["links"] = link_costs(links, self.hours, self.realisations)
        for end, power in zip(("from_bus", "to_bus"), injections, strict=True):
            self._inject([{"bus": link[end]} for link in links], power)

    def loads(self) -> None:
        loads = self.case["loads"]
        demand = np.stack(
            [load["share"] * self.realisations.series(load["series"]) for load in loads], 1
        )
        moved = self._response(loads)
        self._inject(loads, -demand - moved)
        taken = column(loads, "share").clip(min=0) * self._positive_parts(loads, "series")
        sheddable = self._by_bus(loads, taken + moved)
        takers = [load for load in loads if load["share"] > 0]
        shed = self._slack("shed", "shedding", takers, sheddable)
        spill = self._slack("spill", "spill", self.case["generators"], np.full_like(shed, np.inf))
        self.surplus += shed - spill
        self.realisations.losses["shed"] = shed.sum(axis=1)
        unserved = self.result.figures["expected_unserved_mwh"]
        self.audit.equal("expected unserved energy", unserved, self.hours * shed[-1].sum())

    def bids(self) -> None:
        cleared, self.costs["bids"] = check_bids(self.case, self.realisations, self.audit)
        self._inject(self.case.get("bids", []), -cleared)

    def network(self) -> None:
        lines = self.case["lines"]
        names = [x.get("name") or f"{x['from_bus']}-{x['to_bus']}" for x in lines]
        flow, axes = self.realisations.named("flow", "line", names)
        self.costs["overload"] = check_line_limits(
            self.case, flow, axes, self.realisations, self.audit
        )
        least = column(lines, "min_flow_mw", -np.inf)
        most = column(lines, "max_flow_mw")
        self.audit.within("range of the flow", flow, least, most, axes)
        leaves = np.zeros((len(lines), len(self.buses)))
        for row, line in zip(leaves, lines, strict=True):
            row[self._bus(line["from_bus"])] = 1
            row[self._bus(line["to_bus"])] = -1
        at_buses = self.realisations.axes("bus", self.buses)
        self.audit.equal("power balance", self.surplus - leaves.T @ flow, 0, at_buses)
        self.audit.equal(
            "flow by Kirchhoff's voltage law", flow, self._by_angles(leaves, flow), axes
        )
        check_security(self.case, leaves, flow, axes, self.audit)

    def _by_angles(self, leaves: Floats, flow: Floats) -> Floats:
        """The nearest flows that some angles explain. Buses that ties join have one angle."""
        lines = self.case["lines"]
        reactance = column(lines, "reactance")
        is_tie = reactance == 0
        group = tied_groups(sparse.csr_array(leaves * is_tie))
        merging = sparse.csr_array((np.ones(group.size), (np.arange(group.size), group)))
        by_angles = leaves @ merging / np.where(is_tie, np.inf, reactance)
        shifted = column(lines, "shifted_mw", 0)
        fixed: dict[int, float] = {}
        for bus, angle in self.case.get("fixed_angles", {}).items():
            if fixed.setdefault(own := group[self._bus(bus)], angle) != angle:
                self.audit.fail(f"bus {bus} is tied to a bus with another fixed angle")
            shifted = shifted + angle * by_angles[:, [own]]
            by_angles[:, own] = 0
        explained = by_angles @ (np.linalg.pinv(by_angles) @ (flow - shifted)) + shifted
        return np.where(is_tie, flow, explained)

    def _response(self, loads: list[dict[str, Any]]) -> Floats:
        """How far each load is moved."""
        zones = self.case["demand_response"]
        audit = self.audit
        hours = meant_hours(self.hours)
        response, axes = self.realisations.named(
            "response", "zone", [zone["name"] for zone in zones]
        )
        shift, _ = self.realisations.named("shift", "zone", [zone["name"] for zone in zones])
        audit.equal("shifted energy", shift.sum(axis=2), 0, axes[:2])
        usual = np.array(
            [
                max(x["share"], 0) * self.realisations.forecast(x["series"]).clip(min=0)
                for x in loads
            ]
        )
        moved = np.zeros((len(self.realisations), *usual.shape))
        demand = np.zeros(shift.shape[1:])
        arriving = np.zeros_like(shift)
        apart = abs(np.subtract.outer(*[range(self.periods)] * 2))
        for z, zone in enumerate(zones):
            own = [x["share"] > 0 and (x["zone"] or "system") == zone["name"] for x in loads]
            demand[z] = usual[own].sum(axis=0)
            parts = usual[own] + (demand[z] == 0)
            moved[:, own] = shift[:, [z]] * parts / parts.sum(axis=0)
            near = (apart > 0) & (
                hours * (apart - 1) < meant_hours(zone["reach_h"] or np.inf) - 1e-9
            )
            near |= self.periods == 1
            arriving[:, z] = response[:, z] @ (near / near.sum(axis=1, keepdims=True))
        audit.equal("shift", shift, arriving - response, axes)
        unit = self.realisations.varying(zones, "elasticity") * demand
        least, most = (unit * (column(zones, key) - 1) for key in ("lowest_price", "highest_price"))
        audit.within("response to the price", response, least, most, axes)
        return moved

    def _pay(self, account: str, devices: list[dict[str, Any]], **powers: Floats) -> None:
        energies = {key: self.hours * power for key, power in powers.items()}
        self.costs[account] = priced(devices, account, self.realisations, **energies)

    def _slack(
        self, name: str, account: str, devices: list[dict[str, Any]], limit: Floats
    ) -> Floats:
        """Shedding or spill, which exists at the buses of `devices` if it has a price."""
        by_bus = np.zeros_like(self.surplus)
        if (price := self.case[f"{name}_price"]) is not None:
            buses = list(dict.fromkeys(self._bus(device["bus"]) for device in devices))
            amount, axes = self.realisations.named(name, "bus", [self.buses[bus] for bus in buses])
            self.audit.within(account, amount, 0, limit[:, buses], axes)
            self.costs[account] = self.hours * price * amount.sum(axis=(1, 2))
            by_bus[:, buses] = amount
        return by_bus

    def _positive_parts(self, devices: list[dict[str, Any]], key: str) -> Floats:
        return positive_parts([device[key] for device in devices], self.result, self.realisations)

    def _is_own_minimum(self, farm: dict[str, Any]) -> bool:
        position = self.realisations.position
        least = farm["minimum"]
        return isinstance(least, str) and position(least) == position(farm["name"])

    def _bus(self, name: str | None) -> int:
        return self.buses.index(name) if self.has_network else 0

    def _by_bus(self, devices: list[dict[str, Any]], power: Floats) -> Floats:
        total = np.zeros_like(self.surplus)
        for index, device in enumerate(devices):
            total[:, self._bus(device["bus"])] += power[:, index]
        return total

    def _inject(self, devices: list[dict[str, Any]], power: Floats) -> None:
        self.surplus += self._by_bus(devices, power)


def _as_in_a_microgrid(store: dict[str, Any]) -> dict[str, Any]:
    """Results of earlier releases lack the later keys."""
    given = {key: value for key, value in store.items() if value is not None}
    return (
        store
        | {"capacity": store["energy_mwh"], "initial": store["initial_mwh"]}
        | {"final": given.get("final_mwh", 0 if "final_price" in given else store["initial_mwh"])}
        | {"max_charge": given.get("charge_mw", store["power_mw"])}
        | {"max_discharge": store["power_mw"]}
        | {
            k: given.get(k, store["efficiency"])
            for k in ("charge_efficiency", "discharge_efficiency")
        }
        | {key: given.get(f"{key}_mw", 0) for key in ("min_charge", "min_discharge")}
        | {"minimum": given.get("min_mwh", 0), "standing_loss": given.get("standing_loss", 0)}
        | {"activation_cost": 0}
    )
