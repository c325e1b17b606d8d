"""The first-order moments W = L(z zᴴ) of the complex variables, which are known on cliques."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Ints
from acopf_lasserre.polynomial.letters import PLAIN, conjugate_letter, kind_of, plain_letter, variable_of
from acopf_lasserre.relaxation.iterate import Iterate

_NOISE = 1e-7  # an eigenvalue below this share of the largest is the solver's error


class Clique(NamedTuple):
    """`matrix[a, b]` is the moment of z_i conj(z_j), for i = variables[a] and j = variables[b]."""

    variables: Ints
    matrix: Complexes


def cliques_of(iterate: Iterate) -> list[Clique]:
    """One for each first-order block of the problem's own complex variables."""
    cliques: list[Clique] = []
    for variables in _block_variables(iterate):
        rows, columns = np.broadcast_arrays(variables[:, :, None], variables[:, None, :])
        products = np.column_stack([plain_letter(rows.ravel()), conjugate_letter(columns.ravel())])
        matrices = iterate.moments(products).reshape(rows.shape)
        cliques += map(Clique, variables, matrices)
    return sorted(cliques, key=lambda clique: clique.variables.tolist())


def moment_matrix(cliques: Sequence[Clique], size: int) -> sparse.csr_array:
    """W, with an entry for each pair of variables that share a clique."""
    rows = np.concatenate([np.repeat(c.variables, len(c.variables)) for c in cliques])
    columns = np.concatenate([np.tile(c.variables, len(c.variables)) for c in cliques])
    values = np.concatenate([clique.matrix.ravel() for clique in cliques])
    _, first = np.unique(rows * size + columns, return_index=True)
    return sparse.csr_array((values[first], (rows[first], columns[first])), shape=(size, size))


def drawn_point(cliques: Sequence[Clique], random: np.random.Generator) -> Complexes:
    """Random phases that follow W, with the moduli √W_ii.

    The phases are those of a complex normal z with E[z zᴴ] = W. So on each clique they
    mix the eigenvectors in proportion to the roots of their eigenvalues, and at rank one
    they are the exact solution's. A clique's new variables n are drawn given its known
    ones k: with G = W_nk W_kk⁺, their mean is G z_k and their covariance W_nn - G W_kn.
    """
    size = 1 + max(int(clique.variables.max()) for clique in cliques)
    z = np.zeros(size, np.complex128)
    modulus = np.zeros(size)
    is_drawn = np.zeros(size, np.bool_)
    for variables, matrix in _spreading_outwards(cliques):
        known = np.flatnonzero(is_drawn[variables])
        new = np.flatnonzero(~is_drawn[variables])
        across = matrix[np.ix_(new, known)]
        gain = across @ np.linalg.pinv(matrix[np.ix_(known, known)], _NOISE, hermitian=True)
        values, vectors = np.linalg.eigh(matrix[np.ix_(new, new)] - gain @ across.conj().T)
        noise = random.standard_normal((len(new), 2)) @ [1, 1j]
        z[variables[new]] = gain @ z[variables[known]] + vectors @ (np.sqrt(values.clip(0)) * noise)
        modulus[variables] = np.sqrt(np.abs(matrix.diagonal()))
        is_drawn[variables] = True
    return modulus * np.exp(1j * np.angle(z))


def _block_variables(iterate: Iterate) -> Iterator[Ints]:
    """For each group of blocks L(z zᴴ), an array of shape (blocks, size)."""
    for group in iterate.relaxation.pieces.blocks:
        if group.block_count and group.bases is not None and group.bases.shape[2] == 1:
            letters = group.bases[:, :, 0]
            variables = variable_of(letters)
            if (kind_of(letters) == PLAIN).all() and variables.max() < iterate.scaled.count:
                yield variables


def _spreading_outwards(cliques: Sequence[Clique]) -> Iterator[Clique]:
    """Each next clique shares the most variables with those before it: a walk of the clique tree."""
    holders = defaultdict(list)
    for index, clique in enumerate(cliques):
        for variable in clique.variables.tolist():
            holders[variable].append(index)
    shared = [0] * len(cliques)
    queue = [(0, index) for index in range(len(cliques))]
    visited = set()
    while queue:
        _, index = heapq.heappop(queue)
        if index in visited:
            continue
        visited.add(index)
        yield cliques[index]
        for variable in cliques[index].variables.tolist():
            for other in holders.pop(variable, ()):
                shared[other] += 1
                heapq.heappush(queue, (-shared[other], other))
