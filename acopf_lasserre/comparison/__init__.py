"""Compare local solvers with the proved optimum, over many cases.

Only `compare` is public.
"""
