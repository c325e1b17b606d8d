"""From a case to a polynomial problem in its bus voltages."""

from acopf_lasserre.formulation.problem import OpfProblem, formulate, problem_of

__all__ = ["OpfProblem", "formulate", "problem_of"]
