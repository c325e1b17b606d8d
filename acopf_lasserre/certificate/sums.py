"""A bound as a sum of bounds, each on the problem within some of a model's networks and variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated

from pydantic import Discriminator, StrictBool, Tag

from acopf_lasserre.certificate.decisions import DecisionTree
from acopf_lasserre.certificate.deductions import Tree, kind_of_proof
from acopf_lasserre.certificate.json_types import Many
from acopf_lasserre.certificate.proof import Proof


def kind_of_mixed_proof(document: object) -> str:
    return "<decisions>" if isinstance(document, dict) and "branches" in document else kind_of_proof(document)


MixedProof = Annotated[
    Annotated[Proof, Tag("<single>")]
    | Annotated[Tree, Tag("<tree>")]
    | Annotated[DecisionTree, Tag("<decisions>")],
    Discriminator(kind_of_mixed_proof),
]


@dataclass(frozen=True, eq=False)
class Summand:
    """Its `proof` bounds its share of the objective, or shows that it is `infeasible`."""

    networks: Many[str]
    variables: Many[str]
    infeasible: StrictBool
    proof: MixedProof


@dataclass(frozen=True, eq=False)
class SumOfBounds:
    """The summands share out the objective, unless one is infeasible."""

    summands: Many[Summand]


def sum_rounded_down(bounds: Sequence[float]) -> float:
    """One bound of +inf, for an infeasible part, outweighs any that is -inf."""
    if math.inf in bounds:
        return math.inf
    if not all(map(math.isfinite, bounds)):
        return -math.inf
    exact = sum(map(Fraction, bounds), Fraction(0))
    nearest = float(exact)
    return nearest if nearest <= exact else math.nextafter(nearest, -math.inf)
