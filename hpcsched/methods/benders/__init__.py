"""Benders decomposition (the L-shaped method), with the scenarios spread over the ranks.

The program is, with scenarios s of probability p[s],

    minimise  c x + Σ p[s] Q(x, s)   over x in X, the first stage's rows and integers,
    where     Q(x, s) = min { q[s] y : W y ≥ h[s] - T[s] x }.

Q is convex in x. By LP duality, any dual feasible π of scenario s gives Q(x, s) ≥ π (h[s] - T[s] x)
for every x. The master problem puts estimates θ in the place of the Q:

    minimise  c x + Σ P[g] θ[g, k]   over x in X,
    with      θ[g, k] ≥ a + b x      (optimality cuts)
              0 ≥ a + b x            (feasibility cuts).

Here g is a group of scenarios with probability P[g], and k a block of the recourse, which is a period
or all of it. One group is the single-cut method, and a group for each scenario the multi-cut method.
An exact cut bounds the sum of a group's θ, and a period's cut bounds one of them.

The bound is valid because no cut excludes a feasible x with θ that sum to its true cost (each
period's part of the optimal recourse's cost, with any multipliers' terms). So the master is a
relaxation of the program, as is each relaxation of the master. The objective is the cost of the
incumbent, from solving every scenario's whole recourse.

`loop.py` is the method. It works through three protocols, with a file for each kind: `cuts` come
from the subproblems, `bounds` from relaxations of the master, and `heuristics` propose plans.
`integer` has what a recourse with integers needs besides.
`pool` gives cuts without a pass, and `tree` solves a large master on all ranks.
To screen a plan is to cut at it with a cheap relaxation first, which may save its exact pass.

J. F. Benders (1962), Partitioning procedures for solving mixed-variables programming problems,
    Numerische Mathematik 4.
R. M. Van Slyke and R. Wets (1969), L-shaped linear programs with applications to optimal control
    and stochastic programming, SIAM Journal on Applied Mathematics 17.
J. R. Birge and F. V. Louveaux (1988), A multicut algorithm for two-stage stochastic linear
    programs, European Journal of Operational Research 34.
"""
