"""HVDC links."""

from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.results.check.audit import Audit, Realisations, column
from hpcsched.results.check.economics import priced


def check_links(
    links: list[dict[str, Any]], realisations: Realisations, audit: Audit
) -> tuple[Floats, Floats]:
    """Returns what they feed in at `from_bus`, and at `to_bus`.

    A link may send both ways at once. With f sent forward and b back, the flow is f - b, and the
    variable loss is loss x (f + b). So the two give what is lost on each way.
    """
    names = [link["name"] for link in links]
    flow, axes = realisations.named("link_flow", "link", names)
    lost, _ = realisations.named("link_loss", "link", names)
    limit = column(links, "limit_mw")
    least = np.maximum(-limit, realisations.varying(links, "min_flow_mw", -np.inf))
    most = np.minimum(limit, realisations.varying(links, "max_flow_mw"))
    audit.within("link limit", flow, least, most, axes)
    share = column(links, "loss")
    at_to_bus = column(links, "fixed_loss_mw") + (1 - column(links, "efficiency", 1)) * flow
    on_each_way = []
    for sign, key, net in ((1, "max_flow_mw", most), (-1, "min_flow_mw", -least)):
        # A series limits only the net flow.
        is_series = np.array([isinstance(link[key], str) for link in links], dtype=bool)
        rating = np.where(is_series[:, None], limit, net)
        part = (lost - at_to_bus + sign * share * flow) / 2
        largest = share * np.where(share > 0, rating.clip(min=0), 0)
        audit.within("loss of the link", part, 0, largest, axes)
        on_each_way.append(part)
    forward, backward = on_each_way
    return -flow - backward, flow - forward - at_to_bus


def link_costs(links: list[dict[str, Any]], hours: float, realisations: Realisations) -> Floats:
    flow = realisations.quantity("link_flow", len(links), realisations.periods)
    return priced(links, "links", realisations, price=hours * flow)
