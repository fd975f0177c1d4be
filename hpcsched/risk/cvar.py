"""Conditional value at risk: as a cap on a loss, and as a part of the objective."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.extending import picking, with_columns, with_rows
from hpcsched.program.pricing import CostRow
from hpcsched.program.program import Loss, Output, Program
from hpcsched.risk.losses import limited_parts
from hpcsched.risk.measures import var_and_cvar
from hpcsched.risk.settings import RiskSettings

PREMIUM = "risk premium"
_FREE = (-np.inf, np.inf)


def with_cvar_cap(program: Program, settings: RiskSettings) -> Program:
    """loss <= threshold + excess in each scenario, threshold + E[excess] / (1 - level) <= allowance"""
    last = program.scenarios.stages - 1
    periods = limited_parts(program, settings)[1]
    program, threshold = with_columns(program, "loss_threshold", periods, 0, _FREE)
    # Period cuts drop an inequality that spans periods, and put a price on an equality.
    program, room = with_columns(program, "loss_room", periods[: settings.per == "total"], last)
    program, excess = with_columns(program, "loss_excess", periods, last)
    loss = limited_parts(program, settings)[0]
    rows = loss.matrix - picking(program, threshold) - picking(program, excess)
    rows = rows + picking(program, room) if room.size else rows
    program = with_rows(
        program, "loss_split", _deterministic(program, rows), -loss.constant, last, bool(room.size)
    )
    cvar = picking(program, threshold) + picking(program, excess, 1 / (1 - settings.level))
    allowance = Affine.constant(np.full(periods.size, settings.allowance), program.data_size)
    reported = Output(
        picking(program, threshold), np.zeros(periods.size), ([str(t + 1) for t in periods],), True
    )
    program = replace(program, outputs=program.outputs | {"loss_threshold": reported})
    return with_rows(
        program,
        "cvar_cap",
        _deterministic(program, cvar),
        allowance,
        last,
        expected=True,
        periods=periods,
    )


def with_mean_cvar(program: Program, settings: RiskSettings) -> Program:
    """(1 - weight) E[cost] + weight CVaR[cost], as E[cost] plus a premium that is never negative.

    cost - threshold = above - below, premium = weight (above level / (1 - level) + below)
    """
    last = program.scenarios.stages - 1
    once = np.zeros(1, dtype=int)
    cost = program.columns.cost
    weight = settings.weight or 0.0
    prices = weight * settings.level / (1 - settings.level), weight
    program, threshold = with_columns(program, "cost_threshold", once, 0, _FREE)
    program, above = with_columns(program, "cost_above", once, last, cost=prices[0])
    program, below = with_columns(program, "cost_below", once, last, cost=prices[1])
    uncertain = np.flatnonzero(cost.varies)
    deterministic = np.append(np.where(cost.varies, 0.0, cost.base), [-1.0, -1.0, 1.0])
    row = Matrix(
        sparse.csr_array(deterministic[None]), np.zeros_like(uncertain), uncertain, cost[uncertain]
    )
    program = with_rows(program, "cost_split", row, -program.offset, last, is_equality=True)
    premium = picking(program, above, prices[0]) + picking(program, below, prices[1])
    reported = Output(picking(program, threshold), np.zeros(1), (), is_plan=True)
    cost_row = CostRow(program.rows.stage.size - 1, int(threshold[0]))
    return replace(
        program,
        pricing=program.pricing and replace(program.pricing, cost_row=cost_row),
        outputs=program.outputs | {"cost_threshold": reported},
        accounts=program.accounts | dict.fromkeys(("cost_above", "cost_below"), PREMIUM),
        losses=program.losses
        | {PREMIUM: Loss(premium, Affine.constant(np.zeros(1), program.data_size))},
    )


def mean_cvar_columns(program: Program) -> list[int]:
    """Where `with_mean_cvar` has put the threshold, and the cost above it and below it."""
    places = {family.name: span.start for family, span in program.columns.names.spans()}
    return [places[name] for name in ("cost_threshold", "cost_above", "cost_below")]


def best_threshold(
    costs: Floats, probabilities: Floats, level: float, prices: Floats
) -> tuple[float, Floats]:
    """The threshold with the least premium, and each scenario's premiums above it and below it.

    CVaR is the least, over thresholds, of threshold + E[cost - threshold]⁺ / (1 - level), and the
    value at risk attains that (Rockafellar and Uryasev, 2000). `prices` has the premium on a unit
    of cost above the threshold, and on one below it.
    """
    at_risk = var_and_cvar(costs, probabilities, level)[0]
    return at_risk, prices * np.column_stack([costs - at_risk, at_risk - costs]).clip(min=0)


def _deterministic(program: Program, rows: sparse.sparray) -> Matrix:
    return Matrix.constant(rows, program.data_size)
