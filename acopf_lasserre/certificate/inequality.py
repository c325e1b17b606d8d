"""The lower bound that an `Inequality` gives its form within a box.

The cut is non-negative in the box, so there

    form · q  ≥  form · q - cut  =  G + R.

G holds the constant, the linear terms and the products of two real variables: it is a
polynomial that the inequality's proof bounds. R holds the other products of two
quantities. In a good cut they cancel, and the box bounds what is left.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.certificate.checker import BoundOf, Mismatch, proved_bound
from acopf_lasserre.certificate.deductions import CONSTANT, BoxCut, Inequality, Sums
from acopf_lasserre.certificate.enclosure import Enclosure, check_size
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import Quantities, matrix_of
from acopf_lasserre.polynomial.allowances import EPSILON, FLOOR, SAFETY
from acopf_lasserre.polynomial.letters import ONE
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.terms import Terms


class Least(NamedTuple):
    """A lower bound, of which `rounding` was given up for the rounding of the cut."""

    value: float
    rounding: float


class _Products(NamedTuple):
    """Σ_k weights_k (left_k · v) (right_k · v), for v = (q, 1)."""

    left: sparse.csr_array
    right: sparse.csr_array
    weights: Floats


def least_of(
    inequality: Inequality, quantities: Quantities, box: Box, bound_of: BoundOf = proved_bound
) -> Least:
    """A lower bound on the form at the feasible points in the box."""
    with np.errstate(all="ignore"):
        products = _form_less_cut(inequality, quantities, box)
        moduli = np.append(box.moduli[: quantities.basic], 1.0) + FLOOR
        matrix, rounding = _expanded(products, quantities.expansion, moduli)

        is_kept = _is_polynomial(matrix, quantities)
        sizes = (np.abs(matrix.data) + FLOOR) * moduli[matrix.row] * moduli[matrix.col]
        kept = _in_variables(matrix, is_kept, quantities)
        rounding += float(kept.error[0])
        loss = SAFETY * (rounding + float(sizes[~is_kept].sum()))
    if not (math.isfinite(loss) and np.isfinite(kept.terms.values).all()):
        return Least(-math.inf, 0.0)
    bound = bound_of(quantities.problem, inequality.proof, _polynomial(kept.terms))
    return Least(math.nextafter(bound - loss, -math.inf), rounding)


def _form_less_cut(inequality: Inequality, quantities: Quantities, box: Box) -> _Products:
    cut, ends = inequality.cut, quantities.ends
    columns = quantities.count + 1
    _check_fit(inequality.form, cut, quantities)

    def single(indices: Ints) -> sparse.csr_array:
        return matrix_of(Sums(indices[:, None], np.ones((len(indices), 1))), columns)

    first, second = (matrix_of(_factors(numbers, box), columns) for numbers in cut.pairs.T)
    squares = matrix_of(cut.squares, columns)
    form = sparse.csr_array(np.append(inequality.form, 0.0)[None])
    one = single(np.array([CONSTANT]))
    p, q, w, ell = map(single, (ends.p, ends.q, ends.w, ends.current))
    products = [
        _Products(form, one, np.ones(1)),
        _Products(first, second, -cut.weights),
        _Products(squares, squares, -np.ones(squares.shape[0])),
        _Products(p, p, -cut.ends),
        _Products(q, q, -cut.ends),
        _Products(w, ell, ends.factor * cut.ends),
    ]
    left, right, weights = zip(*products, strict=True)
    return _Products(
        sparse.vstack(left, format="csr"), sparse.vstack(right, format="csr"), np.concatenate(weights)
    )


def _check_fit(form: Floats, cut: BoxCut, quantities: Quantities) -> None:
    cited = np.append(cut.pairs // 2, cut.squares.quantities)
    if (len(form), len(cut.ends)) != (quantities.count, len(quantities.ends)):
        raise Mismatch("the case has other quantities than the proof")
    if cited.max(initial=0) >= quantities.count or (cut.pairs < 0).any():
        raise Mismatch("a cut has a quantity that the case does not have")
    if not (cut.weights >= 0).all():
        raise Mismatch("a product of ranges has a negative weight")


def _factors(numbers: Ints, box: Box) -> Sums:
    """q - lower for an even number, and upper - q for an odd one."""
    quantity, is_upper = np.divmod(numbers, 2)
    slopes = np.where(is_upper, -1.0, 1.0)
    constants = np.where(is_upper, box.upper[quantity], -box.lower[quantity])
    indices = np.column_stack([quantity, np.full(len(numbers), CONSTANT)])
    return Sums(indices, np.column_stack([slopes, constants]))


def _expanded(
    products: _Products, expansion: sparse.csr_array, moduli: Floats
) -> tuple[sparse.coo_array, float]:
    """The upper triangle of the matrix in the basic quantities and 1, and the error of its quadratic.

    Each entry is a sum over the products, of two sums over the quantities. So it goes
    through fewer operations than there are of all those, and each errs by ε of the sizes.
    """
    lengths = np.diff(expansion.indptr).astype(float)
    left_terms, right_terms = (_pattern(side) @ lengths for side in (products.left, products.right))
    check_size(float(left_terms @ right_terms))
    left, right = products.left @ expansion, products.right @ expansion
    matrix = left.T @ (sparse.diags_array(products.weights) @ right)

    sizes = _floored(expansion) @ moduli + FLOOR
    left_sizes, right_sizes = (_floored(side) @ sizes + FLOOR for side in (products.left, products.right))
    size = float((np.abs(products.weights) + FLOOR) @ (left_sizes * right_sizes)) + FLOOR
    operations = len(products.weights) + left_terms.max() + right_terms.max() + 16
    triangle = sparse.triu(matrix) + sparse.tril(matrix, -1).T
    return sparse.coo_array(triangle), operations * EPSILON * size


def _pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)


def _floored(matrix: sparse.csr_array) -> sparse.csr_array:
    entries = np.abs(matrix.data) + FLOOR
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def _is_polynomial(matrix: sparse.coo_array, quantities: Quantities) -> Bools:
    """Which entries belong to G."""
    is_variable = np.isin([matrix.row, matrix.col], quantities.real_variables)
    return (matrix.col == quantities.basic) | is_variable.all(axis=0)


def _in_variables(matrix: sparse.coo_array, chosen: Bools, quantities: Quantities) -> Enclosure:
    functions = quantities.functions
    products = functions[matrix.row[chosen]] * functions[matrix.col[chosen]]
    return products.total(matrix.data[chosen])


def _polynomial(terms: Terms) -> Polynomial:
    """From one polynomial whose like terms are collected."""
    monomials = (tuple(letter for letter in row if letter != ONE) for row in terms.letters.tolist())
    return Polynomial(dict(zip(monomials, terms.values.tolist(), strict=True)))
