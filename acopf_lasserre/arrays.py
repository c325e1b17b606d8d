"""Names for the array types used throughout, and shares of a total."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def shares_of(amounts: Floats) -> Floats:
    """Of their sum. If that is zero, so is every share."""
    return amounts / max(float(amounts.sum()), 1e-300)
