"""`SolverOptions`, as the options of HiGHS."""

from hpcsched.runtime.solver.interface import TIGHT_INTEGRALITY, SolverOptions

#: HiGHS's code for Devex pricing in the dual simplex method.
DEVEX = 1


def highs_options(options: SolverOptions) -> dict[str, object]:
    """The cutoff is left out: HiGHS ignores its `objective_bound` in a MIP."""
    chosen: dict[str, object] = {"output_flag": False, "threads": options.threads}
    if not options.heuristics:
        kinds = "rins", "rens", "feasibility_jump", "root_reduced_cost"
        chosen |= {f"mip_heuristic_run_{kind}": False for kind in kinds}
    if not options.presolve:
        chosen.update(presolve="off")
    if options.most_nodes is not None:
        # In so small a tree, restarts and strong branching cost more than they save.
        chosen.update(mip_allow_restart=False, mip_detect_symmetry=False, mip_pscost_minreliable=0)
        chosen.update(mip_max_nodes=options.most_nodes)
    if options.tight_integrality:
        chosen.update(mip_feasibility_tolerance=TIGHT_INTEGRALITY)
    if options.interior_point:
        chosen.update(mip_lp_solver="ipm")
    if options.small_changes:
        chosen.update(simplex_dual_edge_weight_strategy=DEVEX, simplex_scale_strategy=0)
    return chosen
