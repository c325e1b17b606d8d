"""Networks that must be radial: each bus has exactly one path to a reference. Proofs trust this package.

`arcs` has the decisions of which bus feeds which, and `rules` the constraints on them. While a switch is
undecided, `branch_flow` relaxes the network to cones on those arcs, in the variables of `flows`.
"""
