"""The stopping tests of the paper, and the points that a flat moment matrix encodes."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np
from scipy import linalg

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.polynomial.letters import ONE, monomials_up_to, padded
from acopf_lasserre.relaxation.blocks import index_pairs
from acopf_lasserre.relaxation.iterate import Iterate

MOST_POINTS = 1024
_AGREEMENT = 1e-2  # of two cliques on a scaled variable that they share


def approximates_objective(iterate: Iterate, tolerance: float) -> bool:
    """Algorithm 5: whether the rank-one point costs what the relaxation says, relative to its size."""
    cost = iterate.problem.objective(iterate.point.tolist()).real
    return bool(abs(cost - iterate.estimate) <= tolerance * max(abs(cost), 1.0))


def flat_extension(matrix: Floats, degrees: Ints, tolerance: float) -> tuple[int, int] | None:
    """Algorithm 4: the least order t with rank M_t = rank M_(t-1), and that rank.

    The theorem needs a longer step where constraints have a higher degree. Checking the
    points replaces that.
    """
    ranks = []
    for order in range(degrees.max() + 1):
        spectrum = linalg.eigvalsh(matrix[np.ix_(degrees <= order, degrees <= order)])
        ranks.append(int(np.count_nonzero(spectrum > tolerance * spectrum[-1])))
        if order and ranks[-1] == ranks[-2]:
            return order, ranks[-1]
    return None


def extracted_points(iterate: Iterate, tolerance: float) -> list[Floats] | None:
    """The points of a real problem that agree with the atoms of every cover, or None unless all are flat."""
    scaled = iterate.scaled
    covers = list(iterate.levels.covers)
    points = [np.zeros(scaled.count)]
    known: set[int] = set()
    while covers:
        cover = max(covers, key=lambda cover: len(cover & known))
        covers.remove(cover)
        variables = np.array(sorted(cover))
        atoms = _atoms(iterate, variables, tolerance)
        if atoms is None:
            return None
        is_known = np.isin(variables, list(known))
        points = list(islice(_extended(points, atoms, variables, is_known), MOST_POINTS))
        known |= cover
    return [scaled.centre + scaled.scale * point for point in points] or None


def moment_matrix(iterate: Iterate, basis: Ints, shift: int = ONE) -> Floats:
    """L(x · v vᵀ) for the real monomials v and the letter x."""
    size = len(basis)
    rows, columns = index_pairs(size, size)
    monomials = np.column_stack([basis[rows], basis[columns], np.full(size * size, shift)])
    return iterate.moments(monomials).real.reshape(size, size)


def _extended(
    points: list[Floats],
    atoms: Floats,
    variables: Ints,
    is_known: Bools,
) -> Iterator[Floats]:
    """Each point with each atom on `variables` that agrees with it where both have a value."""
    for point, atom in product(points, atoms):
        if np.abs(point[variables] - atom)[is_known].max(initial=0) <= _AGREEMENT:
            extended = point.copy()
            extended[variables] = atom
            yield extended


def _atoms(iterate: Iterate, variables: Ints, tolerance: float) -> Floats | None:
    """By rows, if the moment matrix on these variables is flat at some order t.

    With v the monomials below degree t and Wᵀ L(v vᵀ) W = I, the matrices Wᵀ L(x_i v vᵀ)
    W commute, and their joint eigenvalues are the atoms. A random mixture of them has the
    common eigenvectors.
    """
    letters = iterate.scaled.letters[variables].tolist()
    hosts = [lift for lift in iterate.lifts if lift.variables.issuperset(variables.tolist())]
    highest = max(lift.order for lift in hosts)
    basis = padded(monomials_up_to(dict.fromkeys(letters, 1), highest))
    degrees = np.count_nonzero(basis > ONE, axis=1)
    matrix = moment_matrix(iterate, basis)
    flat = flat_extension(matrix, degrees, tolerance) if np.isfinite(matrix).all() else None
    if flat is None:
        return None
    order, rank = flat
    basis = basis[degrees < order]
    values, vectors = linalg.eigh(matrix[: len(basis), : len(basis)])
    whitening = (vectors / np.sqrt(np.abs(values) + 1e-300))[:, -rank:]
    shifted = [moment_matrix(iterate, basis, letter) for letter in letters]
    operators = np.array([whitening.T @ each @ whitening for each in shifted])
    mixture = np.tensordot(np.random.default_rng(0).normal(size=len(letters)), operators, 1)
    _, common = linalg.eigh(mixture)
    return np.einsum("ia,vij,ja->av", common, operators, common)
