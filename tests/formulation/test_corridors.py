import numpy as np
import pandas as pd
import pytest

import acopf_lasserre as al


def with_branches(*changes):
    """case9 with its first branch changed, once for each copy of it."""
    case = al.load_case("case9")
    copies = [case.branch.iloc[:1].assign(**change) for change in changes]
    return case.replace(branch=pd.concat([*copies, case.branch.iloc[1:]], ignore_index=True))


@pytest.mark.parametrize("shift", [0, 30, 150, -120])
def test_a_corridor_has_the_ratio_and_the_impedance_of_its_branch(shift):
    case = with_branches({"BR_R": 0.02, "BR_X": 0.1, "BR_B": 0.2, "TAP": 1.05, "SHIFT": shift})
    corridor = al.formulate(case).corridors[0]
    assert corridor.ratio == pytest.approx(np.exp(-1j * np.radians(shift)) / 1.05)
    assert corridor.admittance == pytest.approx(1 / (0.02 + 0.1j))


def test_parallel_branches_are_one_corridor_whichever_way_they_point():
    corridors = al.formulate(with_branches({"BR_X": 0.1}, {"BR_X": 0.4, "F_BUS": 4, "T_BUS": 1})).corridors
    assert len(corridors) == 9
    assert (corridors[0].first, corridors[0].second) == (0, 3)
    assert corridors[0].admittance == pytest.approx(1 / 0.08j)
