"""Commitment and storage against plain enumeration, in which each setting is an ordinary continuous problem."""

import itertools
import math
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import acopf_lasserre as al
from acopf_lasserre.formulation.decisions import Decisions
from acopf_lasserre.modelling.lowering import lower
from acopf_lasserre.modelling.model import statement_of
from acopf_lasserre.models import Storage, commitment, periods
from tests.nets import empty_net


def town(units, load_mw=100.0):
    """Two buses. A unit is (bus, PMIN, PMAX, c2, c1, c0, STARTUP, SHUTDOWN)."""
    return al.Case(
        "town",
        100,
        bus=[
            [n, kind, mw, 0.2 * mw, 0, 0, 1, 1, 0, 138, 1, 1.05, 0.95]
            for n, kind, mw in [(1, 3, 0), (2, 1, load_mw)]
        ],
        gen=[[bus, 0, 0, 60, -60, 1, 100, 1, most, least] for bus, least, most, *_ in units],
        branch=[[1, 2, 0.02, 0.08, 0, 0, 0, 0, 0, 0, 1]],
        gencost=[[2, up, down, 3, c2, c1, c0] for *_, c2, c1, c0, up, down in units],
    )


def random_units(random):
    """Two units; at every other seed they are twins."""
    low, high = [10, 60, 0.01, 10, 50, 0, 0], [30, 100, 0.1, 30, 500, 300, 100]
    first, second = ((int(random.integers(1, 3)), *random.uniform(low, high)) for _ in range(2))
    return [first, first if random.random() < 0.5 else second]


def keeps_minimum_times(schedule, min_up, min_down):
    """The first run continues one from before the day, and the last one is cut off."""
    runs = [(state, len(list(run))) for state, run in itertools.groupby([1, *schedule])]
    return all(length >= (min_up if state else min_down) for state, length in runs[1:-1])


def enumerated(case, factors, min_up, min_down, hours):
    @cache
    def running_cost(factor, statuses):
        if not any(statuses):
            return math.inf
        result = al.solve(case.scale_loads(factor).replace(gen=case.gen.assign(GEN_STATUS=statuses)))
        assert result.status in ("optimal", "infeasible")
        return result.upper_bound

    def cost(schedules):
        changes = np.diff(schedules, prepend=1)
        paid = case.gencost["STARTUP"] @ (changes > 0) + case.gencost["SHUTDOWN"] @ (changes < 0)
        return paid.sum() + hours * sum(map(running_cost, factors, zip(*schedules, strict=True)))

    every = itertools.product([0, 1], repeat=len(factors))
    allowed = [schedule for schedule in every if keeps_minimum_times(schedule, min_up, min_down)]
    return min(map(cost, itertools.product(allowed, repeat=len(case.gen))))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4])
def test_schedules_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    case, factors = town(random_units(random)), random.choice([0.3, 0.55, 1.15], 4).tolist()
    min_up, min_down = random.integers(1, 4, 2).tolist()
    result = al.solve(commitment(case, factors, min_up=min_up, min_down=min_down, hours=0.5))
    best = enumerated(case, factors, min_up, min_down, 0.5)
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert result.upper_bound == pytest.approx(best, rel=1e-4)
    assert result.lower_bound <= best * (1 + 1e-7)


TWIN = (1, 40, 70, 0.05, 20, 200, 30, 0)


def test_minimum_times_can_leave_no_schedule():
    """The dip needs one unit off, and the peaks need both."""
    case = town([TWIN, TWIN])
    assert al.solve(commitment(case, [1, 0.5, 1], min_down=2)).status == "infeasible"


def test_twins_may_take_turns(tmp_path):
    """With one unit off twice, the minimum up time makes each take one turn. The proof cites their order."""
    model = commitment(town([TWIN, TWIN]), [0.5, 1, 0.5], min_up=2)
    result = al.solve(model)
    assert result.by_network[["on[0]", "on[1]"]].T.to_numpy().tolist() == [[1, 1, 0], [0, 1, 1]]
    assert result.objective == pytest.approx(result.by_network["cost"].sum() + 30)
    result.save_certificate(tmp_path / "turns.cert")
    assert al.verify(model, tmp_path / "turns.cert").gap < 1e-4


def twins(factors=(1, 1), **options):
    return commitment(town([TWIN, TWIN, (2, *TWIN[1:])]), factors, **options)


def extended(add):
    model = twins()
    add(model)
    return model


@pytest.mark.parametrize(
    ("build", "are_ordered"),
    [
        (lambda: twins(min_up=2, ramp_mw=20), True),
        (lambda: extended(lambda m: m.add(m[1].gen.p_mw.sum() <= 150)), True),
        (lambda: extended(lambda m: m.add(m[1].gen.p_mw[[0, 1]] <= 60)), True),
        (lambda: extended(lambda m: m.add(m[1].gen.p_mw[0] <= 60)), False),
        (lambda: extended(lambda m: m.add(m.variables["1:start[1]"] >= m.variables["0:on[2]"])), False),
        (lambda: extended(lambda m: m.minimize(m.cost + m[0].gen.p_mw[0] * m[1].gen.p_mw[2])), False),
        (lambda: extended(lambda m: m[1].inject(2, q_mvar=m.variables["1:on[1]"])), False),
        (lambda: twins([1] * 3, min_up=pd.Series({0: 2})), False),
        (lambda: twins(profiles={("gen", "PMIN"): pd.DataFrame({1: [40, 41]})}), False),
        (lambda: twins(profiles={("gencost", "STARTUP"): pd.DataFrame({1: [30, 31]})}), False),
    ],
)
def test_units_are_ordered_only_if_nothing_tells_them_apart(build, are_ordered):
    groups = Decisions(lower(statement_of(build()))[0]).unit_order.groups
    assert [len(group) for group in groups] == ([2] if are_ordered else [])


def test_the_perspective_makes_a_small_output_pay_its_share():
    """A cost of p² + 400 is least per MW at 20 MW, so the convex hull charges 40 for each of the first 20."""
    case = town([(2, 0, 100, 1, 0, 400, 0, 0)], load_mw=10)
    assert al.relax(commitment(case)).lower_bound == pytest.approx(400, rel=1e-4)


def test_a_unit_starts_and_stops_within_its_ramp_or_at_its_minimum():
    """The cheap unit must be off in the dip. The other is no unit, and is held by the same ramp."""
    case = town([(2, 40, 100, 0, 10, 0, 0, 0), (2, -1, 100, 0, 50, 0, 0, 0)])
    result = al.solve(commitment(case, [0.6, 0.2, 0.7, 0.9], ramp_mw=25))
    assert [result[t].gen["p_mw"][0] for t in range(4)] == pytest.approx([40, 0, 40, 65], abs=1e-3)


def test_a_unit_that_is_out_of_service_stays_off_and_then_pays_its_start():
    case = town([(2, 10, 200, 0, 10, 0, 70, 5), (2, 0, 200, 0, 50, 0, 0, 0)])
    result = al.solve(commitment(case, profiles={("gen", "GEN_STATUS"): pd.DataFrame({0: [0, 1]})}))
    assert result.objective == pytest.approx(5 + 5000 + 70 + 1000, rel=1e-5)


def test_only_generators_that_can_stop_are_units():
    load, condenser = (2, -20, 0, 0, 0, 0, 0, 0), (2, 0, 0, 0, 0, 0, 0, 0)
    case = town([TWIN, load, condenser])
    assert commitment(case).variables.index.tolist() == ["0:on[0]"]
    assert commitment(case, units=[2]).variables.index.tolist() == ["0:on[2]"]

    net, limits = empty_net(), {"min_p_mw": 0, "max_p_mw": 5}
    pp.create_buses(net, 2, 20)
    pp.create_line(net, 0, 1, 1, "NA2XS2Y 1x150 RM/25 12/20 kV")
    pp.create_ext_grid(net, 0, **limits)
    pp.create_gens(net, [1, 1], 1, controllable=[False, True], **limits)
    pp.create_sgen(net, 1, 1, controllable=True, **limits)
    pp.create_storage(net, 1, 0, 1, controllable=True, min_p_mw=-1, max_p_mw=0)
    assert commitment(net).variables.filter(like="on[").index.tolist() == ["0:on[gen 1]", "0:on[sgen 0]"]


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("min_up of generator 0 must be a whole number", {"min_up": 1.5}),
        ("min_down of generator 1 must be a whole number", {"min_down": pd.Series({1: -1})}),
        ("no such generator", {"min_up": pd.Series({7: 2})}),
        ("no unit to commit", {"units": []}),
    ],
)
def test_mistakes_are_named(message, options):
    with pytest.raises(ValueError, match=message):
        twins(**options)


@pytest.mark.slow
def test_a_battery_that_would_gain_by_running_both_ways_is_proved_by_its_directions():
    """Power has a negative price, so overlap would burn some at a profit."""
    case = town([(2, 0, 200, 0.05, -40, 0, 0, 0)])
    case, factors = case.replace(branch=case.branch.assign(BR_R=0.0)), [0.5, 1.0, 0.7]
    battery = Storage(2, energy_mwh=10, power_mw=30, efficiency=0.8)

    def in_directions(idle):
        model = al.Model({t: case.scale_loads(factor) for t, factor in enumerate(factors)})
        energy = [model[t].variable("energy", 0, 10) for t in range(3)]
        for t, side in enumerate(idle):
            charge, discharge = (model[t].variable(way, 0, 30 * (way != side)) for way in ("in", "out"))
            model[t].inject(2, p_mw=discharge - charge)
            model.add(energy[t] == energy[t - 1] + 0.8 * charge - discharge / 0.8)
        return al.solve(model, max_rounds=1).objective

    best = min(map(in_directions, itertools.product(["in", "out"], repeat=3)))
    result = al.solve(periods(case, factors, storage=battery))
    assert in_directions([None] * 3) < best - 100
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
