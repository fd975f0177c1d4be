"""The extensive form: every scenario in one problem, handed to the solver.

Node n of the scenario tree has the probability p_n, the ancestors a(n), and one copy x_n of its
stage's columns, which makes the solution nonanticipative:

    minimise    sum_n p_n c_n x_n
    subject to  T_n x_a(n) + W_n x_n >= h_n,   x_n in X_n,   for every node n

This is the program itself, so the solver's dual bound is a lower bound. The objective is the cost of
the solver's incumbent, after its recourse has been solved again with the integers fixed.
An information-gap program is a few such problems of one scenario, and goes on to `robust/igdt.py`.

Birge and Louveaux (2011). Introduction to Stochastic Programming, 2nd edition. Springer.
"""

import math
from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import StoppedError
from hpcsched.methods.common.duals import equivalent_duals
from hpcsched.methods.common.equivalent import Equivalent, completed, deterministic_equivalent
from hpcsched.methods.common.evaluation import Evaluation, PartialEvaluation
from hpcsched.methods.common.memory import extensive_form_bytes
from hpcsched.methods.common.method import NEEDS_PROBABILITIES, Method, Outcome
from hpcsched.methods.common.partitioning import draw
from hpcsched.methods.common.restriction import reduced_problem
from hpcsched.methods.common.run import Iteration, Run, State, Status, relative_gap
from hpcsched.methods.recourse.subtree import Subtree
from hpcsched.methods.robust.igdt import solve_igdt
from hpcsched.program.program import Program
from hpcsched.program.scenarios import vanishes
from hpcsched.program.uncertainty_sets import UncertaintySet
from hpcsched.runtime.launcher import usable_cores
from hpcsched.runtime.preemption import preemptible
from hpcsched.runtime.solver import Solution, Solver, SolveStatus, new_solver
from hpcsched.runtime.stop import DelayedStop
from hpcsched.runtime.world import World

_NAME = "the extensive form"
#: The solver reports far more often than anyone can read.
_SECONDS_BETWEEN_LINES = 2.0
#: How long after a stop the incumbent's dispatch may still be improved. It is short, as a
#: scheduler's kill may follow.
_COMPLETION_SECONDS = 2.0
#: A subtree this much less likely than the likeliest is solved again by itself: its costs weigh
#: so little that the solver's tolerances can hide a poor dispatch.
_UNLIKELY = 1e-2


def solve_extensive(program: Program, settings: None, run: Run) -> Outcome:
    """The root solves, with a thread for each rank that it has a core for. The others sleep."""
    solve = _solve if program.uncertainty is None else solve_igdt
    return run.world.on_root(lambda: solve(program, run)) or (Status.LIMIT, None)


def _solve(program: Program, run: Run) -> Outcome:
    scenarios = program.scenarios
    world = run.world

    def build() -> tuple[Floats, Equivalent]:
        data = draw(world, scenarios, np.arange(len(scenarios)))
        form = deterministic_equivalent(program, data, scenarios.probabilities, scenarios.nodes)
        return data, form

    with world.watch.timing("setup"), world.watch.doing("building the extensive form"):
        data, form = preemptible(run.stop, build)
        threads = min(world.size, len(usable_cores()))
        is_one_dispatch = _is_one_dispatch(program, form)
        solver = new_solver(
            form.problem, _NAME, run.stop, threads=threads, interior_point=is_one_dispatch
        )
    state = dict(run.resumed)
    run.state = lambda: state
    solver.on_improvement(lambda values: state.update(values=values))
    _report_progress(solver, run)
    lp_duals = np.empty(0)
    with world.watch.timing("solve"):
        if run.incumbent is not None and "values" not in state:
            state |= _start_from_plan(program, form, run)
        if not run.is_over():
            solution = solver.solve(run.target_gap, start=state.get("values"))
            if solution.status in (SolveStatus.INFEASIBLE, SolveStatus.UNBOUNDED):
                return Status(solution.status.value), None
            run.update_bound(solution.bound)
            if solution.objective < run.objective:
                state["values"] = solution.values
                lp_duals = solution.duals
        evaluation = None
        if "values" in state:
            found = Solution(SolveStatus.OPTIMAL, values=state["values"], duals=lp_duals)
            state["values"], duals = _best_recourse(program, form, data, found, run)
            evaluation = _evaluate(program, data, state["values"][form.columns], duals, run)
    run.end_iteration("extensive")
    return run.status, evaluation


def _is_one_dispatch(program: Program, form: Equivalent) -> bool:
    """One period of one scenario, whose rows fix all of its integers, as in an optimal power flow.

    Where such a network is infeasible or nearly so, the dual simplex method can stall. An interior
    point method does not, and there is no tree that needs a warm start.
    """
    if len(program.scenarios) > 1 or program.columns.period.any() or not form.problem.is_mip:
        return False
    return not reduced_problem(form.problem)[0].is_mip


def _start_from_plan(program: Program, form: Equivalent, run: Run) -> State:
    """For a checkpoint of another formulation, of which only the plan is of use."""
    assert run.incumbent is not None
    lower = form.problem.lower.copy()
    upper = form.problem.upper.copy()
    places = form.columns[0, program.plan_columns]
    lower[places] = run.incumbent
    upper[places] = run.incumbent
    fixed = replace(form.problem, lower=lower, upper=upper)
    solution = new_solver(fixed, "the recourse of the resumed plan", run.stop).solve(run.target_gap)
    if solution.status is SolveStatus.STOPPED:
        raise StoppedError
    run.update_incumbent_cost(solution.objective)
    return {"values": solution.values} if solution.objective < math.inf else {}


def _best_recourse(
    program: Program, form: Equivalent, data: Floats, found: Solution, run: Run
) -> tuple[Floats, Floats | None]:
    """A MIP's solution is only within its gap, and neglects the scenarios that weigh little.

    Returns better values, and each scenario's duals of the priced rows.
    """
    scenarios = program.scenarios
    stop = DelayedStop(run.stop, _COMPLETION_SECONDS)
    try:
        if form.problem.is_mip or program.pricing:
            found = completed(form.problem, found, _NAME, stop)
    except StoppedError:
        run.listener.warn(
            "there was no time to find the best dispatch for the plan, so the objective is the "
            f"cost of a feasible one{', with no prices' * bool(program.pricing)}; --resume finds it"
        )
        return found.values, None
    values = found.values.copy()
    duals = equivalent_duals(program, form, scenarios.probabilities, found.duals)
    if vanishes(scenarios.probabilities).any():
        columns = values[form.columns]
        whole = Subtree.of(program, np.arange(len(scenarios)), data)
        whole.solve_zero_probability_nodes(columns, duals, run.target_gap, stop)
        values[form.columns] = columns
    if program.rows.expected.any():
        return values, duals
    branch = scenarios.nodes[:, 1]
    plan = values[form.columns[0, program.plan_columns]]
    probabilities = np.bincount(branch, scenarios.probabilities)
    is_unlikely = probabilities < _UNLIKELY * probabilities.max()
    for node in np.flatnonzero(is_unlikely & ~vanishes(probabilities)):
        own = branch == node
        subtree = Subtree.of(program, np.flatnonzero(own), data[own])
        solution = subtree.solve(plan, run.target_gap, stop)
        if solution.status is not SolveStatus.OPTIMAL:
            continue
        columns = solution.columns
        costs = scenarios.probabilities[own, None] * program.columns.cost.at(data[own])
        if is_cheaper := (costs * (columns - values[form.columns[own]])).sum() < 0:
            values[form.columns[own]] = columns
        # Other integers would have other duals.
        if duals is not None and (is_cheaper or not program.has_integer_recourse):
            duals[own] = solution.duals
    return values, duals


def _evaluate(
    program: Program, data: Floats, columns: Floats, duals: Floats | None, run: Run
) -> Evaluation | None:
    evaluation = PartialEvaluation(program, run.keep_all, has_duals=duals is not None)
    plan = columns[0, program.plan_columns]
    for k, recourse in enumerate(columns[:, program.recourse_columns]):
        evaluation.add(k, data[k], plan, recourse, None if duals is None else duals[k])
    run.objective = math.inf  # these values replace a checkpoint's plan
    run.update_incumbent(plan, evaluation.expected_cost)
    return evaluation.collect(World())


def _report_progress(solver: Solver, run: Run) -> None:
    """Show the solver's own bounds while it works. They stay out of the run's record."""
    shown_at = run.world.watch.elapsed

    def show(bound: float, objective: float) -> None:
        nonlocal shown_at
        run.at_safe_point()
        now = run.world.watch.elapsed
        if now - shown_at > _SECONDS_BETWEEN_LINES:
            shown_at = now
            gap = relative_gap(objective, bound)
            unit = run.cost_unit
            line = Iteration(0, "extensive", unit * bound, unit * objective, gap, now)
            run.listener.iteration(line)

    solver.on_progress(show)


def _obstacle(program: Program) -> str | None:
    is_robust = isinstance(program.uncertainty, UncertaintySet)
    return NEEDS_PROBABILITIES if is_robust else None


EXTENSIVE = Method("extensive", solve_extensive, _obstacle, extensive_form_bytes, is_parallel=False)
