"""The data of a proof. docs/formats.md explains each field.

Polynomials are written in the problem's variables, the real ones scaled, and in the
coordinates of one chart, which are numbered after them. `polynomial.letters` says how a
monomial is spelt.
"""

from dataclasses import dataclass, field

from acopf_lasserre.certificate.json_types import ComplexArray, FloatArray, IntArray, Integer, Many

UNIT_FACTOR = -1  # the number of the factor that is the constant 1
OPTIONAL = {"optional": True}  # marks a field that is not written while it is empty


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates `forms` @ z[variables]. Their radii are found relative to the point `reference`."""

    variables: IntArray
    forms: ComplexArray
    reference: ComplexArray


@dataclass(frozen=True, eq=False)
class Squares:
    """For each b, factor `factors[b]` times |roots[b]ᴴ v|², where v is the monomials `bases[b]`."""

    factors: IntArray
    bases: IntArray
    roots: ComplexArray


@dataclass(frozen=True, eq=False)
class Part:
    """Terms that are non-negative at every feasible point, expanded in one chart.

    Factor a is the constraint named `factors[a]`. For a limit |p| ≤ 1 it is 1 - |p|² if
    `directions[a]` is zero, and else 1 - Re(conj(direction) · p). Factor -1 is the
    constant 1. The terms are the `squares`, each of the `pairs` of factors times its
    weight, and each of the `equations` times its monomial and coefficient. Each of the
    `cones`, with its matrix M, adds rᴴ M r for both columns r of its entry of `cone_roots`.

    The expansion may use the named `null_forms`, and solves each of `solved_by` for its
    variable in `solved`.
    """

    chart: Chart
    null_forms: Many[str]
    solved: IntArray
    solved_by: Many[str]
    factors: Many[str]
    directions: ComplexArray
    squares: Many[Squares]
    pairs: IntArray
    weights: FloatArray
    equations: Many[str]
    monomials: IntArray
    coefficients: ComplexArray
    cones: Many[str] = field(default=(), metadata=OPTIONAL)
    cone_roots: ComplexArray | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False)
class Transfer:
    """A polynomial in a chart of its own, added to one part and subtracted from another."""

    added_to: Integer
    taken_from: Integer
    chart: Chart
    monomials: IntArray
    coefficients: ComplexArray


@dataclass(frozen=True, eq=False)
class Proof:
    """Real variable v is `centres[v]` + `scales[v]` times its scaled form. Part 0 holds the objective."""

    variables: Many[str]
    centres: FloatArray
    scales: FloatArray
    parts: Many[Part]
    transfers: Many[Transfer]
