"""A MATPOWER case's DC lines, as links."""

import math
from typing import Any

from hpcsched.errors import InputError
from hpcsched.formats.grids.matlab import Row
from hpcsched.formats.notices import notice

#: Up to LOSS1.
_WIDTH = 17


def link_of(row: Row, cost: Row | None) -> dict[str, Any]:
    """The limits and losses of a DC line in service.

    MATPOWER has PT = PF - LOSS0 - LOSS1 PF. A negative PMIN or PMAX limits PT, and any other PF.
    """
    if len(row.numbers) < _WIDTH:
        raise InputError(f"{row.place}: mpc.dcline needs at least {_WIDTH} columns")
    if cost is not None and _is_priced(cost):
        raise InputError(f"{cost.place}: the cost of a DC line is not supported")
    least, most = row.numbers[9:11]
    fixed, share = row.numbers[15:17]
    if least > most:
        raise InputError(f"{row.place}: PMIN, {least:g}, is above PMAX, {most:g}")
    if least < 0 < share:
        notice(
            f"{row.place}: a flow against this DC line's direction loses LOSS1 too, where "
            "MATPOWER's formula would gain it"
        )
    least, most = (limit + fixed if limit < 0 else limit for limit in (least, most))
    limit = max(-least, most)
    return {
        "limit_mw": limit if limit != math.inf else None,
        "min_flow_mw": least if least != -limit else None,
        "max_flow_mw": most if most != limit else None,
        "loss": share,
        "fixed_loss_mw": fixed,
    }


def _is_priced(cost: Row) -> bool:
    """A piecewise linear cost, of model 1, has an output before each of its costs."""
    return any(cost.numbers[5::2] if cost.numbers[0] == 1 else cost.numbers[4:])
