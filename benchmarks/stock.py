"""mpi-sppy's progressive hedging as it comes, on one of our jobs: `python -m benchmarks.stock JOB`.

Each scenario is a Pyomo model with the same rows and columns as ours. A run counts as finished when
mpi-sppy's own test passes, though that neither evaluates a plan nor proves a gap.
"""

import sys

import numpy as np
from mpisppy.opt.ph import PH
from pyomo.repn import generate_standard_repn

import hpcsched
from hpcsched.methods.hedging.rho import cost_based_rho

GAP = 1e-3
HIGHS = {"mip_rel_gap": GAP, "threads": 1}
(job,) = sys.argv[1:]
creator = hpcsched.scenario_creator(job)
names = creator.scenario_names


def rho_by_cost(model):
    root = model._mpisppy_node_list[0]
    terms = generate_standard_repn(root.cost_expression)
    paid = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
    plan = [id(variable) for variable in root.nonant_vardata_list]
    costs = np.array([paid.get(variable, 0.0) for variable in plan])
    rho = cost_based_rho(costs, np.arange(costs.size), np.ones(costs.size), np.zeros(costs.size))
    return list(zip(plan, rho, strict=True))


options = {
    "solver_name": "appsi_highs",
    "PHIterLimit": 10_000,
    "defaultPHrho": 1,
    "convthresh": GAP,
    "iter0_solver_options": HIGHS,
    "iterk_solver_options": HIGHS,
    "linearize_proximal_terms": True,
    "linearize_binary_proximal_terms": True,
    "verbose": False,
    "display_progress": True,
    "display_timing": False,
}
PH(options, names, creator, rho_setter=rho_by_cost).ph_main()
