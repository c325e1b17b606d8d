"""Anderson acceleration of a fixed-point iteration u ↦ T(u), with a safeguard."""

import numpy as np

from acopf_lasserre.arrays import Floats

MEMORY = 15
_REGULARISATION = 1e-9


class Anderson:
    """Combines the last images so that the same combination of their residuals T(u) - u is shortest.

    A combination whose own residual proves longer than the one before is dropped for the plain step.
    """

    def __init__(self, length: int) -> None:
        self._images, self._residuals = np.empty((2, MEMORY, length))
        self._gram = np.empty((MEMORY, MEMORY))
        self.reset()

    def reset(self) -> None:
        """Forget the history, as when T changes."""
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def following(self, point: Floats, image: Floats) -> Floats:
        residual = image - point
        length = float(residual @ residual)
        last, self._last = self._last, (image, residual, length)
        if last is None:
            return image
        if self._count and not length <= last[2]:
            self.reset()
            return last[0]
        slot, self._count = self._count % MEMORY, self._count + 1
        used = min(self._count, MEMORY)
        self._images[slot], self._residuals[slot] = image - last[0], residual - last[1]
        changes = self._residuals[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        # The term in `length` keeps the weights bounded where the iteration only drifts.
        shift = _REGULARISATION * (gram.trace() + length) + 1e-300
        weights = np.linalg.solve(gram + shift * np.eye(used), changes @ residual)
        return image - weights @ self._images[:used]
