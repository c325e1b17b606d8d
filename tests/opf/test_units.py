"""Units and bus numbers change no verdict. The optima are MATPOWER's, or published."""

import numpy as np
import pytest

import acopf_lasserre as al

pytestmark = pytest.mark.slow

# The optimum, and the status after the first order alone.
CASES = {
    "case9": (5296.6865, "optimal"),
    "pglib_opf_case3_lmbd": (5812.6435, "feasible"),
    "wb5": (946.5836, "optimal"),
}


def with_costs_times(case, factor):
    gencost = case.gencost.copy()
    gencost.iloc[:, 4:] *= factor
    return case.replace(gencost=gencost)


def with_base_times(case, factor):
    branch = case.branch
    branch = branch.assign(BR_R=branch.BR_R * factor, BR_X=branch.BR_X * factor, BR_B=branch.BR_B / factor)
    return case.replace(base_mva=case.base_mva * factor, branch=branch)


def renumbered(case, rng):
    new = dict(zip(case.bus.BUS_I, 1 + rng.choice(10**6, len(case.bus), replace=False), strict=True))
    return case.replace(
        bus=case.bus.assign(BUS_I=case.bus.BUS_I.map(new)),
        gen=case.gen.assign(GEN_BUS=case.gen.GEN_BUS.map(new)),
        branch=case.branch.assign(F_BUS=case.branch.F_BUS.map(new), T_BUS=case.branch.T_BUS.map(new)),
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_the_verdicts_are_the_same_in_other_units(name, seed):
    optimum, first_order_status = CASES[name]
    rng = np.random.default_rng(seed)
    currency = 10 ** rng.uniform(*[(-12, -6), (0, 9)][seed])
    case = with_costs_times(renumbered(al.load_case(name), rng), currency)
    case = with_base_times(case, 10 ** rng.uniform(-2, 2))

    assert al.solve(case, max_rounds=1).status == first_order_status
    result = al.solve(case)
    assert result.status == "optimal"
    assert result.objective / currency == pytest.approx(optimum, rel=1e-6)
    assert result.lower_bound / currency >= optimum * (1 - 1.01e-4)


@pytest.mark.parametrize("currency", [1e-8, 1.0, 1e6])
@pytest.mark.parametrize("name", ["case9", "wb5"])
def test_an_optimum_of_zero_closes(name, currency):
    """Only one small generator has a cost, and the others can do without it."""
    case = al.load_case(name)
    gencost = case.gencost.copy()
    gencost.iloc[:, 4:] = 0.0
    gencost.iloc[1, 5] = 30 * currency
    gen = case.gen.assign(PMIN=0.0, PMAX=np.where(np.arange(len(case.gen)) == 1, 3.0, case.gen.PMAX))
    result = al.solve(case.replace(gen=gen, gencost=gencost), max_rounds=2)
    assert result.status == "optimal"
    assert result.objective / currency == pytest.approx(0, abs=1e-6)


def test_a_dearer_point_is_seen_in_any_currency(tmp_path):
    case = with_costs_times(al.load_case("case9"), 1e-9)
    other_costs = case.replace(gencost=case.gencost.iloc[::-1].reset_index(drop=True))
    assert al.check(case, al.solve(other_costs)).gap > 1e-3

    case = with_costs_times(al.load_case("pglib_opf_case3_lmbd"), 1e-9)
    al.solve(case, max_rounds=1).save_certificate(tmp_path / "proof.json")
    assert al.verify(case, tmp_path / "proof.json").gap == pytest.approx(0.0039, abs=1e-4)
