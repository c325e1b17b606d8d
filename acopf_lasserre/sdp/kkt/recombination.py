"""Replace nearly dependent equations by what sets them apart.

The balances at the two ends of a branch of impedance z differ from each other's negative
by about z, and that difference is the real equation. A factorisation squares the angle
between them, and so loses it below 1e-7 and most of its digits well before. Subtracting
the rows first loses nothing, since the solvers may take T E y = T e for any regular T.

Scaling the difference back to length 1 magnifies its rounding too. A row that differs from
the others by no more than their rounding is dependent, and T empties it: kept, it would be
an equation that no feasible point meets.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from acopf_lasserre.arrays import Bools, Floats, Ints
from acopf_lasserre.sdp.kkt.system import NewtonSystem
from acopf_lasserre.sdp.program import Program, row_lengths

_MOST_RECOMBINATIONS = 2
_LEADING = 1e-2  # an entry or a weight below this share of the largest is left as it is
_LEAST_DIFFERENCE = 1e-12  # of rows of length 1, times the magnification of their rounding
_MOST_DIFFERENCE = 0.1  # one that differs by more gains nothing


def independent_system(
    system: NewtonSystem,
    should_stop: Callable[[], bool],
) -> tuple[NewtonSystem, sparse.csr_array]:
    """The system of the rows T E, factored with H = I and its dependent rows skipped; and T."""
    change = sparse.eye_array(len(system.program.right_side), format="csr")
    given_lengths = row_lengths(system.program.rows)
    for _ in range(_MOST_RECOMBINATIONS):
        is_lost = system.skip_nearly_dependent_rows()
        if not is_lost.any():
            return system, change
        rows = system.program.rows
        magnification = abs(change) @ given_lengths / row_lengths(rows)
        step = recombination(rows, is_lost, _spanning_weights(system, is_lost), magnification)
        if step.nnz == len(is_lost) == step.trace():  # the identity
            break
        change = step @ change
        system = NewtonSystem(recombined(system.program, step), should_stop)
    system.skip_dependent_rows()
    return system, change


def recombined(program: Program, change: sparse.csr_array) -> Program:
    """The same program, with the equations T E y = T e."""
    rows = sparse.csr_array(change @ program.rows)
    return replace(program, rows=rows, right_side=change @ program.right_side)


def _spanning_weights(system: NewtonSystem, is_lost: Bools) -> Floats:
    """The weights of the kept rows that come nearest to a random sum of the lost ones."""
    rows = system.program.rows
    random = np.random.default_rng(0).uniform(1, 2, len(is_lost))
    mixture = rows.T @ (is_lost * random / row_lengths(rows))
    return system.solve(mixture, np.zeros(len(is_lost)))[1]


def recombination(
    rows: sparse.csr_array, is_lost: Bools, weights: Floats, magnification: Floats
) -> sparse.csr_array:
    """T, which takes from each lost row its projection on nearby rows, and rescales the rest.

    `weights` is a combination of the other rows that nearly gives a generic combination
    of the lost ones, and so shows which rows take part. `magnification` is that of each
    row's rounding, by earlier recombinations.
    """
    lengths = row_lengths(rows)
    unit_rows = sparse.csr_array(sparse.diags_array(1 / lengths) @ rows)
    is_involved = is_lost | (np.abs(weights) * lengths > _LEADING)
    change = sparse.lil_array(sparse.eye_array(len(lengths)))
    for group in _clusters(unit_rows, np.flatnonzero(is_involved)):
        lost, spanning = group[is_lost[group]], group[~is_lost[group]]
        if not (len(lost) and len(spanning)):
            continue
        shares, differences = _projections(unit_rows[lost], unit_rows[spanning])
        roundings = _LEAST_DIFFERENCE * (magnification[lost] + np.abs(shares) @ magnification[spanning])
        for row, share, difference, rounding in zip(lost, shares, differences, roundings, strict=True):
            if difference <= rounding:
                change[row, row] = 0.0
            elif difference < _MOST_DIFFERENCE:
                change[row, spanning] = -share / lengths[spanning] / difference
                change[row, row] = 1 / lengths[row] / difference
    return sparse.csr_array(change)


def _clusters(unit_rows: sparse.csr_array, chosen: Ints) -> list[Ints]:
    """The chosen rows, in groups that are connected by their leading entries."""
    leading = sparse.csr_array(abs(unit_rows[chosen]) > _LEADING).astype(float)
    _, labels = csgraph.connected_components(sparse.csr_matrix(leading @ leading.T))
    order = np.argsort(labels, kind="stable")
    return np.split(chosen[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _projections(lost: sparse.csr_array, spanning: sparse.csr_array) -> tuple[Floats, Floats]:
    """For each lost row, its least-squares weights on the others, and the length of the rest."""
    columns = np.union1d(lost.indices, spanning.indices)
    targets, basis = lost[:, columns].toarray(), spanning[:, columns].toarray()
    shares = linalg.lstsq(basis.T, targets.T, lapack_driver="gelsy")[0].T
    return shares, np.linalg.norm(targets - shares @ basis, axis=1)
