"""Every allowance for rounding that a proof relies on. Arithmetic is IEEE 754 double precision."""

import sys

EPSILON = sys.float_info.epsilon

# The error of one operation, relative to its result
SUM_ERROR = EPSILON / 2
PRODUCT_ERROR = 1.25 * EPSILON  # a complex product errs by at most √5 / 2 ε
TERM_ERROR = 2 * EPSILON  # the same, as the checker charges it to each term of a product
QUOTIENT_ERROR = 4 * EPSILON
MODULUS_ERROR = 4 * EPSILON  # NumPy's is less accurate than Python's
FUNCTION_ERROR = 2 * EPSILON  # of the library's sine and cosine
DATUM_ERROR = 2 * EPSILON  # a decimal number, read and converted to per unit or radians
ADMITTANCE_ERROR = 8 * EPSILON  # reading r, x and the tap, and two complex divisions

# Factors that round a positive number outwards
UP = 1 + 32 * EPSILON  # after a few operations on positive numbers
DOWN = 1 - 32 * EPSILON
RADIUS_UP = 1 + 1e-12  # after computing the radius of a variable or of a chart's coordinate
RANGE_UP = 1 + 1e-9  # after summing the terms of a quantity, for its first range
SAFETY = 1 + 1e-6  # after any sum of sizes or errors
SPREAD_ERROR = 1e-12  # of the moduli of two variables, in a bound on their difference
INTEGER_SLACK = 1e-9  # of the terms of a constraint on decisions, by which it is loosened

# Underflow, in which errors are not relative
UNDERFLOW = sys.float_info.min  # the most that one operation can lose
FLOOR = 1e-140  # the least that a modulus counts for, so that ε · FLOOR² exceeds UNDERFLOW
