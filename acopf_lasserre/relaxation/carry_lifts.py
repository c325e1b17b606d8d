"""The multipliers of a second-order lift, carried into a wider lift or another chart.

The old coordinates are u = T u' in the new ones. So each old basis is b = M b', and the
term <Z, L(g b bᴴ)> is <Mᴴ Z M, L(g b' b'ᴴ)>.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.relaxation.blocks import BlockGroup, ProductFamily
from acopf_lasserre.relaxation.higher_order import ChartedLift
from acopf_lasserre.sdp.packing import pack, unpack

Multipliers = dict[object, Floats]  # by piece, as views of z


def carry_lifts(
    old_lifts: Sequence[ChartedLift],
    lifts: Sequence[ChartedLift],
    source: Multipliers,
    z: Multipliers,
) -> None:
    """Add the multipliers of each old lift to its own, or to one that has taken its place."""
    added = [lift for lift in lifts if lift not in old_lifts and lift.pieces.families]
    for old in old_lifts:
        if old in lifts:
            for piece in (*old.pieces.blocks, *old.pieces.families):
                z[piece] += source[piece]
        elif old.pieces.families:
            hosts = [new for new in added if new.lift.contains(old.lift)]
            if hosts and old.lift.reach <= hosts[0].lift.reach:
                _carry_lift(old, hosts[0], source, z)


def carry_by_constraint(old: BlockGroup, new: BlockGroup, source: Multipliers, z: Multipliers) -> None:
    """For groups that have one block for each of their constraints, in no chart's basis."""
    kept, places = _matches(old.constraints, new.constraints)
    length = new.size * (new.size + 1) // 2
    z[new].reshape(-1, length)[places] += source[old].reshape(-1, length)[kept]


def _carry_lift(old: ChartedLift, new: ChartedLift, source: Multipliers, z: Multipliers) -> None:
    in_new = new.chart.inverse[new.chart.positions(old.chart.variables), : new.chart.width]
    change = old.chart.forms @ in_new
    (old_one, old_two, old_limits), (one, two, limits) = old.pieces.blocks, new.pieces.blocks
    z[one] += _congruent(source[old_one], change, old_one.hermitian, one.hermitian)
    z[two] += _congruent(source[old_two], _on_pairs(change), old_two.hermitian, two.hermitian)
    carry_by_constraint(old_limits, limits, source, z)

    (old_family,), (family,) = old.pieces.families, new.pieces.families
    old_face, *old_products = old_family.split(source[old_family])
    face, *products = family.split(z[family])
    on_face = _on_face(family) @ _on_features(change, old, new).T @ old_family.face
    face += _congruent(old_face, on_face.T, False, False)
    _carry_products(old_family, family, change, old_products, products)


def _carry_products(
    old: ProductFamily,
    new: ProductFamily,
    change: Complexes,
    source: list[Floats],
    z: list[Floats],
) -> None:
    """The localising blocks and the pairs, by the constraints of their factors."""
    kept, places = _matches(old.constraints, new.constraints)
    ratios = old.scales[kept] / new.scales[places]
    localizing = _congruent(source[0].reshape(-1, old.width**2)[kept], change, True, True)
    z[0].reshape(-1, new.width**2)[places] += ratios[:, None] * localizing

    old_pairs, pairs = np.zeros((len(old.factors),) * 2), np.zeros((len(new.factors),) * 2)
    old_pairs[*old.pairs.T] = source[1]
    pairs[np.ix_(places, places)] = old_pairs[np.ix_(kept, kept)] * np.outer(ratios, ratios)
    z[1] += (pairs + pairs.T)[*new.pairs.T]


def _matches(old: Ints, new: Ints) -> tuple[Ints, Ints]:
    """The positions in each of the constraints that both have."""
    _, in_old, in_new = np.intersect1d(old, new, return_indices=True)
    return in_old, in_new


def _congruent(packed: Floats, change: NDArray[Any], hermitian: bool, becomes: bool) -> Floats:
    """Mᴴ Z M."""
    return pack(change.conj().T @ unpack(packed, len(change), hermitian) @ change, becomes)


def _on_pairs(change: Complexes) -> Complexes:
    """M for the basis u_a u_b, a ≤ b."""
    a, b = np.triu_indices(change.shape[0])
    c, d = np.triu_indices(change.shape[1])
    crossed = np.where(c == d, 0, change[a][:, d] * change[b][:, c])
    return change[a][:, c] * change[b][:, d] + crossed


def _on_features(change: Complexes, old: ChartedLift, new: ChartedLift) -> Floats:
    """M for the features: 1, the packed u uᴴ, and the real variables that both lifts copy."""
    old_area, area = np.array(change.shape) ** 2
    matrix = np.zeros((1 + old_area + len(old.private.reals), 1 + area + len(new.private.reals)))
    matrix[0, 0] = 1.0
    matrix[1 : 1 + old_area, 1 : 1 + area] = _congruent(np.eye(old_area), change, True, True)
    kept, places = _matches(old.private.reals, new.private.reals)
    matrix[1 + old_area + kept, 1 + area + places] = 1.0
    return matrix


def _on_face(family: ProductFamily) -> Floats:
    """The map from a form in the features to one on the face that equals it, given the equations."""
    basis = np.hstack([family.face, family.equations.T])
    return np.linalg.pinv(basis)[: family.face.shape[1]]
