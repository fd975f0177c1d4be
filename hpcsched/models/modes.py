"""A plan that says for each period whether a store charges, discharges or idles."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Binary, Constraint, Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.reservoir import Reservoir


def add_modes(
    builder: ModelBuilder,
    block: Any,
    stores: Mapping[str, Reservoir],
    shares: Mapping[str, Any] = {},
) -> None:
    """least x mode <= rate <= most x mode, for at most one of the two modes

    A store with an activation cost pays it each time that it leaves idle. Where only a share of
    a store is built, its least rate is the big-M: least x (share + mode - 1) <= rate.
    """
    costs = {n: s.activation_cost for n, s in stores.items() if s.activation_cost is not None}
    block.charging = Var(list(stores), builder.periods, domain=Binary)
    block.discharging = Var(list(stores), builder.periods, domain=Binary)
    block.activated = Var(list(costs), builder.periods, domain=Binary)
    rows: dict[tuple[str, str, int], Any] = {}
    for name, t in block.charging:
        for way, mode in (("charge", block.charging), ("discharge", block.discharging)):
            rate = block.component(way)[name, t]
            least, most = (getattr(stores[name], f"{end}_{way}") for end in ("min", "max"))
            rows[f"max_{way}", name, t] = rate <= most * mode[name, t]
            if least:
                unbuilt = 1 - shares.get(name, 1)
                rows[f"min_{way}", name, t] = rate >= least * (mode[name, t] - unbuilt)
        now, before = (
            block.charging[name, i] + block.discharging[name, i] if i else 0 for i in (t, t - 1)
        )
        if name in costs:
            activated = block.activated[name, t]
            rows["leaves_idle", name, t] = activated >= now - before
            rows["is_active", name, t] = activated <= now
            rows["was_idle", name, t] = activated + before <= 1
        # Where the next period has a row `was_idle`, that implies this one.
        if name not in costs or t == builder.last_period:
            rows["one_mode", name, t] = now <= 1
    block.modes = Constraint(list(rows), rule=rows)
    builder.set_first_stage(block.charging, block.discharging, block.activated)
    builder.add_cost("storage", ((costs[n], v) for (n, _), v in block.activated.items()))
    builder.report(charging=block.charging, discharging=block.discharging)
