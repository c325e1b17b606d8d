import numpy as np
import pytest

import acopf_lasserre as al
from acopf_lasserre.polynomial.terms import Terms
from acopf_lasserre.relaxation.rank_one import rank_one_point
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem


@pytest.mark.parametrize("seed", range(5))
def test_the_moments_of_a_point_give_it_back_however_its_angles_wind(seed):
    rng = np.random.default_rng(seed)
    scaled = ScaledProblem(al.formulate("case14"))
    sizes = rng.uniform(0.5, 1, scaled.count)
    phases = np.exp(2j * np.pi * rng.random(scaled.count))
    point = np.where(scaled.is_complex, sizes * phases / phases[0], sizes)
    assert rank_one_point(scaled, lambda letters: Terms.monomials(letters)(point)) == pytest.approx(point)
