"""The rows of a model in the polar programme: values against the formulation, derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import acopf_lasserre as al
from acopf_lasserre.formulation import problem_of
from acopf_lasserre.grid.keys import Key
from acopf_lasserre.grid.network import Form, SideConstraint
from acopf_lasserre.local.polar import PolarProblem

FORM = Form(
    monomials={(): 0.5, (0,): 1.0, (1, 1): -2.0, (0, 2, 2): 0.7, (0, 1, 3, 4): 0.3},
    squares={2: 1.5, 5: -1.0},
    flows={(0, 0): 1.0, (3, 1): 0.5 - 2j},
)


@pytest.fixture(scope="module")
def network():
    rows = (
        SideConstraint(Key("mixed"), FORM),
        SideConstraint(Key("linear"), Form({(2,): 1.0}), is_equation=True),
    )
    return replace(al.formulate("case9").network, rows=rows, extra_cost=FORM)


def random_variables():
    rng = np.random.default_rng(0)
    return np.concatenate([rng.uniform(-1, 1, 9), rng.uniform(0.8, 1.2, 9), rng.uniform(-1, 2, 6)])


def differences(function, z, step=1e-6):
    return np.array([(function(z + h) - function(z - h)) / (2 * step) for h in step * np.eye(len(z))]).T


def test_the_rows_and_the_objective_are_those_of_the_formulation(network):
    problem, polynomials, z = PolarProblem(network), problem_of(network), random_variables()
    point = np.concatenate(problem.unpack(z))
    rows = [c.polynomial(point) for c in polynomials.constraints if c.name in ("mixed", "linear")]
    assert problem.constraints(z)[-2:] == pytest.approx(rows)
    assert problem.objective(z) == pytest.approx(polynomials.objective(point))


def test_the_derivatives_are_exact(network):
    problem, z = PolarProblem(network), random_variables()
    multipliers = np.random.default_rng(1).normal(size=problem.row_count)

    def jacobian(z):
        return sparse.coo_array((problem.jacobian(z), problem.jacobianstructure())).toarray()

    hessian = sparse.coo_array((problem.hessian(z, multipliers, 0.5), problem.hessianstructure()))
    expected = differences(lambda z: 0.5 * problem.gradient(z) + multipliers @ jacobian(z), z)
    assert problem.gradient(z) == pytest.approx(differences(problem.objective, z), abs=1e-4)
    assert jacobian(z) == pytest.approx(differences(problem.constraints, z), abs=1e-5)
    assert hessian.toarray() == pytest.approx(np.tril(expected), abs=1e-4)
