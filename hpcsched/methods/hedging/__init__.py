"""Progressive hedging, with a Lagrangian bound and an evaluated incumbent in each iteration.

Bundle s of scenarios has the probability p_s, the feasible set X_s, the cost f_s, and its own copy
x_s of the nonanticipative columns. The consensus z_s is the mean of x at each tree node of s:

    minimise  sum_s p_s f_s(x_s)   subject to   x_s in X_s,   x_s = z_s   (multipliers w_s)

An iteration is that of Frank-Wolfe progressive hedging [3], with one inner step:

    1. v_s = argmin f_s(x) + (w_s + rho (x_s - z_s)) x  over X_s                    lagrangian.py
    2. x_s = argmin f_s(x) + w_s x + rho/2 |x - z_s|^2  over conv(the v_s so far)   hull.py
    3. z_s = the mean of x at each node of s                                        engine.py
    4. w_s = w_s + rho (x_s - z_s)                                                  engine.py

Step 2 is the proximal step of [1], by simplicial decomposition, and mpi-sppy [5] takes steps 3
and 4. `solve.py` has the loop, `iteration.py` its steps 1 and 2, and `rho.py` the penalty [4].

The bound: the multipliers of step 1 have a mean of zero at every node, so they add nothing to the
expected cost of a nonanticipative solution. Step 1 is thus a Lagrangian relaxation, and the
expectation of its subproblems' dual bounds is a lower bound [2]. With integers, a duality gap may
remain. Where a column is unbounded, `rays.py` keeps those multipliers in the range in which step 1
is bounded, and step 2 may also move along the rays.

The objective is the cost of a plan that `heuristics.py` proposes, `rounding.py` makes
feasible and `incumbent.py` evaluates on every scenario.

[1] Rockafellar and Wets (1991). Scenarios and policy aggregation in optimization under
    uncertainty. Mathematics of Operations Research 16(1), 119-147.
[2] Gade et al. (2016). Obtaining lower bounds from the progressive hedging algorithm for
    stochastic mixed-integer programs. Mathematical Programming, doi:10.1007/s10107-016-1000-z.
[3] Boland et al. (2018). Combining progressive hedging with a Frank-Wolfe method to compute
    Lagrangian dual bounds in stochastic mixed-integer programming. SIAM Journal on Optimization
    28(2), 1312-1336.
[4] Watson and Woodruff (2011). Progressive hedging innovations for a class of stochastic
    mixed-integer resource allocation problems. Computational Management Science 8(4), 355-370.
[5] Knueven et al. (2023). A parallel hub-and-spoke system for large-scale scenario-based
    optimization under uncertainty. Mathematical Programming Computation 15(4), 591-619.
"""
