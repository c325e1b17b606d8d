"""Drawing points from moments that are known only on cliques."""

import numpy as np

from acopf_lasserre.relaxation.cliques import Clique, drawn_point, moment_matrix

CHAIN = [[0, 1, 2], [4, 5], [2, 3, 4], [1, 2, 3]]  # not in the order of their tree


def cliques_of(w):
    return [Clique(np.array(variables), w[np.ix_(variables, variables)]) for variables in CHAIN]


def test_a_draw_at_rank_one_is_the_point_itself():
    random = np.random.default_rng(0)
    z = random.uniform(0.9, 1.1, 6) * np.exp(1j * random.uniform(-3, 3, 6))
    w = np.outer(z, z.conj())
    drawn = drawn_point(cliques_of(w), random)
    np.testing.assert_allclose(np.outer(drawn, drawn.conj()), w, atol=1e-6)
    held = moment_matrix(cliques_of(w), 6)
    assert held.nnz == 6 + 2 * 8
    np.testing.assert_array_equal(held.data, w[held.nonzero()])


def test_draws_from_a_mixture_fall_on_both_sides():
    random = np.random.default_rng(0)
    z = np.exp(0.3j * np.arange(6))
    w = (np.outer(z, z.conj()) + np.outer(z.conj(), z)) / 2
    draws = np.array([drawn_point(cliques_of(w), random) for _ in range(40)])
    leads = np.angle(draws[:, 1] / draws[:, 0]) > 0
    assert 10 <= leads.sum() <= 30
