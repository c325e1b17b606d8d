"""A program in SDPA's sparse format, and the multipliers in SDPA's answer.

    minimise  c · x    subject to  X = Σ F_i x_i - F_0 ⪰ 0        (multipliers Y ⪰ 0)

Here x is the program's y. The format has neither equations nor Hermitian blocks, so a
diagonal block comes first, with `rows @ y ≥ right_side`, then `rows @ y ≤ right_side`,
then the scalar inequalities; the real form of each matrix block follows. The format has
no offset either, so a comment gives it.

Eliminating the equations instead fills the matrices, up to tenfold, and SDPA's bound is
then no better from 30 buses on. Widening them gains little, and changes the problem.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Floats, Ints
from acopf_lasserre.files import write_atomically
from acopf_lasserre.sdp.external.real_form import RealForm, real_form
from acopf_lasserre.sdp.packing import offsets, packed_positions
from acopf_lasserre.sdp.program import Program


@dataclass(frozen=True, eq=False)
class _Layout:
    """The file's blocks, a diagonal one with a negative size.

    Each packed number is `weight` times the entry at its `block`, `row` and `column`.
    """

    sizes: Ints
    block: Ints
    row: Ints
    column: Ints
    weight: Floats


def write_sdpa(
    program: Program,
    path: str | os.PathLike[str],
    cost_scale: float = 1.0,
) -> None:
    """Write a program whose cost is some objective times `cost_scale`."""
    real = real_form(program)
    layout = _layout(program, real)
    lines = [
        "* objective = (optimal value + offset) / cost_scale",
        f"* offset = {float(program.offset)!r}",
        f"* cost_scale = {float(cost_scale)!r}",
        f"* equations = {len(program.right_side)}",
        str(len(program.cost)),
        str(len(layout.sizes)),
        " ".join(map(str, layout.sizes.tolist())),
        " ".join(map(repr, program.cost.tolist())),
        *_entry_lines(_packed_matrices(program, real), layout),
    ]
    write_atomically(path, "\n".join(lines) + "\n")


def _packed_matrices(program: Program, real: RealForm) -> sparse.coo_array:
    """F_0, F_1, ... as columns."""
    constant = np.concatenate([-program.right_side, program.right_side, real.constant])
    linear = sparse.vstack([program.rows, -program.rows, real.matrix])
    first = sparse.csc_array(-constant[:, None])
    matrices = sparse.csc_array(sparse.hstack([first, linear]))
    matrices.sum_duplicates()
    matrices.eliminate_zeros()
    return matrices.tocoo()


def _entry_lines(matrices: sparse.coo_array, layout: _Layout) -> Iterator[str]:
    """One line for each entry: i of F_i, then block, row and column from 1, then value."""
    at = matrices.row
    fields = (
        matrices.col,
        layout.block[at] + 1,
        layout.row[at] + 1,
        layout.column[at] + 1,
        matrices.data / layout.weight[at],
    )
    return map("{} {} {} {} {!r}".format, *(field.tolist() for field in fields))


def read_multipliers(program: Program, path: str | os.PathLike[str]) -> tuple[Floats, Floats]:
    """The multipliers (z, λ) in SDPA's output for `program`, ready for `SafeBound`.

    SDPA prints four digits unless its parameter file asks for more, and the bound pays
    for that rounding.

    Raises:
        ValueError: The file has no multipliers, or has those of another program.
    """
    real = real_form(program)
    layout = _layout(program, real)
    lengths = np.where(layout.sizes < 0, -layout.sizes, layout.sizes**2)
    printed = _printed_multipliers(Path(path))
    if len(printed) != lengths.sum():
        counts = f"yMat has {len(printed)} entries, and this program has {lengths.sum()}"
        raise ValueError(f"{path}: {counts}")
    row_lengths = layout.sizes.clip(min=0)  # a diagonal block is printed as one row
    in_block = layout.row * row_lengths[layout.block] + layout.column
    packed = layout.weight * printed[offsets(lengths)[layout.block] + in_block]
    equations = len(program.right_side)
    at_least, at_most, blocks = np.split(packed, [equations, 2 * equations])
    return real.embedding.T @ blocks, at_least - at_most


def _layout(program: Program, real: RealForm) -> _Layout:
    scalars = 2 * len(program.right_side) + real.scalar_count
    diagonal_block = np.array([-scalars] if scalars else [], np.int64)
    sizes = real.matrix_sizes
    block, row, column, weight = packed_positions(sizes, np.zeros(len(sizes), bool))
    return _Layout(
        sizes=np.concatenate([diagonal_block, sizes]),
        block=np.concatenate([np.zeros(scalars, np.int64), len(diagonal_block) + block]),
        row=np.concatenate([np.arange(scalars), row]),
        column=np.concatenate([np.arange(scalars), column]),
        weight=np.concatenate([np.ones(scalars), weight.real]),
    )


def _printed_multipliers(path: Path) -> Floats:
    """Every number of Y in print order: a diagonal block as a list, any other as a square."""
    text = path.read_bytes()
    found = re.search(rb"^yMat =\s*\{(.*?)^\}", text, re.DOTALL | re.MULTILINE)
    if found is None:
        remedy = "SDPA must finish, and its YPrint must not be NOPRINT"
        raise ValueError(f"{path}: no complete yMat; {remedy}")
    try:
        return np.array(re.findall(rb"[^\s{},]+", found[1]), float)
    except ValueError as error:
        raise ValueError(f"{path}: yMat holds more than numbers: {error}") from None
