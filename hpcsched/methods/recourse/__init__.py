"""The recourse function: what a plan costs in each scenario, and the cuts that bound it below.

A two-stage program with first-stage decision x (the plan) and scenarios s of probability p_s is

    min  c'x + sum_s p_s Q_s(x)   over x in X,
    Q_s(x) = min { q_s'y : l_s <= W_s y + T_s x <= u_s,  y within its bounds },

with the recourse matrix W and the technology matrix T. The plan enters the subproblem only through
its right-hand side. So duals pi that are optimal at a plan z stay dual feasible at every x, and
weak duality gives the optimality cut

    Q_s(x) >= Q_s(z) - pi'T_s (x - z).

Where the subproblem is infeasible, the same holds for the optimum V_s of its phase-one problem,
with duals sigma. A feasible plan has V_s(x) = 0, which gives the feasibility cut

    0 >= V_s(z) - sigma'T_s (x - z).

Sums of cuts with nonnegative weights are cuts. Summing over all scenarios gives the L-shaped
method [1], over none the multi-cut method [2], and over groups what lies between.

    stage          q, W, T and the bounds; the phase-one problem and a relaxation by period
    subproblem     solves for Q_s(z) and pi, for a batch of scenarios at a time
    bounds, batch  the scenarios' LPs and their solutions, as arrays
    working_set    solves a large LP through a `restricted` one, after a `substitution` of free
                   columns and an `elimination` of those that only count towards a requirement
    ordering       scenarios that are alike, in turn
    subtree        what follows the plan at one node, as a MIP
    diving         an integer recourse from LPs alone
    cuts           from duals to cuts
    linking        rewrites constraints across scenarios in the form above
    oracles/       the pass over all scenarios, for each shape of program
    out_of_sample  a fixed plan in other scenarios

[1] R. M. Van Slyke and R. Wets (1969). L-shaped linear programs with applications to optimal
    control and stochastic programming. SIAM Journal on Applied Mathematics 17(4), 638-663.
[2] J. R. Birge and F. V. Louveaux (1988). A multicut algorithm for two-stage stochastic linear
    programs. European Journal of Operational Research 34(3), 384-392.
"""
