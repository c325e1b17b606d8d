"""The point that a relaxation's moments come nearest to, and how far they are from any.

    x_i = L(x_i)                  for a real variable
    |z_i|² = L(z_i conj z_i)      for a complex one
    θ minimises Σ w_ij (θ_i - θ_j - arg L(z_i conj z_j))²

The weight w_ij is the size of that monomial in the equations: in a network, about the
admittance.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.polynomial.letters import (
    CONJUGATE,
    ONE,
    PLAIN,
    conjugate_letter,
    conjugate_letters,
    kind_of,
    plain_letter,
    variable_of,
    widened,
)
from acopf_lasserre.relaxation.build import Relaxation
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

Moments = Callable[[Ints], Complexes]  # L of each monomial, or NaN


def rank_one_point(scaled: ScaledProblem, moments: Moments) -> Complexes:
    """In the scaled variables."""
    partners = np.where(scaled.is_complex, conjugate_letters(scaled.letters), ONE)
    own = np.nan_to_num(moments(np.column_stack([scaled.letters, partners])).real)
    if scaled.is_real_problem:
        return own.astype(np.complex128)
    phasors = np.sqrt(np.abs(own)) * np.exp(1j * _angles(scaled, moments))
    return np.where(scaled.is_complex, phasors, own)


def rank_defect(relaxation: Relaxation, moments: Moments) -> float:
    """The largest λ₂ / λ₁ of the first-order blocks of complex variables.

    Phase symmetry makes every optimum a circle, so a test for zero here takes the place
    of Algorithm 4.
    """
    defect = 0.0
    for group in relaxation.clique_groups:
        rows = plain_letter(group.members)[:, :, None]
        columns = conjugate_letter(group.members)[:, None, :]
        products = np.stack(np.broadcast_arrays(rows, columns), axis=3)
        entries = np.nan_to_num(moments(products.reshape(-1, 2)))
        spectra = np.linalg.eigvalsh(entries.reshape(products.shape[:3]))
        ratios = spectra[:, -2] / np.maximum(spectra[:, -1], 1e-300)
        defect = max(defect, float(ratios.max()))
    return defect


def _angles(scaled: ScaledProblem, moments: Moments) -> Floats:
    """A fit along the strongest spanning tree settles how each angle winds; all edges then correct it."""
    graph = _weight_graph(scaled)
    edges = graph.tocoo()
    head = edges.row.astype(np.int64)
    tail = edges.col.astype(np.int64)
    products = np.column_stack([plain_letter(head), conjugate_letter(tail)])
    measured = np.angle(np.nan_to_num(moments(products)))

    identity = sparse.eye_array(scaled.count, format="csr")
    incidence = identity[head] - identity[tail]
    _, components = csgraph.connected_components(graph, directed=False)
    _, roots = np.unique(components, return_index=True)
    grounding = identity[roots].T @ identity[roots]  # holds one angle of each component at 0

    def fitted(weights: Floats, differences: Floats) -> Floats:
        laplacian = incidence.T @ sparse.diags_array(weights) @ incidence + grounding
        return spsolve(sparse.csc_array(laplacian), incidence.T @ (weights * differences))

    is_in_tree = _strongest_tree(head, tail, edges.data, scaled.count)
    angles = fitted(np.where(is_in_tree, 1.0, 0.0), measured)
    misfit = np.angle(np.exp(1j * (measured - incidence @ angles)))
    return angles + fitted(edges.data, misfit)


def _weight_graph(scaled: ScaledProblem) -> sparse.csr_array:
    """w_ij for i > j: the summed sizes of the terms z_i conj z_j of the equations, in their own units."""
    terms = scaled.terms.scaled(1 / scaled.constraint_scales)[scaled.is_equation]
    first, second = widened(terms.letters, max(terms.letters.shape[1], 2))[:, :2].T
    is_edge = (kind_of(first) == PLAIN) & (kind_of(second) == CONJUGATE)
    ends = variable_of(first[is_edge]), variable_of(second[is_edge])
    weights = np.abs(terms.values[is_edge])
    return sparse.csr_array((weights, ends), shape=(scaled.count, scaled.count))


def _strongest_tree(head: Ints, tail: Ints, weights: Floats, count: int) -> Bools:
    """Which edges, each with head > tail, are in a spanning forest of greatest weight."""
    # A matrix, unlike an array, gets the 32-bit indices that SciPy needs here before 1.17.1.
    lengths = sparse.csr_matrix((1 / weights, (head, tail)), shape=(count, count))
    ends = np.array(csgraph.minimum_spanning_tree(lengths).nonzero(), np.int64)
    return np.isin(head * count + tail, ends.max(axis=0) * count + ends.min(axis=0))
