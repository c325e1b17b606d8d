"""Solve a base case with outages, whose networks join the search only as they bind.

A bound on some outages is a bound on all. No proof trusts this package: a certificate names the
networks that it speaks of, and the point is checked against the whole statement.
"""
