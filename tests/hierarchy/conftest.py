import pytest

import acopf_lasserre as al
from acopf_lasserre.relaxation.build import Relaxer
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.levels import Levels
from acopf_lasserre.relaxation.scaled_problem import ScaledProblem
from acopf_lasserre.sdp.registry import solver_named
from acopf_lasserre.sdp.solver import Goal


@pytest.fixture(scope="package")
def first_round():
    """Of five buses, whose first-order bound is 5% below the optimum."""
    scaled = ScaledProblem(al.formulate("pglib_opf_case5_pjm"))
    relaxation = Relaxer(scaled).relaxation((), cost_scale=2.0**-7)
    return Iterate(1, Levels(scaled), relaxation, solver_named("ipm")(relaxation.program, Goal()))
