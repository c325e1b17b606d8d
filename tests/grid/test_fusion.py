"""Merged buses hold the sums of the case's decimals, which is what a proof takes them for."""

import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.in_service import without_couplers


def merged_case(loads=(0, 0), shunts=(0, 0), charging=0):
    """Buses 2 and 3 are tied, and a line feeds them from bus 1."""
    powers = zip((1, 2, 3), (3, 1, 1), (0, *loads), (0, *shunts), strict=True)
    tables = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": [[k, kind, load, -load, 0, bs, 1, 1, 0, 230, 1, 1.1, 0.9] for k, kind, load, bs in powers],
        "gen": [[1, 0, 0, 100, -100, 1, 100, 1, 100, 0]],
        "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1], [3, 2, 0, 0, charging, 0, 0, 0, 0, 0, 1]],
    }
    return without_couplers(al.load_case(tables))


def test_loads_that_cancel_leave_their_decimal_difference():
    bus = merged_case(loads=(1000000.3, -1000000.2)).bus  # as doubles, 0.10000000009
    assert bus["PD"].tolist() == [0, 0.1, 0]
    assert bus["QD"].tolist() == [0, -0.1, 0]


def test_charging_that_cancels_the_shunts_leaves_none():
    bus = merged_case(shunts=(-6.9, -0.1), charging=0.07).bus  # 0.07 * 100 is 7.000000000000001
    assert bus["BS"].tolist() == [0, 0, 0]


def test_a_sum_that_overflows_is_refused():
    with pytest.raises(al.CaseError, match=r"bus row 2: the total PD .* overflows"):
        merged_case(loads=(1e308, 1e308))
