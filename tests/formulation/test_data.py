"""A network's numbers enclose what exact arithmetic on the case's decimals gives."""

from fractions import Fraction
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.formulation.elements import elements_of
from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.grid.lines import line_through

TWO_BUSES = Path(__file__).parents[1] / "data" / "rounding" / "narrow_range_crash.m"


@pytest.mark.parametrize(
    "texts",
    [("10", "50", "70", "25"), ("1000.1", "7.3", "1000.2", "7.4"), ("0.1", "1000000.1", "0.3", "1000000.2")],
)
def test_a_line_through_two_points(texts):
    x1, y1, x2, y2 = map(Fraction, texts)
    slope = (y2 - y1) / (x2 - x1)
    line = line_through(*map(float, texts))
    assert abs(Fraction(line.slope) - slope) <= line.slope_error < 1e-7
    assert abs(Fraction(line.intercept) - (y1 - slope * x1)) <= line.intercept_error < 1e-7


@pytest.mark.parametrize(("x", "b", "tap"), [("0.3", "6.666666666", "0.01"), ("0.07", "0.2", "1.05")])
def test_an_admittance_that_charging_cancels(x, b, tap):
    case = al.load_case(TWO_BUSES)
    branch = case.branch.assign(BR_R=0.0, BR_X=float(x), BR_B=float(b), TAP=float(tap))
    network = network_of(case.replace(branch=branch))
    from_from, to_to = map(elements_of(network).ends.own.item, (0, 1))
    exact = Fraction(b) / 2 - 1 / Fraction(x)
    assert abs(Fraction(to_to.value.imag) - exact) <= to_to.error
    assert abs(Fraction(from_from.value.imag) - exact / Fraction(tap) ** 2) <= from_from.error
