"""The product of semidefinite blocks, and its Nesterov-Todd scaling.

For S, Z ≻ 0 the scaling of a block is the F with F S Fᴴ = F⁻ᴴ Z F⁻¹ = Λ, diagonal. Its
weight G = Fᴴ F satisfies G S G = Z.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from acopf_lasserre.arrays import Bools, Complexes, Floats, Ints
from acopf_lasserre.sdp.cone import kernels
from acopf_lasserre.sdp.lapack import EIGEN_ROOM
from acopf_lasserre.sdp.packing import offsets, packed_lengths, unpack
from acopf_lasserre.sdp.threads import in_parallel, thread_count

# Work is counted in matrix entries.
_WORK_PER_THREAD = 20_000  # below this, a thread costs more than it saves
_WORK_PER_BLOCK = 10


class Cone:
    """Blocks of the given sizes, packed end to end.

    `length` counts packed numbers, `entries` those of the whole matrices, and `degree`
    the eigenvalues. `layout` has a row for each block, as `kernels.py` describes.
    """

    def __init__(self, sizes: Ints, hermitian: Bools) -> None:
        starts = offsets(packed_lengths(sizes, hermitian))
        squares = offsets(sizes**2)
        diagonals = offsets(sizes)
        self.length = int(starts[-1])
        self.entries = int(squares[-1])
        self.degree = int(diagonals[-1])
        columns = [sizes, hermitian, starts[:-1], squares[:-1], diagonals[:-1]]
        self.layout = np.column_stack(columns)
        self._diagonal = _diagonal_positions(sizes, hermitian, starts)
        self._largest = int(sizes.max(initial=0))
        self._shares = np.split(self.layout, _thread_boundaries(sizes))

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call a kernel on each thread's share of the blocks."""
        return in_parallel(lambda share: kernel(share, *arguments), self._shares)

    def run_with_scratch(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The same for those of `kernels.py`, where each thread needs space to work in."""

        def run_share(share: Ints) -> Any:
            scratch = np.empty(kernels.SCRATCH_MATRICES * self._largest**2, np.complex128)
            return kernel(share, scratch, np.empty(EIGEN_ROOM * self._largest), *arguments)

        return in_parallel(run_share, self._shares)

    def diagonal(self, values: Floats | float) -> Floats:
        """The packed blocks with these numbers down their diagonals."""
        packed = np.zeros(self.length)
        packed[self._diagonal] = values
        return packed

    def proved_member(self, z: Floats) -> Floats:
        """A finite z, its diagonals raised until each block is provably semidefinite."""
        shifts = np.empty(self.degree)
        self.run_with_scratch(kernels.proved_shifts, z, shifts)
        return z + self.diagonal(shifts)

    def deficits(self, x: Floats) -> Floats:
        """Down each block's diagonal, how far its least eigenvalue lies below zero."""
        sizes, hermitian, starts, _, _ = self.layout.T
        shapes = 2 * sizes + hermitian
        least = np.empty(len(sizes))
        for shape in np.unique(shapes):
            size, is_hermitian = divmod(shape, 2)
            at = starts[shapes == shape, None] + np.arange(int(packed_lengths(size, is_hermitian)))
            matrices = unpack(x[at], int(size), bool(is_hermitian))
            least[shapes == shape] = np.linalg.eigvalsh(matrices)[:, 0]
        return np.repeat(np.maximum(-least, 0.0), sizes)

    def scaling(self, s: Floats, z: Floats) -> "Scaling | None":
        """None unless both points are interior to working precision."""
        factors, weights = np.empty((2, self.entries), np.complex128)
        spectrum = np.empty(self.degree)
        is_interior = all(self.run_with_scratch(kernels.scale, s, z, factors, weights, spectrum))
        return Scaling(self, factors, weights, spectrum) if is_interior else None


@dataclass(frozen=True, eq=False)
class Scaling:
    """F, G and Λ of every block, the matrices whole and by rows."""

    cone: Cone
    factors: Complexes
    weights: Complexes
    spectrum: Floats

    @cached_property
    def scaled_point(self) -> Floats:
        """Λ as packed blocks, to which both S and Z are scaled."""
        return self.cone.diagonal(self.spectrum)

    @cached_property
    def gap(self) -> float:
        """<S, Z> = ‖Λ‖²."""
        return float(self.spectrum @ self.spectrum)

    @property
    def mu(self) -> float:
        """The barrier parameter: the mean eigenvalue of S Z."""
        return self.gap / max(self.cone.degree, 1)

    def scale_primal(self, s: Floats) -> Floats:
        """F S Fᴴ."""
        return self._map(kernels.congruence, self.factors, False, s)

    def unscale_dual(self, scaled: Floats) -> Floats:
        """Fᴴ Z̃ F."""
        return self._map(kernels.congruence, self.factors, True, scaled)

    def weigh(self, s: Floats) -> Floats:
        """G S G."""
        return self.unscale_dual(self.scale_primal(s))

    def inverse(self) -> "Scaling":
        """The same with F⁻¹ for F, so that its two congruences undo this one's."""
        sizes, _, _, squares, _ = self.cone.layout.T
        inverses = np.empty_like(self.factors)
        for n in np.unique(sizes).tolist():
            at = squares[sizes == n, None] + np.arange(n * n)
            matrices = self.factors[at].reshape(-1, n, n)
            inverses[at] = np.linalg.inv(matrices).reshape(at.shape)
        return replace(self, factors=inverses)

    def second_order(self, ds: Floats, dz: Floats) -> Floats:
        """The X with Λ X + X Λ = ΔS̃ ΔZ̃ + ΔZ̃ ΔS̃."""
        return self._map(kernels.second_order, self.spectrum, ds, dz)

    def into_band(self, s: Floats, z: Floats, low: float, high: float) -> Floats:
        """The X with Λ ∘ X = clip(S̃ ∘ Z̃) - S̃ ∘ Z̃, where ∘ is the symmetrised product.

        `clip` moves eigenvalues into [low, high], but down by no more than `high`. A block
        with none below `low` is left alone.
        """
        return self._map(kernels.into_band, self.spectrum, s, z, low, high)

    def longest_step(self, scaled: Floats, limit: float) -> float:
        """The largest α ≤ limit with Λ + α Δ ⪰ 0."""
        return min(self.cone.run_with_scratch(kernels.longest_step, self.spectrum, scaled, limit))

    def _map(self, kernel: Callable[..., None], *arguments: Any) -> Floats:
        out = np.empty(self.cone.length)
        self.cone.run_with_scratch(kernel, *arguments, out)
        return out


def _diagonal_positions(sizes: Ints, hermitian: Bools, starts: Ints) -> Ints:
    """Where entry (i, i) of each n×n block lies in a packed vector."""
    block = np.repeat(np.arange(len(sizes)), sizes)
    i = np.arange(len(block)) - offsets(sizes)[block]
    n = sizes[block]
    in_square = i * (n + 1)
    in_triangle = i * n - i * (i - 1) // 2
    return starts[block] + np.where(hermitian[block], in_square, in_triangle)


def _thread_boundaries(sizes: Ints) -> Ints:
    """Where to split the blocks into runs of equal work, one for each thread that pays."""
    work_before = offsets(np.where(sizes > 1, sizes**2 + _WORK_PER_BLOCK, 0))
    total = work_before[-1]
    threads = min(thread_count(), 1 + total // _WORK_PER_THREAD)
    return np.searchsorted(work_before, total * np.arange(1, threads) / threads)
