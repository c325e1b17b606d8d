"""The inner steps of a solve, for tests that start from a case."""

from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.opf.solve import set_up


def local_solver(case, objective="cost"):
    return LocalSolver(*lower(statement_of(case).with_objective(objective)))


def search_of(case, problem, budget, **options):
    """The hierarchy of the case's problem, and its incumbent."""
    _, inverse = lower(statement_of(case))
    return set_up(problem, inverse, budget, **options)
