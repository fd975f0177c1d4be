"""What has no effect on `optimize`, given that we refuse extendable capacity and investment periods."""

import re

#: Kinds of component that only label, belong to the power flow, or are read through others.
PASSIVE_KINDS = ("Carrier", "LineType", "TransformerType", "Shape", "ShuntImpedance", "SubNetwork")

_LABELS = "type|carrier|location|unit|weight"
_POWER_FLOW = "control|q_set|v_nom|v_mag_pu_(set|min|max)"
_INVESTMENT = (
    "[pse]_nom_(min|max)|capital_cost|overnight_cost|discount_rate|fom_cost|build_year|lifetime"
    "|length|terrain_factor|.*_per_period"
)
#: These only describe what is refused where it is switched on.
_MAINTENANCE = "maintenance_(duration|pu|events)"
_FURTHER_PORTS = r"efficiency\d+|delay\d+|cyclic_delay\d*"
#: The flow is lossless, and PyPSA takes `v_ang_max` for both directions.
_BRANCH = "r|g|b|v_ang_min|num_parallel"

COMMITMENT = (
    *("start_up_cost", "shut_down_cost", "stand_by_cost"),
    *("min_up_time", "min_down_time", "up_time_before", "down_time_before"),
)

_OF_ALL = "|".join([_LABELS, _POWER_FLOW, _INVESTMENT, _MAINTENANCE])
_BY_KIND = {
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH}|model|tap_side|tap_position",
    "Link": "|".join([*COMMITMENT, "p_init", _FURTHER_PORTS]),
}


def is_irrelevant(kind: str, key: str) -> bool:
    return bool(re.fullmatch(f"{_OF_ALL}|{_BY_KIND.get(kind, '')}", key))
