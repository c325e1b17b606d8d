"""Block semidefinite programs and their solvers. Internal; knows no polynomials."""
