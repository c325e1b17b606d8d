"""What ties the variables of `step_voltages` to the bus voltages, at every position that remains.

Each of A = τ V and I_f = conj(τ) J has the form y = τ x, with |τ| in [a, b] and arg τ within
δ ≤ π/2 of φ. Let W = y conj(x) e^(-jφ). Then (|y| - a |x|)(b |x| - |y|) ≥ 0 gives the chord

    (a + b) Re W ≥ cos δ (|y|² + a b |x|²).

If δ = 0, then Im W = 0 and nothing more is needed, and the chord is an equation where τ has
only its two ends left. Otherwise arg W is in [-δ, δ], and a² |x|² ≤ |y|² ≤ b² |x|².

An ideal transformer has no losses: V_f conj(I_f) = A conj(J).

Certificates cite a constraint by its name, so none may change its meaning or its scale.
"""

import math
from collections.abc import Iterator

import numpy as np

from acopf_lasserre.formulation.elements import Elements
from acopf_lasserre.formulation.step_voltages import Gain, Transformed
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.steps import STEP_ERROR
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Constraint, Kind
from acopf_lasserre.polynomial.rounded import Rounded
from acopf_lasserre.polynomial.rounded_array import RoundedArray


def step_constraints(elements: Elements) -> Iterator[Constraint]:
    for scaled in elements.steps.scaled:
        voltage, behind = _voltage(scaled.bus), _voltage(scaled.behind)
        yield from _scaling(scaled.key.at("voltage"), voltage, behind, scaled.gain)
        if isinstance(scaled, Transformed):
            ends, near = elements.ends, 2 * scaled.branch + scaled.end
            own, mutual = ends.own.item(near), ends.mutual.item(near)
            inner = behind * own + _voltage(ends.bus.item(near ^ 1)) * mutual
            outer = voltage * own + _voltage(scaled.seen) * mutual
            yield from _scaling(scaled.key.at("current"), inner, outer, scaled.gain.conjugate())
            loss = voltage * outer.conjugate() - behind * inner.conjugate()
            yield Constraint(scaled.key.at("p"), Kind.ZERO, loss.real)
            yield Constraint(scaled.key.at("q"), Kind.ZERO, loss.imag)


def _scaling(key: Key, x: Polynomial, y: Polynomial, gain: Gain) -> Iterator[Constraint]:
    """Those of y = τ x."""

    def constraint(name: str, kind: Kind, form: Polynomial, span: float | None = None) -> Constraint:
        return Constraint(key._replace(detail=f"_{name}"), kind, form.real, span)

    a, b = (Rounded(end, STEP_ERROR * end) for end in (gain.least, gain.most))
    x2, y2, cross = x * x.conjugate(), y * y.conjugate(), y * x.conjugate()
    cosine = _phasor((gain.high - gain.low) / 2).real
    chord = cross * (_phasor(-(gain.low + gain.high) / 2) * (a + b)) - (y2 + x2 * (a * b)) * cosine
    above_low = cross * _phasor(-gain.low - math.pi / 2)
    depth = ((gain.most - gain.least) ** 2 + (gain.high - gain.low) ** 2) / 4
    if gain.low == gain.high:
        yield constraint("angle", Kind.ZERO, above_low)
        yield constraint("chord", Kind.ZERO if gain.values <= 2 else Kind.NONNEGATIVE, chord, depth)
        return
    yield constraint("chord", Kind.NONNEGATIVE, chord, depth)
    yield constraint("angle_min", Kind.NONNEGATIVE, above_low)
    yield constraint("angle_max", Kind.NONNEGATIVE, cross * _phasor(math.pi / 2 - gain.high))
    if gain.least == gain.most:
        yield constraint("modulus", Kind.ZERO, y2 - x2 * (a * a))
    else:
        yield constraint("min", Kind.NONNEGATIVE, y2 - x2 * (a * a))
        yield constraint("max", Kind.NONNEGATIVE, x2 * (b * b) - y2)


def _voltage(variable: int) -> Polynomial:
    return Polynomial.variable(variable, is_complex=True)


def _phasor(angle: float) -> Rounded:
    error = STEP_ERROR * (1 + abs(angle))
    return RoundedArray(np.array([angle]), np.array([error])).phasor().item(0)
