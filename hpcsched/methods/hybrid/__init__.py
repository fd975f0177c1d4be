"""Benders and progressive hedging in one run. They take turns on all ranks, and share one bound and
one incumbent.

Hedging solves bundle b, of probability p_b, with multipliers w_b, and proves a value v_b. So its cost
at any plan x is at least v_b - w_b x. With c_b for the bundle's own cost of the plan, each iteration
gives the master a Lagrangian cut on each group g of bundles:

    P_g θ_g ≥ Σ p_b (v_b - (w_b + c_b) x),   summed over the bundles of g.

On a tree a group is made of whole subtrees, within which the later stages' multipliers cancel. These
cuts know of the recourse's integers, and the master combines those of different iterations.

In return, the master's duals give hedging its first multipliers: with π_g for the slope that they give
group g, w_b = E[π + c] - π_g - c_b. Hedging then starts from the relaxation's bound. Each incumbent
that Benders finds becomes a vertex of every bundle's hull, and the plans of hedging's heuristics are
screened and evaluated by Benders, which cuts at them.

`loop.py` decides whose turn it is, and `hedging_side.py` is hedging's part on each rank.

B. Knueven, D. Mildebrath, C. Muir, J. D. Siirola, J.-P. Watson and D. L. Woodruff (2023). A parallel
hub-and-spoke system for large-scale scenario-based optimization under uncertainty. Mathematical
Programming Computation 15(4), 591-619.
"""
