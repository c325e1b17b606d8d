"""Coordinates for a lift's complex variables, in which its moments are well scaled.

Neighbouring voltages are nearly equal, so their own monomials are nearly dependent. With
r a reference point and ζ = z / r, a chart takes instead

    u_0 = ζ_root
    u_k = (ζ_child - ζ_parent) / scale_k      along a spanning tree
    u_a = Σ_i s_i (ζ_i - ζ_anchor) / scale_a  for an aggregate, with Σ |s_i| = 1

where each scale is about the largest that its difference is likely to be. Without a rating,
the limits alone would give a scale near 2 to a difference near 0.02, and so put the fourth
moments of a flow in the eighth digit. Each null form, a linear form in z that vanishes at
every feasible point, then removes one coordinate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.relaxation.blocks import free_columns
from acopf_lasserre.relaxation.lift import Aggregate, Lift
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem

_USUAL_CURRENT = 10.0  # in a corridor, whatever its limit
_LEAST_SCALE = 0.05
MOST_RADIUS = 10.0  # of a coordinate: the safe bound charges a residual its fourth power
_NEGLIGIBLE = 1e-15
_SPAN_TOLERANCE = 1e-12
_OUTWARD = 1 + 1e-9  # covers the rounding of a radius


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates u = forms @ z of the sorted `variables` z, with |u| ≤ radii at every feasible point.

    There, z = inverse @ (u, w), where w stands for what an aggregate leaves undetermined.
    The `inner` variables, those outside the aggregate, depend on u alone. `null_forms`
    each saved a coordinate.
    """

    variables: Ints
    inner: Ints
    reference: Complexes
    forms: Complexes
    radii: Floats
    null_forms: Ints
    inverse: Complexes

    @property
    def width(self) -> int:
        """The number of coordinates."""
        return len(self.forms)

    def positions(self, variables: Ints) -> Ints:
        return np.searchsorted(self.variables, variables)


class _Coordinate(NamedTuple):
    """|form @ z| is at most `radius` at every feasible point, and is likely to be below `size`."""

    form: Complexes
    radius: float
    size: float


class _Relative:
    """The variables ζ = z / r, as linear forms in z."""

    def __init__(self, scaled: ScaledProblem, variables: Ints, reference: Complexes) -> None:
        self.scaled = scaled
        self.reference = reference
        self.forms = np.diag(1 / reference[variables])
        self.form_of = dict(zip(variables.tolist(), self.forms, strict=True))

    def distance(self, a: int, b: int) -> float:
        """A bound on |ζ_a - ζ_b|."""
        if a == b:
            return 0.0
        ratio = self.reference[a] / self.reference[b]
        return self.scaled.problem.spread(a, b, ratio) / abs(self.reference[a])

    def likely_distance(self, a: int, b: int) -> float:
        """The same, but no more than a usual current makes across their corridor."""
        admittance = self.scaled.admittances.get(frozenset((a, b)))
        distance = self.distance(a, b)
        return min(distance, _USUAL_CURRENT / admittance) if admittance else distance


def chart_of(
    scaled: ScaledProblem, lift: Lift, reference: Complexes, most_radius: float = MOST_RADIUS
) -> Chart:
    inner = sorted(scaled.complex_among(lift.variables))
    variables = np.array(sorted(scaled.complex_among(lift.reach)))
    relative = _Relative(scaled, variables, reference)

    coordinates = _tree_coordinates(relative, inner)
    if lift.aggregate:
        coordinates.append(_aggregate_coordinate(relative, lift.aggregate))
    forms, radii = _scaled(coordinates, most_radius)

    undetermined = relative.forms[free_columns(forms)]
    square = np.vstack([forms, undetermined])
    null_forms, equations = _null_equations(scaled, variables, square, len(forms))
    kept, kernel = _kernel(equations)
    inverse = linalg.solve(square, linalg.block_diag(kernel, np.eye(len(undetermined))))
    inverse[np.abs(inverse) < _NEGLIGIBLE] = 0
    return Chart(
        variables=variables,
        inner=np.array(inner),
        reference=reference[variables],
        forms=forms[kept],
        radii=radii[kept],
        null_forms=null_forms,
        inverse=inverse,
    )


def spanning_tree(distances: Floats) -> tuple[int, list[tuple[int, int]]]:
    """A central root, and the (child, parent) edges of a shortest tree, by Prim's algorithm.

    NetworkX neither starts from a chosen root nor fixes its order among ties, and the
    coordinates follow both.
    """
    root = int(distances.sum(axis=0).argmin())
    reached = [root]
    waiting = [vertex for vertex in range(len(distances)) if vertex != root]
    edges = []
    while waiting:
        crossing = distances[np.ix_(waiting, reached)]
        row, column = np.unravel_index(crossing.argmin(), crossing.shape)
        child = waiting.pop(row)
        edges.append((child, reached[column]))
        reached.append(child)
    return root, edges


def _tree_coordinates(relative: _Relative, variables: list[int]) -> list[_Coordinate]:
    """ζ_root, and then ζ_child - ζ_parent for each edge."""
    forms = [relative.form_of[variable] for variable in variables]
    likely = np.array([[relative.likely_distance(a, b) for b in variables] for a in variables])
    root, edges = spanning_tree(likely)
    largest = relative.scaled.upper[variables[root]] / abs(relative.reference[variables[root]])
    differences = [
        _Coordinate(forms[a] - forms[b], relative.distance(variables[a], variables[b]), likely[a, b])
        for a, b in edges
    ]
    return [_Coordinate(forms[root], largest, size=1.0), *differences]


def _aggregate_coordinate(relative: _Relative, aggregate: Aggregate) -> _Coordinate:
    """Σ s_i (ζ_i - ζ_anchor) for the form Σ y_i z_i, where s_i is in proportion to y_i r_i."""
    shares = np.array([weight * relative.reference[v] for v, weight in aggregate.form])
    shares /= np.abs(shares).sum()
    outer = [variable for variable, _ in aggregate.form]
    forms = np.array([relative.form_of[variable] for variable in outer])
    differences = forms - relative.form_of[aggregate.anchor]
    distances = [relative.distance(variable, aggregate.anchor) for variable in outer]
    likely = [relative.likely_distance(variable, aggregate.anchor) for variable in outer]
    return _Coordinate(shares @ differences, np.abs(shares) @ distances, np.abs(shares) @ likely)


def _scaled(coordinates: list[_Coordinate], most_radius: float) -> tuple[Complexes, Floats]:
    """The forms and their radii, with each divided by about its size."""
    forms = np.array([coordinate.form for coordinate in coordinates])
    radii = np.array([coordinate.radius for coordinate in coordinates])
    sizes = np.array([coordinate.size for coordinate in coordinates])
    scales = np.maximum(sizes, np.maximum(radii / most_radius, _LEAST_SCALE))
    return forms / scales[:, None], radii / scales * _OUTWARD


def _null_equations(
    scaled: ScaledProblem, variables: Ints, square: Complexes, width: int
) -> tuple[Ints, Complexes]:
    """The null forms that depend on u alone, and their rows in u. Here (u, w) = square @ z."""
    null_forms = scaled.null_forms_within(variables)
    rows = linalg.solve(square.T, scaled.coefficients(null_forms, variables).T).T
    sizes = np.abs(rows)
    is_in_u = sizes[:, width:].sum(axis=1) <= _SPAN_TOLERANCE * sizes.sum(axis=1)
    return null_forms[is_in_u], rows[is_in_u, :width]


def _kernel(equations: Complexes) -> tuple[Ints, Complexes]:
    """The coordinates that `equations` @ u = 0 leaves free, and K with u = K @ u[free]."""
    count = equations.shape[1]
    equations = equations / np.abs(equations).max(axis=1, keepdims=True)
    free = free_columns(equations, keep_first=True)
    dropped = np.setdiff1d(np.arange(count), free)
    kernel = np.eye(count, dtype=np.complex128)[:, free]
    if len(dropped):
        solution = np.linalg.lstsq(equations[:, dropped], equations[:, free], rcond=None)[0]
        kernel[dropped] = -solution
    return free, kernel
