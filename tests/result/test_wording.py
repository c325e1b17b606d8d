import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acopf_lasserre.result.wording import format_buses, format_gap, format_lower_bound, format_upper_bound


@pytest.mark.parametrize(
    ("gap", "text"),
    [(0.108425, "10.8425%"), (5.6e-8, "5.6e-06%"), (0, "0.0000%"), (math.inf, "-"), (None, "-")],
)
def test_gaps_are_shown_in_percent(gap, text):
    assert format_gap(gap) == text


@pytest.mark.parametrize(
    ("buses", "text"),
    [
        ([], "-"),
        (range(1, 10), "1 2 3 4 5 6 7 8 9"),
        (range(101, 201), "101 102 and 98 more"),
        (["base:2", "outage 2:2"], "base:2, outage 2:2"),
    ],
)
def test_a_bus_list_fits_its_width(buses, text):
    assert format_buses(buses, width=20) == text


@pytest.mark.parametrize(
    ("value", "lower", "upper"),
    [
        (5296.68619, "5296.6861", "5296.6862"),
        (-5296.68611, "-5296.6862", "-5296.6861"),
        (2.5, "2.5", "2.5"),
        (999999999.5, "9.9999999e+08", "1e+09"),
        (-math.inf, "-inf", "-inf"),
        (None, "-", "-"),
    ],
)
def test_bounds_are_rounded_outwards(value, lower, upper):
    assert (format_lower_bound(value), format_upper_bound(value)) == (lower, upper)


@settings(derandomize=True, database=None)
@given(st.floats(-1e12, 1e12, allow_subnormal=False), st.sampled_from([".8g", ".2f"]))
def test_a_bound_as_shown_still_holds(value, spec):
    lower, upper = format_lower_bound(value, spec), format_upper_bound(value, spec)
    assert Fraction(lower) <= Fraction(value) <= Fraction(upper)
    assert format(value, spec) in (lower, upper)
