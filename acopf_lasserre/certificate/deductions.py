"""The data of a proof with steps. docs/formats.md explains each field.

Quantities are numbered as in `quantities`, with the tree's own sums last.
"""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Discriminator, StrictBool, Tag

from acopf_lasserre.certificate.json_types import FloatArray, IntArray, Integer, Many, Number
from acopf_lasserre.certificate.proof import Proof

CONSTANT = -1  # the number of the quantity that is 1


@dataclass(frozen=True, eq=False)
class Sums:
    """Sum k is Σ_j `weights[k, j]` times the quantity `quantities[k, j]`."""

    quantities: IntArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class BoxCut:
    """A quadratic in the quantities that is non-negative throughout a box.

    Factor 2i is q_i - lower_i, and factor 2i + 1 is upper_i - q_i. The terms are each of
    the `pairs` of factors times its weight, the square of each of `squares`, and for each
    end of a corridor, P² + Q² - u ℓ = 0 times its entry of `ends`.
    """

    pairs: IntArray
    weights: FloatArray
    squares: Sums
    ends: FloatArray


@dataclass(frozen=True, eq=False)
class Inequality:
    """A lower bound on `form` · q in a box. `proof` bounds `form` · q less the cut."""

    form: FloatArray
    cut: BoxCut
    proof: Proof


@dataclass(frozen=True, eq=False)
class Deduction:
    """Propagation, with the inequality if there is one, gives `quantities` these `ranges`.

    If the step `empties` the box, it leaves no point at all.
    """

    inequality: Inequality | None
    quantities: IntArray
    ranges: FloatArray
    empties: StrictBool


@dataclass(frozen=True)
class Split:
    """The first child has the quantity at most `at`, and the second at least."""

    quantity: Integer
    at: Number


@dataclass(frozen=True, eq=False)
class Node:
    """A box, narrowed by each step in turn, and then split unless it is a leaf."""

    steps: Many[Deduction]
    split: Split | None


@dataclass(frozen=True, eq=False)
class Tree:
    """Boxes that hold every feasible point whose objective is at most `cutoff`.

    Each node is followed by its first child's subtree, and then by its second child's.
    """

    cutoff: Number | None
    sums: Sums
    nodes: Many[Node]


def kind_of_proof(document: object) -> str:
    """The tag of a proof's type, by the keys of its JSON form."""
    return "<tree>" if isinstance(document, dict) and "nodes" in document else "<single>"


ContinuousProof = Annotated[
    Annotated[Proof, Tag("<single>")] | Annotated[Tree, Tag("<tree>")], Discriminator(kind_of_proof)
]
