"""Refuse a proof whose arrays do not fit each other or the size limits. The checker relies on this."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acopf_lasserre.arrays import Ints
from acopf_lasserre.certificate.decisions import DecisionTree
from acopf_lasserre.certificate.deductions import CONSTANT, BoxCut, Deduction, Sums, Tree
from acopf_lasserre.certificate.json_types import MOST_LENGTH
from acopf_lasserre.certificate.proof import UNIT_FACTOR, Chart, Part, Proof, Squares, Transfer
from acopf_lasserre.certificate.sums import SumOfBounds
from acopf_lasserre.errors import CertificateError

MOST_LETTERS = 32  # in a monomial
MOST_CHART_VARIABLES = 500
MOST_BASIS = 9_999  # monomials in a sum of squares

ANY_LENGTH = range(MOST_LENGTH + 1)
_MONOMIAL = range(MOST_LETTERS + 1)


def check_shape(array: NDArray[Any], where: str, *lengths: int | range) -> None:
    """Each axis must have the given length, or one in the given range."""
    allowed = [length if isinstance(length, range) else [length] for length in lengths]
    fits = array.ndim == len(allowed) and all(
        length in choices for length, choices in zip(array.shape, allowed, strict=True)
    )
    wanted = ", ".join(map(_length_text, allowed))
    _require(fits, where, f"have the shape [{wanted}], not {list(array.shape)}")


def check_proof(proof: Proof | Tree | DecisionTree | SumOfBounds, where: str = "proof") -> None:
    """Raises CertificateError, naming the first field that does not fit."""
    if isinstance(proof, SumOfBounds):
        _require(proof.summands, f"{where}.summands", "not be empty")
        for number, summand in enumerate(proof.summands):
            check_proof(summand.proof, f"{where}.summands.{number}.proof")
    elif isinstance(proof, DecisionTree):
        for number, branch in enumerate(proof.branches):
            if branch.proof:
                check_proof(branch.proof, f"{where}.branches.{number}.proof")
    elif isinstance(proof, Tree):
        _check_tree(proof, where)
    else:
        _check_single(proof, where)


def _check_tree(tree: Tree, where: str) -> None:
    _check_sums(tree.sums, f"{where}.sums")
    for number, node in enumerate(tree.nodes):
        for position, step in enumerate(node.steps):
            _check_step(step, f"{where}.nodes.{number}.steps.{position}")


def _check_step(step: Deduction, where: str) -> None:
    check_shape(step.quantities, f"{where}.quantities", ANY_LENGTH)
    check_shape(step.ranges, f"{where}.ranges", len(step.quantities), 2)
    if step.inequality:
        check_shape(step.inequality.form, f"{where}.inequality.form", ANY_LENGTH)
        _check_cut(step.inequality.cut, f"{where}.inequality.cut")
        _check_single(step.inequality.proof, f"{where}.inequality.proof")


def _check_cut(cut: BoxCut, where: str) -> None:
    check_shape(cut.pairs, f"{where}.pairs", ANY_LENGTH, 2)
    _check_indices(cut.pairs, f"{where}.pairs", ANY_LENGTH)
    check_shape(cut.weights, f"{where}.weights", len(cut.pairs))
    _check_sums(cut.squares, f"{where}.squares")
    check_shape(cut.ends, f"{where}.ends", ANY_LENGTH)


def _check_sums(sums: Sums, where: str) -> None:
    check_shape(sums.quantities, f"{where}.quantities", ANY_LENGTH, ANY_LENGTH)
    _check_indices(sums.quantities, f"{where}.quantities", range(CONSTANT, MOST_LENGTH))
    check_shape(sums.weights, f"{where}.weights", *sums.quantities.shape)
    are_empty = len(sums.weights) and not sums.weights.size  # would take memory, but no room in the file
    _require(not are_empty, f"{where}.weights", "have a term in each sum")


def _check_single(proof: Proof, where: str) -> None:
    check_shape(proof.centres, f"{where}.centres", len(proof.variables))
    check_shape(proof.scales, f"{where}.scales", len(proof.variables))
    _require((proof.scales > 0).all(), f"{where}.scales", "be positive")
    _require(proof.parts, f"{where}.parts", "not be empty")
    for number, part in enumerate(proof.parts):
        _check_part(part, f"{where}.parts.{number}")
    for number, transfer in enumerate(proof.transfers):
        _check_transfer(transfer, f"{where}.transfers.{number}", len(proof.parts))


def _check_part(part: Part, where: str) -> None:
    factors = range(UNIT_FACTOR, len(part.factors))
    _check_chart(part.chart, f"{where}.chart")
    _check_variables(part.solved, f"{where}.solved")
    check_shape(part.solved, f"{where}.solved", len(part.solved_by))
    check_shape(part.directions, f"{where}.directions", len(part.factors))
    for number, squares in enumerate(part.squares):
        _check_squares(squares, f"{where}.squares.{number}", factors)
    check_shape(part.pairs, f"{where}.pairs", ANY_LENGTH, 2)
    _check_indices(part.pairs, f"{where}.pairs", factors)
    check_shape(part.weights, f"{where}.weights", len(part.pairs))
    check_shape(part.monomials, f"{where}.monomials", len(part.equations), _MONOMIAL)
    check_shape(part.coefficients, f"{where}.coefficients", len(part.equations))
    if part.cones:
        _require(part.cone_roots is not None, f"{where}.cone_roots", "be given with the cones")
    if part.cone_roots is not None:
        check_shape(part.cone_roots, f"{where}.cone_roots", len(part.cones), 2, 2)


def _check_squares(squares: Squares, where: str, factors: range) -> None:
    check_shape(squares.factors, f"{where}.factors", ANY_LENGTH)
    _check_indices(squares.factors, f"{where}.factors", factors)
    count = len(squares.factors)
    check_shape(squares.bases, f"{where}.bases", count, range(MOST_BASIS + 1), _MONOMIAL)
    _, size, width = squares.bases.shape
    repeats_one = count > 0 and size > 1 and width == 0  # would take memory, but no room in the file
    _require(not repeats_one, f"{where}.bases", "be more than repeats of 1")
    check_shape(squares.roots, f"{where}.roots", count, size, range(size + 1))


def _check_transfer(transfer: Transfer, where: str, part_count: int) -> None:
    _check_indices(np.array(transfer.added_to), f"{where}.added_to", range(part_count))
    _check_indices(np.array(transfer.taken_from), f"{where}.taken_from", range(part_count))
    _check_chart(transfer.chart, f"{where}.chart")
    check_shape(transfer.coefficients, f"{where}.coefficients", ANY_LENGTH)
    check_shape(transfer.monomials, f"{where}.monomials", len(transfer.coefficients), _MONOMIAL)


def _check_chart(chart: Chart, where: str) -> None:
    _check_variables(chart.variables, f"{where}.variables")
    count = len(chart.variables)
    check_shape(chart.forms, f"{where}.forms", range(count + 1), count)
    check_shape(chart.reference, f"{where}.reference", count)


def _check_variables(variables: Ints, where: str) -> None:
    check_shape(variables, where, range(MOST_CHART_VARIABLES + 1))
    _check_indices(variables, where, ANY_LENGTH)
    _require(len(set(variables.tolist())) == len(variables), where, "be distinct")


def _check_indices(indices: Ints, where: str, allowed: range) -> None:
    is_allowed = (allowed.start <= indices) & (indices < allowed.stop)
    _require(is_allowed.all(), where, f"be from {allowed.start} to {allowed.stop - 1}")


def _length_text(choices: Sequence[int]) -> str:
    return str(choices[0]) if len(choices) == 1 else f"at most {choices[-1]}"


def _require(condition: object, where: str, requirement: str) -> None:
    if not condition:
        raise CertificateError(f"{where} must {requirement}")
