"""Give small cases to SCIP, the open global solver, and to ours.

SCIP gets the problem of `al.formulate` in rectangular coordinates, with the first voltage
real, and no cuts. Both have the same gap and time limit. Needs `pip install pyscipopt`.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import acopf_lasserre as al
from acopf_lasserre.budget import DEFAULT_GAP
from acopf_lasserre.polynomial.letters import CONJUGATE, kind_of, variable_of
from acopf_lasserre.polynomial.polynomial import Polynomial
from acopf_lasserre.polynomial.problem import Kind, Problem, Variable

from ..measure import Row, measure_solve
from ..suite import Suite, columns

if find_spec("pyscipopt"):  # the table needs no SCIP
    import pyscipopt as scip


class Parts(NamedTuple):
    real: scip.Expr
    imaginary: scip.Expr

    def times(self, other: Parts) -> Parts:
        real = self.real * other.real - self.imaginary * other.imaginary
        return Parts(real, self.real * other.imaginary + self.imaginary * other.real)


def constant(value: complex) -> Parts:
    return Parts(scip.Expr() + value.real, scip.Expr() + value.imag)


def added_variable(model: scip.Model, variable: Variable) -> Parts:
    if not variable.is_complex:
        return Parts(model.addVar(lb=variable.lower, ub=variable.upper), scip.Expr())
    return Parts(*(model.addVar(lb=-variable.upper, ub=variable.upper) for _ in range(2)))


def expanded(polynomial: Polynomial, variables: list[Parts]) -> Parts:
    terms = []
    for monomial, coefficient in polynomial.terms.items():
        term = constant(complex(coefficient))
        for letter in monomial:
            real, imaginary = variables[variable_of(letter)]
            term = term.times(Parts(real, -imaginary if kind_of(letter) == CONJUGATE else imaginary))
        terms.append(term)
    return Parts(*(without_zeros(scip.quicksum(term[part] for term in terms)) for part in (0, 1)))


def without_zeros(expression: scip.Expr) -> scip.Expr:
    return scip.Expr({term: value for term, value in expression.terms.items() if value})


def scip_model(problem: Problem) -> scip.Model:
    model = scip.Model()
    variables = [added_variable(model, variable) for variable in problem.variables]
    model.chgVarLb(variables[0].real, 0.0)  # a common phase changes nothing
    model.addCons(variables[0].imaginary == 0)
    for constraint in problem.constraints:
        value = expanded(constraint.polynomial, variables)
        if constraint.kind is Kind.MODULUS:
            active, reactive = (model.addVar(lb=-1, ub=1) for _ in range(2))
            model.addCons(active == value.real)
            model.addCons(reactive == value.imaginary)
            model.addCons(active**2 + reactive**2 <= 1)
        else:
            model.addCons(value.real == 0 if constraint.kind is Kind.ZERO else value.real >= 0)
    cost = model.addVar(lb=None)
    model.addCons(cost >= expanded(problem.objective, variables).real)
    model.setObjective(cost)
    return model


def measure(build: Callable[[], al.Case], **options: Any) -> Row:
    if not find_spec("pyscipopt"):
        raise ImportError("run `pip install pyscipopt`")
    model = scip_model(al.formulate(build()))
    model.hideOutput()
    model.setParams({"limits/time": options["time_limit"], "limits/gap": DEFAULT_GAP})
    model.optimize()
    return measure_solve(build, **options) | {
        "baseline_objective": model.getPrimalbound() if model.getNSols() else None,
        "baseline_bound": model.getDualbound(),
        "baseline_seconds": model.getSolvingTime(),
    }


SUITE = Suite(
    ("wb2", "wb5", "case9mod", "3_lmbd", "5_pjm", "14_ieee", "24_ieee_rts", "30_as", "30_ieee"),
    options={"time_limit": 20},
    measure=measure,
    table=columns(
        "baseline_objective", "baseline_bound", "baseline_seconds", "objective", "bound", "seconds"
    ),
)
