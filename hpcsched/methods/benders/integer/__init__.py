"""Benders for a recourse with integers, where Q(x, s) is neither convex nor continuous in x.

Every cut of the recourse's linear relaxation is still valid, so those come first, and the scenarios'
MIPs are solved only at plans that they cannot reject [2]. What the relaxation misses is then added:

    l_shaped     for binary plans, a cut that is exact at one plan [1]
    lagrangian   for any other, cuts on the convex envelope of each Q over a box of plans [3]
    enumeration  where the recourse has few solutions, a table of them all

`bounds/plan_branching.py` shrinks the boxes until the envelopes meet Q [4], and
`bounds/tender_branching.py` does the like with the table [5].

[1] G. Laporte and F. V. Louveaux (1993). The integer L-shaped method for stochastic integer programs
    with complete recourse. Operations Research Letters 13(3), 133-142.
[2] G. Angulo, S. Ahmed and S. S. Dey (2016). Improving the integer L-shaped method. INFORMS Journal
    on Computing 28(3), 483-499.
[3] J. Zou, S. Ahmed and X. A. Sun (2019). Stochastic dual dynamic integer programming. Mathematical
    Programming 175, 461-502.
[4] C. C. Carøe and R. Schultz (1999). Dual decomposition in stochastic integer programming.
    Operations Research Letters 24(1-2), 37-45.
[5] S. Ahmed, M. Tawarmalani and N. V. Sahinidis (2004). A finite branch-and-bound algorithm for
    two-stage stochastic integer programs. Mathematical Programming 100(2), 355-377.
"""
