"""Raise the bound by narrowing the ranges of flows: propagation, cuts, tightening and branching."""
