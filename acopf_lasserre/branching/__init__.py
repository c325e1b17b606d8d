"""Branch and bound: the search tree, and the moves that work on the ranges of its nodes.

tree            the subproblems that integer splits make
boxes           the nodes of one subproblem, and what a move is
integer         splits of a decision
confirm         from the bounds that solvers claim to the one that the checker proves
fbbt            feasibility-based bound tightening: ranges from other ranges
obbt            optimisation-based bound tightening: ranges from the relaxation
spatial         splits of a range
selection       which range to tighten or split
box_solver      a node's relaxation within its box, built by `box_program` with the
                cuts of `cuts`, `products` and `directions`
"""
