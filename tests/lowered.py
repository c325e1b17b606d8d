"""The inner steps of a solve, for tests that start from a case."""

from acopf_lasserre.local.solver import LocalSolver
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.opf.search import Search


def local_solver(case, objective="cost"):
    return LocalSolver(*lower(statement_of(case).with_objective(objective)))


def hierarchy_of(case, budget, **options):
    return Search(lower(statement_of(case))[1], budget, **options).hierarchy
