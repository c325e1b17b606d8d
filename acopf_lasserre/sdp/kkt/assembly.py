"""Where each term of the Newton matrix goes.

Its home is the front that eliminates its first unknown, which holds all of its others
too.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from acopf_lasserre.arrays import Complexes, Floats, Ints
from acopf_lasserre.sdp.kkt import kernels
from acopf_lasserre.sdp.kkt.products import ProductTerms
from acopf_lasserre.sdp.kkt.tree import Front, joined_unknowns, row_minima
from acopf_lasserre.sdp.packing import offsets, packed_positions
from acopf_lasserre.sdp.program import Program
from acopf_lasserre.sdp.threads import in_parallel


def block_supports(program: Program) -> sparse.csr_array:
    """A row for each explicit block and then each family, which marks its variables."""
    entries = program.blocks.matrix.tocoo()
    explicit = len(program.blocks.sizes)
    rows = [np.searchsorted(program.starts, entries.row, "right") - 1]
    columns = [entries.col]
    for index, family in enumerate(program.products, start=explicit):
        rows.append(np.full(len(family.variables), index))
        columns.append(family.variables)
    row, column = np.concatenate(rows), np.concatenate(columns)
    shape = (explicit + len(program.products), len(program.cost))
    return sparse.csr_array((np.ones(len(row), np.bool_), (row, column)), shape=shape)


class FrontIndex:
    """Finds unknowns in fronts. `home` is the front that eliminates each unknown."""

    def __init__(self, fronts: list[Front], unknowns: int) -> None:
        self.front_count = len(fronts)
        self.home = np.empty(unknowns, np.int64)
        for index, front in enumerate(fronts):
            self.home[front.unknowns[: front.pivots]] = index
        joined, self._starts = joined_unknowns(fronts)
        front_of = np.repeat(np.arange(len(fronts)), np.diff(self._starts))
        keys = self._key(front_of, joined)
        self._order = np.argsort(keys)
        self._sorted_keys = keys[self._order]

    def positions(self, fronts: Ints | int, unknowns: Ints) -> Ints:
        """Where unknowns lie in these fronts."""
        found = np.searchsorted(self._sorted_keys, self._key(fronts, unknowns))
        return self._order[found] - self._starts[fronts]

    def spans(self, sorted_homes: Ints) -> list[slice]:
        """For each front, the slice of the terms whose home it is."""
        ends = np.searchsorted(sorted_homes, np.arange(self.front_count + 1)).tolist()
        return list(map(slice, ends, ends[1:]))

    def _key(self, fronts: Ints | int, unknowns: Ints) -> Ints:
        return fronts * len(self.home) + unknowns


class RowTerms:
    """The entries of E, each in the home of its variable."""

    def __init__(self, program: Program, index: FrontIndex) -> None:
        entries = program.rows.tocoo()
        entries.sum_duplicates()
        by_home = np.argsort(index.home[entries.col], kind="stable")
        variables = entries.col[by_home]
        rows = len(program.cost) + entries.row[by_home]
        homes = index.home[variables]
        self._variable_positions = index.positions(homes, variables)
        self._row_positions = index.positions(homes, rows)
        self._values = entries.data[by_home]
        self._spans = index.spans(homes)

    def add_to(self, node: int, front: Floats) -> None:
        span = self._spans[node]
        front[self._variable_positions[span], self._row_positions[span]] = self._values[span]


class BlockTerms:
    """The terms of H: one for each explicit block, and one for each family of products."""

    def __init__(
        self,
        program: Program,
        index: FrontIndex,
        supports: sparse.csr_array,
    ) -> None:
        sizes = program.blocks.sizes
        explicit = len(sizes)
        homes, family_homes = np.split(row_minima(supports, index.home), [explicit])
        squares = offsets(program.sizes**2)  # where each block's weight G starts

        self._entries, self._values, ends = _block_entries(program, index, homes)
        by_home = np.argsort(homes, kind="stable")
        blocks = np.column_stack([sizes, squares[:explicit], ends[:-1], ends[1:]])
        self._blocks = blocks[by_home]
        self._spans = index.spans(homes[by_home])

        self._families: defaultdict[int, list[ProductTerms]] = defaultdict(list)
        first_block = explicit
        for family, home in zip(program.products, family_homes.tolist(), strict=True):
            positions = index.positions(home, family.variables)
            terms = ProductTerms(family, int(squares[first_block]), positions)
            self._families[home].append(terms)
            first_block += len(family.sizes)

    def add_to(self, node: int, front: Floats, weights: Complexes) -> None:
        blocks = self._blocks[self._spans[node]]
        kernels.add_blocks(front, blocks, self._entries, self._values, weights)
        if families := self._families.get(node):
            halves = in_parallel(lambda family: family.half(weights), families)
            for family, half in zip(families, halves, strict=True):
                family.add_to(front, half)


def _block_entries(
    program: Program,
    index: FrontIndex,
    homes: Ints,
) -> tuple[Ints, Complexes, Ints]:
    """The entries and values that `kernels.add_blocks` takes, and each block's offset."""
    blocks = program.blocks
    block, rows, columns, weights = packed_positions(blocks.sizes, blocks.hermitian)
    stored = blocks.matrix.tocoo()
    position = index.positions(homes[block[stored.row]], stored.col)
    order = np.lexsort((position, block[stored.row]))
    packed = stored.row[order]
    entries = np.column_stack([position[order], rows[packed], columns[packed]])
    values = stored.data[order] * np.conj(weights[packed]) / 2
    ends = np.searchsorted(block[packed], np.arange(len(blocks.sizes) + 1))
    return entries, values, ends
