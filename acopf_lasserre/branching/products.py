"""McCormick's cuts, for the products of two real variables that the problem itself holds."""

from dataclasses import dataclass

import numpy as np

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.branching.affine import LEAST_WIDTH, Family, Rows, lower_factor, scalars, times
from acopf_lasserre.certificate.deductions import CONSTANT, BoxCut
from acopf_lasserre.certificate.propagation import Box
from acopf_lasserre.certificate.quantities import NO_SUMS, Quantities, of_variable
from acopf_lasserre.polynomial.letters import REAL, kind_of, variable_of


def product_pairs(quantities: Quantities) -> Ints:
    """The pairs of factors: four for a product x y, and the secant alone for a square."""
    problem = quantities.problem
    polynomials = [problem.objective, *(constraint.polynomial for constraint in problem.constraints)]
    monomials = {
        m for p in polynomials for m in p.terms if len(m) == 2 and kind_of(m[0]) == kind_of(m[1]) == REAL
    }
    factors = lower_factor(of_variable(variable_of(np.array(sorted(monomials), np.int64).reshape(-1, 2))))
    of_two = factors[factors[:, 0] != factors[:, 1]]
    lower_upper = np.array([0, 1])
    return np.vstack([factors + lower_upper, of_two, of_two + 1 - lower_upper, of_two + 1])


def factor_values(factors: Ints, box: Box, values: Floats) -> Floats:
    """Each q - lower or upper - q, where the quantities have these values."""
    quantity, is_upper = np.divmod(factors, 2)
    return np.where(is_upper, (box.upper - values)[quantity], (values - box.lower)[quantity])


@dataclass(frozen=True, eq=False)
class ProductCuts:
    """`rows` has one for each of (q, 1), and `products` one for the quantities of each of `pairs`."""

    pairs: Ints
    rows: Rows
    products: Rows
    ends: int

    def family(self, box: Box) -> Family:
        """(a x + b)(c y + d) = a c x y + a d x + b c y + b d."""
        x, y = self.pairs.T // 2
        a, c = np.where(self.pairs.T % 2, -1.0, 1.0)
        b, d = factor_values(self.pairs.T, box, np.zeros(len(box.lower)))
        rows = times(a * c, self.products) + times(a * d, self.rows[x]) + times(b * c, self.rows[y])
        rows += times(b * d, self.rows[np.full(len(x), CONSTANT)])
        widths = np.maximum(box.widths, LEAST_WIDTH)
        return scalars(rows, widths[x] * widths[y], self._cut)

    def _cut(self, weights: Floats) -> BoxCut:
        return BoxCut(self.pairs, weights.clip(min=0), NO_SUMS, np.zeros(self.ends))
