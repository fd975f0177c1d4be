"""UnitCommitment.jl's problem as one MILP, straight from the JSON and in its own units.

It shares nothing with the product: flows are shift factors of the network with and without each
lost line, and start-up costs go by categories. Emergency limits are soft, as they are there.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

#: An expression is a vector: its constant, and then a coefficient for each variable.
SIZE = 2500
ONE = np.eye(1, SIZE)[0]
NO_LIMIT = 1e5


class Model:
    def __init__(self):
        self.bounds = [(1, 1)]
        self.is_integer = [False]
        self.rows = []
        self.cost = 0 * ONE

    def variable(self, low=0, high=np.inf, price=0, is_integer=False):
        variable = np.eye(1, SIZE, len(self.bounds))[0]
        self.bounds.append((low, high))
        self.is_integer.append(is_integer)
        self.cost += price * variable
        return variable

    def binary(self, price=0):
        return self.variable(0, 1, price, is_integer=True)

    def at_most(self, left, right):
        self.rows.append(left - right)

    def equal(self, left, right):
        self.rows += [left - right, right - left]

    def optimum(self):
        count = len(self.bounds)
        rows = LinearConstraint(sparse.csr_array(np.array(self.rows)[:, :count]), ub=0)
        bounds = tuple(np.array(self.bounds).T)
        options = {"mip_rel_gap": 0}
        found = milp(
            self.cost[:count],
            integrality=self.is_integer,
            bounds=bounds,
            constraints=rows,
            options=options,
        )
        return found.fun


def at(entry, key, t, default=None):
    value = entry.get(key, default)
    return value[t] if isinstance(value, list) else value


def optimum(*scenarios):
    """None if it is infeasible."""
    model = Model()
    first = scenarios[0]
    per_hour = 60 // first["Parameters"].get("Time step (min)", 60)
    steps = range(round(first["Parameters"]["Time horizon (h)"] * per_hour))
    plan = {
        name: commitment(model, unit, steps, per_hour)
        for name, unit in first["Generators"].items()
        if unit.get("Type") != "Profiled"
    }
    weights = np.array([data["Parameters"].get("Scenario weight", 1) for data in scenarios])
    for data, p in zip(scenarios, weights / weights.sum(), strict=True):
        dispatch(model, data, p, plan, steps, per_hour)
    return model.optimum()


def commitment(model, unit, steps, per_hour):
    """Each binary by time step, with the past as constants."""
    age = round(unit["Initial status (h)"] * per_hour)
    on = {-1: ONE * (age > 0)} | {
        t: model.binary(unit["Production cost curve ($)"][0]) for t in steps
    }
    start = {t: model.binary() for t in steps} | ({-age: ONE} if age > 0 else {})
    stop = {t: model.binary(unit.get("Shutdown cost ($)", 0)) for t in steps}
    stop |= {age: ONE} if age < 0 else {}
    up, down = (per_hour * unit.get(f"Minimum {x}time (h)", 1) for x in ("up", "down"))
    delays = [per_hour * hours for hours in unit.get("Startup delays (h)", [1])]
    for t in steps:
        model.equal(on[t] - on[t - 1], start[t] - stop[t])
        model.at_most(start[t] + stop[t], ONE)
        model.at_most(sum(v for i, v in start.items() if 0 <= t - i < up), on[t])
        model.at_most(sum(v for i, v in stop.items() if 0 <= t - i < down), ONE - on[t])
        if at(unit, "Must run?", t):
            model.equal(on[t], ONE)
        if (status := at(unit, "Commitment status", t)) is not None:
            model.equal(on[t], status * ONE)
        categories = [model.binary(cost) for cost in unit.get("Startup costs ($)", [0])]
        model.equal(sum(categories), start[t])
        for category, (low, high) in zip(categories, pairwise(delays), strict=False):
            model.at_most(category, sum(v for i, v in stop.items() if low <= t - i < high))
    return on, start, stop


def dispatch(model, data, p, plan, steps, per_hour):
    penalty = data["Parameters"].get("Power balance penalty ($/MW)", 1000)
    net = {}
    for name, bus in data["Buses"].items():
        loads = [at(bus, "Load (MW)", t) for t in steps]
        net[name] = np.array([model.variable(0, max(x, 0), p * penalty) - x * ONE for x in loads])
    held = np.zeros((len(steps), SIZE))
    for name, unit in data["Generators"].items():
        if name in plan:
            output, reserve = thermal(model, unit, p, plan[name], steps)
            held += reserve
        else:
            keys = "Minimum power (MW)", "Maximum power (MW)", "Cost ($/MW)"
            terms = ([at(unit, key, t, 0) for key in keys] for t in steps)
            output = [model.variable(low, high, p * cost) for low, high, cost in terms]
        net[unit["Bus"]] += output
    for reserve in data.get("Reserves", {}).values():
        price = reserve.get("Shortfall penalty ($/MW)", -1)
        for t in steps:
            short = model.variable(0, np.inf if price >= 0 else 0, p * price)
            model.at_most(at(reserve, "Amount (MW)", t) * ONE, held[t] + short)
    for load in data.get("Price-sensitive loads", {}).values():
        for t in steps:
            price = -p * at(load, "Revenue ($/MW)", t)
            net[load["Bus"]][t] -= model.variable(0, at(load, "Demand (MW)", t), price)
    for store in data.get("Storage units", {}).values():
        net[store["Bus"]] += storage(model, store, p, steps, per_hour)
    for total in sum(net.values()):
        model.equal(total, 0)
    limit_flows(model, data, p, np.array(list(net.values())))


def thermal(model, unit, p, switches, steps):
    on, start, stop = switches
    mw = unit["Production cost curve (MW)"]
    widths = np.diff(mw)
    slopes = np.diff(unit["Production cost curve ($)"]) / widths
    ramp_up, ramp_down, startup, shutdown = (
        unit.get(f"{key} limit (MW)", NO_LIMIT)
        for key in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    was_on = unit["Initial status (h)"] > 0
    before = (unit["Initial power (MW)"] - mw[0]) * ONE * was_on
    if unit["Initial power (MW)"] > shutdown:
        model.equal(stop[0], 0)
    outputs = []
    reserves = []
    for t in steps:
        above = sum(
            (model.variable(0, w, p * s) for w, s in zip(widths, slopes, strict=True)), 0 * ONE
        )
        reserve = model.variable(0, np.inf if unit.get("Reserve eligibility") else 0)
        room = (mw[-1] - mw[0]) * on[t]
        model.at_most(above + reserve, room - max(mw[-1] - startup, 0) * start[t])
        model.at_most(above + reserve, room - max(mw[-1] - shutdown, 0) * stop.get(t + 1, 0))
        if t or was_on:
            model.at_most(above + reserve - before, ramp_up * ONE)
            model.at_most(before - above, ramp_down * ONE)
        before = above
        outputs.append(mw[0] * on[t] + above)
        reserves.append(reserve)
    return outputs, reserves


def storage(model, store, p, steps, per_hour):
    level = store.get("Initial level (MWh)", 0) * ONE
    supply = []
    for t in steps:
        rates = []
        modes = []
        for way in ("charge", "discharge"):
            rates.append(
                rate := model.variable(price=p * at(store, f"{way.title()} cost ($/MW)", t))
            )
            modes.append(mode := model.binary())
            model.at_most(at(store, f"Minimum {way} rate (MW)", t, 0) * mode, rate)
            model.at_most(rate, at(store, f"Maximum {way} rate (MW)", t) * mode)
        if not at(store, "Allow simultaneous charging and discharging", t, True):
            model.at_most(sum(modes), ONE)
        charge, discharge = rates
        gain = charge * at(store, "Charge efficiency", t, 1)
        gain = gain - discharge / at(store, "Discharge efficiency", t, 1)
        kept = (1 - at(store, "Loss factor", t, 0)) * level
        level = model.variable(
            *(at(store, f"{x} level (MWh)", t, 0) for x in ("Minimum", "Maximum"))
        )
        model.equal(level, kept + gain / per_hour)
        supply.append(discharge - charge)
    model.at_most(store.get("Last period minimum level (MWh)", 0) * ONE, level)
    model.at_most(level, store.get("Last period maximum level (MWh)", NO_LIMIT) * ONE)
    return supply


def limit_flows(model, data, p, net):
    """`net` is bus x time step."""
    lines = data.get("Transmission lines", {})
    ends = np.array(
        [
            [(bus == x["Source bus"]) - (bus == x["Target bus"]) for bus in data["Buses"]]
            for x in lines.values()
        ]
    )
    losses = [x["Affected lines"] for x in data.get("Contingencies", {}).values()]
    overflow = {
        name: [
            model.variable(price=p * line.get("Flow limit penalty ($/MW)", 5000)) for _ in net[0]
        ]
        for name, line in lines.items()
    }
    for lost in [[], *losses] if lines else ():
        weighted = ends * [[x["Susceptance (S)"] * (name not in lost)] for name, x in lines.items()]
        factors = weighted @ np.linalg.pinv(ends.T @ weighted, rcond=1e-10)
        for (name, line), row in zip(lines.items(), factors, strict=True):
            if limit := line.get(f"{'Emergency' if lost else 'Normal'} flow limit (MW)"):
                for flow, over in zip(np.tensordot(row, net, 1), overflow[name], strict=True):
                    model.at_most(flow, limit * ONE + over)
                    model.at_most(-flow, limit * ONE + over)
