"""A plan that says for each period whether a store charges, discharges or idles."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Binary, Constraint, Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.reservoir import Reservoir, by_period


def add_modes(
    builder: ModelBuilder,
    block: Any,
    stores: Mapping[str, Reservoir],
    shares: Mapping[str, Any] = {},
    is_fast: bool = False,
) -> None:
    """least x mode <= rate <= most x mode, for at most one of the two modes

    A store with an activation cost pays it each time that it leaves idle. Where only a share of
    a store is built, its least rate is the big-M: least x (share + mode - 1) <= rate. Fast modes
    are chosen in each scenario, and not in the plan.
    """
    costs = {n: s.activation_cost for n, s in stores.items() if s.activation_cost is not None}
    prefix = "fast_" * is_fast
    charging = Var(list(stores), builder.periods, domain=Binary)
    discharging = Var(list(stores), builder.periods, domain=Binary)
    activated = Var(list(costs), builder.periods, domain=Binary)
    block.add_component(f"{prefix}charging", charging)
    block.add_component(f"{prefix}discharging", discharging)
    block.add_component(f"{prefix}activated", activated)
    keys = "min_charge", "max_charge", "min_discharge", "max_discharge", "simultaneous"
    limits = {key: by_period(builder, stores, key) for key in keys}
    rows: dict[tuple[str, str, int], Any] = {}
    for name, t in charging:
        for way, mode in (("charge", charging), ("discharge", discharging)):
            rate = block.component(way)[name, t]
            least, most = (limits[f"{end}_{way}"][name, t] for end in ("min", "max"))
            rows[f"max_{way}", name, t] = rate <= most * mode[name, t]
            if least:
                unbuilt = 1 - shares.get(name, 1)
                rows[f"min_{way}", name, t] = rate >= least * (mode[name, t] - unbuilt)
        now, before = (charging[name, i] + discharging[name, i] if i else 0 for i in (t, t - 1))
        if name in costs:
            rows["leaves_idle", name, t] = activated[name, t] >= now - before
            rows["is_active", name, t] = activated[name, t] <= now
            rows["was_idle", name, t] = activated[name, t] + before <= 1
        # Where the next period has a row `was_idle`, that implies this one.
        if name not in costs or t == builder.last_period:
            rows["one_mode", name, t] = now <= (2 if limits["simultaneous"][name, t] else 1)
    block.add_component(f"{prefix}modes", Constraint(list(rows), rule=rows))
    if not is_fast:
        builder.set_first_stage(charging, discharging, activated)
    builder.add_cost("storage", ((costs[n], v) for (n, _), v in activated.items()))
    builder.report(**{f"{prefix}charging": charging, f"{prefix}discharging": discharging})
