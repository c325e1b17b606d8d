from dataclasses import replace

import pytest

from acopf_lasserre.grid.build_network import network_of
from acopf_lasserre.grid.feasibility import violations
from acopf_lasserre.opf.match_point import given_point
from scripts import random_networks
from scripts.planted_networks import FEATURES, planted

pytestmark = pytest.mark.slow

SAMPLE = [*range(5), 40, 55, 65]  # the last have narrow ranges or a lone bus


def test_the_planted_points_are_feasible_at_their_costs():
    seen = set()
    for network in map(planted, range(60)):
        grid = network_of(network.case)
        found = violations(network.case, grid, given_point(network.case, grid, network.point))
        assert found.worst < 1e-8
        assert found.cost == pytest.approx(network.cost, rel=1e-9)
        seen |= network.features
    assert seen == {*FEATURES, "binding"}


@pytest.mark.parametrize("seed", SAMPLE)
def test_a_sample_holds_no_false_claim(seed):
    assert random_networks.run_trial(seed).failures == []


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"lower_bound": 1e12}, "exceeds"),
        ({"lower_bound": 1e12}, "the certificate proves"),
        ({"status": "infeasible"}, "called infeasible"),
    ],
)
def test_a_false_claim_is_caught(monkeypatch, capsys, claim, message):
    solve = random_networks.solve
    monkeypatch.setattr(random_networks, "solve", lambda *given: replace(solve(*given), **claim))
    assert random_networks.main(["--seed", "8", "--count", "1", "--rounds", "1"]) == 1
    assert message in capsys.readouterr().out
