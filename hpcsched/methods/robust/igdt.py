"""Information-gap decision theory (IGDT): how wrong the forecast may be, or has to be, for a cost.

With f(u) for the optimal cost at the data u, the forecast u0, and the adverse direction d, in which
each series moves by its own size, three MIPs are solved in turn:

    base     f(u0), which gives the critical cost  C = f(u0) + tolerance |f(u0)|
    radius   robustness:   max { a : f(u0 + a d) <= C }                    radius_problem.py
             opportunity:  min { a : f(u0 - a d) <= C },  with a negative tolerance
    plan     f at that radius, whose plan is the result

The bounds are the solver's own. The run's bound and objective are those of the last MIP. The radius
has the dual bound of the second, `radius_bound`, and `optimal` needs both gaps closed. The radius
holds along d, which is the worst direction if the cost is monotone in each series.

Ben-Haim (2006). Info-Gap Decision Theory: Decisions Under Severe Uncertainty, 2nd edition.
Academic Press.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.common.equivalent import best_completion, completed, single_scenario
from hpcsched.methods.common.evaluation import evaluation_of
from hpcsched.methods.common.method import Outcome
from hpcsched.methods.common.run import SMALLEST_GAP, Run, State, Status, relative_gap
from hpcsched.methods.robust.radius_problem import radius_problem
from hpcsched.program.program import Program
from hpcsched.program.uncertainty_sets import DETERMINISTIC, InformationGap
from hpcsched.runtime.solver import Milp, Solution, SolveStatus, new_solver

#: The radius's upper bound where every series grows in size, as McCormick's inequalities need one.
#: Where some series shrinks the bound is 1, at which that series is zero.
_LARGEST_RADIUS = 10.0
#: The share by which a series moves to find its adverse direction: a small, but real, forecast error.
_PROBE = 0.05
#: The radius's cost is scaled up to about this at most, which the solver still takes as ordinary.
_LARGEST_SCALE = 1e8
#: The least relative gap that the solver's tolerances let a radius have.
_RADIUS_PRECISION = 1e-7


class _NoSolutionError(Exception):
    """A step has no solution to go on from."""

    def __init__(self, status: Status) -> None:
        self.status = status


def solve_igdt(program: Program, run: Run) -> Outcome:
    """On the root. A resumed run skips the steps whose results its checkpoint has."""
    uncertainty = program.uncertainty
    assert isinstance(uncertainty, InformationGap)
    state = dict(run.resumed)
    if state.get("gap", _radius_gap(state)) > max(run.target_gap, SMALLEST_GAP):
        state = {}  # the base cost and the radius were found to a looser gap
    if "radius" not in state:
        run.bound = -math.inf
        run.objective = math.inf
        run.incumbent = None
    run.state = lambda: state
    try:
        with run.world.watch.timing("solve"):
            if "base_cost" not in state:
                base = _solve(single_scenario(program, uncertainty.nominal), run, "base")
                state |= {"base_cost": base.objective, "gap": run.target_gap}
                run.end_iteration("base")
            critical_cost = state["base_cost"] + uncertainty.tolerance * abs(state["base_cost"])
            costs = {"base_cost": state["base_cost"], "critical_cost": critical_cost}
            run.figures = {key: run.cost_unit * cost for key, cost in costs.items()}
            if "radius" not in state:
                state |= _find_radius(program, uncertainty, critical_cost, run)
                run.end_iteration("radius")
    except _NoSolutionError as error:
        return error.status, None
    run.figures |= {key: state[key] for key in ("radius", "radius_bound")}
    data = uncertainty.nominal + state["radius"] * state["direction"]
    with run.world.watch.timing("solve"):
        state["values"], duals = _cheapest_plan(program, data, state["values"], run)
    run.end_iteration("plan")
    status = run.status
    if _radius_gap(state) > max(run.target_gap, _RADIUS_PRECISION):
        run.listener.warn("the radius's own gap is open: it is at the solver's precision")
        status = run.stopped_status
    return status, evaluation_of(program, data, state["values"], duals)


def _find_radius(
    program: Program, uncertainty: InformationGap, critical_cost: float, run: Run
) -> State:
    sign = -1.0 if uncertainty.seeks_opportunity else 1.0
    direction = sign * _adverse_direction(program, uncertainty, run)
    largest = 1.0 if (direction * uncertainty.nominal < 0).any() else _LARGEST_RADIUS
    problem = radius_problem(program, uncertainty.nominal, direction, largest, critical_cost)
    size = program.columns.stage.size
    problem.cost[size] = -sign
    # Reduced costs here are about a price over the critical cost. Unscaled, they would fall below
    # the solver's dual tolerance.
    _, exponent = math.frexp(min(max(abs(critical_cost), 1.0), _LARGEST_SCALE))
    solution = _solve(replace(problem, objective_scale=2.0**exponent), run, "radius")
    radius = float(solution.values[size]) + 0.0
    return {
        "radius": radius,
        "radius_bound": sign * max(-solution.bound, sign * radius) + 0.0,
        "direction": direction,
        "values": solution.values[:size],
    }


def _adverse_direction(program: Program, uncertainty: InformationGap, run: Run) -> Floats:
    """Each series goes the way in which the linear relaxation costs more."""

    def cost(data: Floats) -> float:
        relaxed = replace(single_scenario(program, data), integer=None)
        solution = new_solver(relaxed, "a probe", run.stop).solve()
        if solution.status is SolveStatus.STOPPED:
            raise _NoSolutionError(run.stopped_status)
        return solution.bound

    nominal = uncertainty.nominal
    direction = np.zeros(nominal.size)
    for series in np.unique(uncertainty.series[uncertainty.series != DETERMINISTIC]):
        rise = abs(nominal) * (uncertainty.series == series)
        rising_costs_more = cost(nominal + _PROBE * rise) > cost(nominal - _PROBE * rise)
        may_rise = not rise[uncertainty.cannot_rise].any()
        direction += rise if rising_costs_more and may_rise else -rise
    return direction


def _cheapest_plan(
    program: Program, data: Floats, start: Floats, run: Run
) -> tuple[Floats, Floats | None]:
    """Its values and, unless the run is stopped, the duals of the priced rows."""
    name = "the plan at the radius"
    problem = single_scenario(program, data)
    solution = new_solver(problem, name, run.stop).solve(run.target_gap, start)
    values = start
    duals = None
    is_cheaper = solution.objective <= problem.cost @ start + problem.offset
    with suppress(StoppedError):
        cheapest = solution if is_cheaper else Solution(SolveStatus.OPTIMAL, values=start)
        best = completed(problem, cheapest, name, run.stop)
        values = best.values
        duals = best.duals[program.pricing.rows] if program.pricing else None
    cost = float(problem.cost @ values + problem.offset)
    run.objective = math.inf  # these values replace a checkpoint's plan
    run.update_incumbent(values[program.plan_columns], cost)
    run.update_bound(min(solution.bound, run.objective))
    return values, duals


def _solve(problem: Milp, run: Run, step: str) -> Solution:
    if run.is_over():
        raise _NoSolutionError(run.stopped_status)
    name = f"the {step} problem"
    # Integers that are only nearly whole would leave the bound further off than a tight gap.
    solver = new_solver(problem, name, run.stop, tight_integrality=True)
    solution = solver.solve(run.target_gap)
    if solution.status is SolveStatus.STOPPED:
        raise _NoSolutionError(run.stopped_status)
    if solution.status is not SolveStatus.OPTIMAL:
        if step == "radius":
            run.listener.warn("no radius brings the cost down that far; lower risk.tolerance")
        raise _NoSolutionError(Status(solution.status.value))
    values = best_completion(problem, solution.values, name, run.stop)
    return replace(solution, values=values, objective=float(problem.cost @ values + problem.offset))


def _radius_gap(state: State) -> float:
    radius = state.get("radius", 0.0)
    bound = state.get("radius_bound", 0.0)
    return relative_gap(radius, radius - abs(bound - radius))
