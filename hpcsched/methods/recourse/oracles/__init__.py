"""Oracles: given a plan z, each returns the expected recourse cost, or a relaxation's, and cuts.

Scenarios fall into groups g of probability P_g, and a relaxed stage may fall into blocks b. The
master has an estimate theta[g, b] for each pair, and an oracle's optimality cuts are

    theta[g, b] >= sum_{s in g} (p_s / P_g) (Q_sb(z) - pi_sb'T_s (x - z)).

Each term is a valid cut on Q_sb (see the package above, with its references), so the sum is valid
if it has every scenario of the group. A group with an infeasible or unbounded scenario therefore
gives no optimality cut. An exact oracle solves the true recourse, so that c'z plus its cost is an
upper bound. One that solves a relaxation gives only cuts.

    protocol, selection   what an oracle takes and returns, and which one a program needs
    scenario_pass         the loop over a rank's scenarios
    two_stage             the L-shaped method's pass
    linking               the same, with constraints across scenarios
    nested                nested Benders on a tree, with node_problem, tree_nodes and policy
    integer               integer recourse: a cost, and no cuts
"""
