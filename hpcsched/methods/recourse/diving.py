"""An integer recourse from the scenario's warm LP, by rounding a few columns at a time.

The LP's optimum is a lower bound. Where the dive ends close to it, the scenario needs no MIP, which
on a network takes far longer than an LP.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.common.duals import recourse_duals
from hpcsched.methods.recourse.stage import Stage, second_stage
from hpcsched.methods.recourse.subproblem import Recourse, Subproblem
from hpcsched.methods.recourse.subtree import SubtreeSolution
from hpcsched.program.affine import Affine
from hpcsched.program.program import Program
from hpcsched.runtime.solver import SolveStatus
from hpcsched.runtime.stop import Stop

#: Nearer than the solver's own tolerance, as the rest is not solved again after rounding.
_WHOLE = 1e-9
#: After this many roundings the MIP is left to do it.
_MOST_DEPTH = 60
#: Columns whose fraction is at least this share of the largest are rounded together.
_TOGETHER = 0.6


class RecourseDive:
    """The integers' bounds are further data of the LP, so that it keeps its working set."""

    def __init__(self, program: Program, stop: Stop) -> None:
        self._program = program
        stage = second_stage(program)
        self._integer = np.flatnonzero(program.columns.integer[program.recourse_columns])
        self._stage = stage
        self._subproblem = Subproblem(_with_bounds_as_data(stage, self._integer), stop)

    @staticmethod
    def applies_to(program: Program) -> bool:
        columns = program.columns
        integer = columns.integer & (columns.stage > 0)
        is_bounded = np.isfinite(columns.upper.base - columns.lower.base)[integer].all()
        return program.scenarios.stages == 2 and bool(is_bounded)

    def solve(self, plan: Floats, data: Floats, gap: float, name: str) -> SubtreeSolution | None:
        """None if it finds no recourse within `gap` of the whole cost."""
        program = self._program
        stage = self._stage
        integer = self._integer
        self._subproblem.fix(plan)
        bounds = np.array([stage.lower.at(data)[integer], stage.upper.at(data)[integer]])
        point = self._solve(data, bounds, name)
        if point.status is not SolveStatus.OPTIMAL:
            return None
        bound = _cost(point)
        plan_cost = program.columns.cost.at(data)[program.plan_columns] @ plan
        most = bound + gap * abs(bound + plan_cost + program.offset.at(data)[0])
        for _ in range(_MOST_DEPTH):
            if _cost(point) > most:
                break
            values = point.columns[integer]
            if (abs(values - values.round()) <= _WHOLE).all():
                columns = np.empty((1, program.columns.stage.size))
                columns[0, program.plan_columns] = plan
                columns[0, program.recourse_columns] = point.columns
                columns[0, program.recourse_columns[integer]] = values.round() + 0.0
                # Duals that are optimal at whole values stay so when those values are fixed.
                duals = recourse_duals(program, point.duals[None])
                excess = max(_cost(point) - bound, 0.0)
                return SubtreeSolution(SolveStatus.OPTIMAL, columns, excess, duals)
            tried = [(self._solve(data, new, name), new) for new in _roundings(values, bounds)]
            point, bounds = min(tried, key=lambda pair: _cost(pair[0]))
        return None

    def _solve(self, data: Floats, bounds: Floats, name: str) -> Recourse:
        return self._subproblem.solve(np.append(data, bounds), name)


def _cost(recourse: Recourse) -> float:
    is_solved = recourse.status is SolveStatus.OPTIMAL
    return float(recourse.block_costs.sum()) if is_solved else math.inf


def _roundings(values: Floats, bounds: Floats) -> list[Floats]:
    """New bounds, with the largest fractions rounded up, and with them rounded down."""
    fraction = np.where(abs(values - values.round()) > _WHOLE, values % 1, 0.0)
    chosen = fraction >= _TOGETHER * fraction.max()
    up = bounds.copy()
    down = bounds.copy()
    up[0, chosen] = np.ceil(values[chosen])
    down[1, chosen] = np.floor(values[chosen])
    return [up, down]


def _with_bounds_as_data(stage: Stage, columns: Ints) -> Stage:
    """The data goes on with these columns' lower bounds, and then their upper bounds."""
    count = columns.size
    width = len(stage.cost)

    def longer(vector: Affine) -> Affine:
        return vector.with_more_data(2 * count)

    def from_data(bound: Affine, first: int) -> Affine:
        is_given = np.isin(np.arange(width), columns)
        places = columns, stage.data_size + first + np.arange(count)
        given = sparse.csr_array((np.ones(count), places), (width, stage.data_size + 2 * count))
        return longer(bound).replaced(is_given, 0.0) + Affine(np.zeros(width), given)

    recourse = stage.recourse_matrix
    technology = stage.technology_matrix
    return replace(
        stage,
        cost=longer(stage.cost),
        lower=from_data(stage.lower, 0),
        upper=from_data(stage.upper, count),
        recourse_matrix=replace(recourse, entries=longer(recourse.entries)),
        technology_matrix=replace(technology, entries=longer(technology.entries)),
        row_lower=longer(stage.row_lower),
        row_upper=longer(stage.row_upper),
    )
