"""The time limit covers building the problem. The clock is fake: only the work that is watched moves it."""

import pytest

import acopf_lasserre as al
from acopf_lasserre import models
from acopf_lasserre.budget import Budget
from acopf_lasserre.formulation import side_constraints
from acopf_lasserre.modelling import columns, lowering


def squared_losses():
    model = al.Model("case14")
    model.maximize(-model.cost - model.branch.pl_mw.sum() ** 2)
    return model


def many_periods():
    return models.periods("case9", [1 - period / 100 for period in range(30)])


@pytest.mark.parametrize(
    ("model_of", "module", "step", "most_steps"),
    [
        (many_periods, lowering, "loss_network_of", 5),
        (squared_losses, columns, "rounded", 80),
        (squared_losses, side_constraints, "_distances", 80),
    ],
)
def test_building_ends_at_the_time_limit(monkeypatch, tmp_path, model_of, module, step, most_steps):
    model = model_of()
    steps = []
    work = getattr(module, step)
    monkeypatch.setattr(module, step, lambda *arguments: steps.append(step) or work(*arguments))
    monkeypatch.setattr(Budget, "counted", property(lambda _: float(len(steps))))

    result = al.solve(model, time_limit=5)

    assert 5 <= len(steps) <= most_steps
    assert (result.status, result.stop_reason) == ("unknown", al.StopReason.TIME_LIMIT)
    assert result.objective is None
    result.save(tmp_path / "result.json")
    assert al.load_result(tmp_path / "result.json").status == "unknown"
