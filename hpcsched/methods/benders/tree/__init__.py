"""Branch and cut on the master problem, on all ranks.

A node is the master's linear relaxation with some integers, or counts of similar integers, bounded.
The open nodes cover every plan that could beat the incumbent, so the least of their bounds is a
bound on the program. Cuts come from the pool of duals at each node. Unlike HiGHS's own tree, this
one keeps its work when cuts are added, is shared between ranks, and goes into checkpoints.

`relaxation` solves a node, `branching` splits it, and `separation` cuts it. `plans` looks for
incumbents, by `diving` and by `local_search` in `neighbourhoods`.
`best_plan` says when one is evaluated. `worker` is what one rank does in a round, `tasks` is how
all ranks do it together, and `bounds/branch_and_cut.py` runs the rounds.
"""
