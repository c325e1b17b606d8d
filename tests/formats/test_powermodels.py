"""PowerModels JSON. The expected numbers follow from the definitions in its manual."""

import json
import math
import random
from pathlib import Path

import pytest

import acopf_lasserre as al

pytest.importorskip("powerio")

SAMPLE = Path(__file__).parents[1] / "data" / "other_tools" / "current_rating.json"


@pytest.fixture
def data():
    return json.loads(SAMPLE.read_text())


@pytest.fixture
def read(tmp_path):
    def read(document):
        (tmp_path / "grid.json").write_text(json.dumps(document))
        return al.load_case(tmp_path / "grid.json")

    return read


@pytest.mark.slow
def test_a_current_rating_gives_matpowers_optimum():
    result = al.solve(SAMPLE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2920.740, rel=1e-6))


def test_branches(read, data):
    data["branch"]["10"] = data["branch"]["1"] | {
        "tap": 1.1,
        "shift": 0.1,
        "g_fr": 0.1,
        "b_to": 0.03,
        "rate_a": 2,
    }
    branch = read(data).branch
    assert branch["RATE_A"].tolist() == pytest.approx([0, 0, 55, 200])
    assert branch["RATE_IS_CURRENT"].tolist() == [0, 0, 1, 0]
    columns = ["TAP", "SHIFT", "BR_G", "BR_G_ASYM", "BR_B", "BR_B_ASYM", "ANGMAX"]
    expected = [1.1, math.degrees(0.1), 0.2, -0.2, 0.02, 0.04, math.degrees(1)]
    assert branch.loc[3, columns].tolist() == pytest.approx(expected)


def test_generators_loads_and_names(read, data):
    data["gen"]["1"] |= {"pmax": math.inf, "qmin": None}
    data["gen"]["2"] |= {"model": 1, "cost": [0, 0, 1, 900], "pmin": -1, "pmax": 0}
    data["load"]["1"]["status"] = 0
    data["shunt"]["1"] = {"shunt_bus": 2, "gs": 0.01, "bs": 0.2, "status": 1}
    data["bus"]["2"]["name"] = "Süd"
    case = read(data)
    assert case.gen[["PMAX", "QMIN", "FREE_Q"]].to_numpy().tolist() == [
        [math.inf, -math.inf, 0],
        [0, -100, 1],
    ]
    assert case.gencost.to_numpy().tolist() == [[2, 0, 0, 3, 0.01, 12, 0, 0], [1, 0, 0, 2, 0, 0, 100, 900]]
    assert case.bus.loc[1, ["PD", "GS", "BS"]].tolist() == [0, 1, 20]
    assert case.bus_names == ("", "Süd", "")


def test_whole_numbers_may_have_a_point(read, data):
    data["gen"]["2"]["gen_status"] = 0
    assert read(json.loads(json.dumps(data), parse_int=float)) == read(data)


def test_mixed_units(read, data):
    case = read(data | {"per_unit": False})
    assert (case.bus["PD"][1], case.branch["RATE_A"][2], case.branch["ANGMAX"][0]) == (0.4, 0.55, 1)


def test_a_dc_line_keeps_the_limits_of_both_ends(read, data):
    line = {"f_bus": 1, "t_bus": 2, "br_status": 1, "loss0": 0.01, "loss1": 0.2, "model": 2, "cost": [100, 0]}
    limits = {
        "pminf": 0.1,
        "pmaxf": 0.9,
        "pmint": -0.39,
        "pmaxt": 0,
        "qminf": -0.1,
        "qmaxf": 0.2,
        "qmint": 0,
        "qmaxt": 0.3,
    }
    case = read(data | {"dcline": {"1": line | limits}})
    assert case.dcline.loc[0, "PMIN":].tolist() == pytest.approx([10, 50, -20, 10, -30, 0, 1, 0.2])
    assert case.dclinecost.to_numpy().tolist() == [[2, 0, 0, 2, 1, 0]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"storage": {"1": {"status": 1}}}, "storage units"),
        ({"switch": {"1": {"state": 1}}}, "switches"),
        ({"multinetwork": True, "nw": {"1": {}}}, "several networks"),
        ({"convdc": {"1": {}}}, "DC grids"),
        ({"per_unit": None}, "per_unit"),
        ({"load": {"4": {"load_bus": 2, "pd": 1}}}, "load 4 has no qd"),
        ({"load": {"4": {"load_bus": 2, "pd": "1", "qd": 0}}}, "load 4: pd is '1', not a number"),
        ({"load": {"4": {"load_bus": 9, "pd": 1, "qd": 0}}}, "a load is at bus 9"),
    ],
)
def test_refused_by_name(read, data, change, cause):
    with pytest.raises(al.CaseError, match=rf"grid\.json: .*{cause}"):
        read(data | change)


def test_damaged_files_give_a_case_or_a_case_error(read):
    rng = random.Random(0)
    for _ in range(50):
        data = json.loads(SAMPLE.read_text())
        component = data[rng.choice(["bus", "gen", "branch", "load"])]["1"]
        component[rng.choice(list(component))] = rng.choice(
            [None, "x", [], {}, -1, 0, 2.5, math.nan, 10**400]
        )
        try:
            assert len(read(data).bus) == 3
        except al.CaseError as error:
            assert "grid.json: " in str(error)
