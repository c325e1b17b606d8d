from dataclasses import replace

import pytest

from scripts import random_networks


def test_a_sample_holds_no_false_claim(capsys):
    assert random_networks.main(["--count", "6", "--starts", "2", "--verify"]) == 0, capsys.readouterr().out


@pytest.mark.parametrize(
    ("claim", "message"), [({"lower_bound": 1e9}, "exceeds"), ({"status": "infeasible"}, "called infeasible")]
)
def test_a_false_claim_is_caught(monkeypatch, claim, message):
    solve = random_networks.solve_stopped
    monkeypatch.setattr(random_networks, "solve_stopped", lambda *given: replace(solve(*given), **claim))
    seed = next(seed for seed in range(20) if random_networks.random_case(seed)[1])
    assert message in random_networks.run_trial(seed, rounds=1, starts=1).failures[0]


def test_two_buses_with_a_phase_shifter_are_solved():
    case, _ = random_networks.random_case(65)
    assert (len(case.bus), case.branch["SHIFT"].any()) == (2, True)
    assert random_networks.run_trial(65, rounds=1, starts=1).failures == []
