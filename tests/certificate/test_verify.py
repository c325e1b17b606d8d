"""Certificates of real solves verify, and claims that do not follow fail. Optima are MATPOWER's or published."""

import json
import math
import random
from pathlib import Path

import pytest

import acopf_lasserre as al
from acopf_lasserre.certificate.file import MOST_BYTES
from acopf_lasserre.formats.matpower.writer import write_case
from tests.formats.nets.examples import ring

DATA = Path(__file__).parents[1] / "data"
SAMPLE = DATA / "formats" / "certificate_1.json"
LMBD, LMBD_COST = "pglib_opf_case3_lmbd", 5812.6435


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


@pytest.fixture
def document():
    return json.loads(SAMPLE.read_text())


def certified(case, path, **options):
    result = al.solve(case, **options)
    result.save_certificate(path)
    found = al.verify(case, path)
    assert found.failures == ()
    assert found.lower_bound == pytest.approx(result.lower_bound, rel=1e-5, abs=1e-5)
    return result, found


def verified(document, path, case=LMBD):
    path.write_text(json.dumps(document))
    return al.verify(case, path)


@pytest.mark.parametrize(
    ("case", "options", "optimum"),
    [
        ("case14", {"max_rounds": 1}, 8081.5252),
        (LMBD, {}, LMBD_COST),
        ("case14", {"objective": "losses"}, 0.545385),
    ],
)
def test_the_optimum_is_proved(case, options, optimum, path):
    _, found = certified(case, path, **options)
    assert optimum - 1.1e-4 * max(optimum, 1) < found.lower_bound <= optimum
    assert found.objective == pytest.approx(optimum, rel=1e-5)
    assert found.minimises == options.get("objective", "cost")


def test_wb2_where_the_third_order_is_needed(path):
    case = al.load_case("wb2")
    result, found = certified(case.replace(bus=case.bus.assign(VMAX=[case.bus["VMAX"].iloc[0], 0.983])), path)
    assert result.status == "optimal"
    assert found.lower_bound == pytest.approx(905.73, abs=0.1)


@pytest.mark.slow
def test_a_pandapower_net(path):
    assert certified(ring(), path)[1].gap < 1.1e-4


@pytest.mark.slow
def test_infeasibility_is_proved_and_explained(path, tmp_path):
    result, found = certified(al.load_case("case30").scale_loads(1.5), path)
    assert found.lower_bound == math.inf
    assert not al.verify("case30", path)
    result.save(tmp_path / "result.json")
    result.save_report(tmp_path / "report.html")
    assert al.load_result(tmp_path / "result.json").conflicts == result.conflicts
    for page in (result._repr_html_(), (tmp_path / "report.html").read_text()):
        assert "branch 9 (6-8) at its apparent power limit" in page


def test_format_1_verifies_against_a_reformatted_case(tmp_path, document):
    assert len(document["proof"]["parts"]) > 1
    write_case(al.load_case(LMBD), tmp_path / "renamed.m", comment="another file")
    found = al.verify(tmp_path / "renamed.m", SAMPLE)
    assert found
    assert LMBD_COST * (1 - 1e-4) < found.lower_bound <= LMBD_COST


@pytest.mark.parametrize(
    "change",
    [
        lambda case: case.scale_loads(0.99),
        lambda case: case.replace(gencost=case.gencost * [1, 1, 1, 1, 0.99, 0.99, 0.99]),
        lambda case: case.replace(branch=case.branch.assign(RATE_A=case.branch["RATE_A"] * 1.1)),
        lambda case: case.replace(branch=case.branch.assign(RATE_A=0.0)),
        lambda case: al.load_case("case9"),
    ],
    ids=["lower loads", "lower costs", "looser limits", "no limits", "another case"],
)
def test_the_bound_fails_on_a_cheaper_case(change, document, path):
    assert not verified(document | {"point": None}, path, change(al.load_case(LMBD)))


@pytest.mark.parametrize("claim", [{"lower_bound": LMBD_COST + 0.01}, {"infeasible": True}, {"proof": None}])
def test_a_claim_beyond_the_proof_fails(claim, document, path):
    assert "the proof does not give" in verified(document | claim, path).failures[0]


def test_an_altered_multiplier_fails(document, path):
    values = document["proof"]["parts"][0]["squares"][0]["roots"]["values"]
    values[values.index(max(values, key=abs))] += 1
    assert not verified(document, path)


def test_an_altered_point_fails(document, path):
    document["point"]["objective"] -= 1
    assert "the point costs" in verified(document, path).failures[0]
    document["point"]["dispatch"]["values"][0] -= 0.01
    assert "the point breaks p_balance" in verified(document, path).failures[0]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_refused(share, path):
    content = SAMPLE.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(al.CertificateError, match=r"cut short|not a certificate"):
        al.verify(LMBD, path)


def test_oversized_files_and_proofs_are_refused(document, path):
    squares = document["proof"]["parts"][0]["squares"][0]
    squares["factors"] = {"shape": [1], "values": [-1]}
    squares["bases"] = {"shape": [1, 9000, 1], "values": [0] * 9000}
    squares["roots"] = {"shape": [1, 9000, 0], "values": []}
    with pytest.raises(al.CertificateError, match="terms"):
        verified(document, path)
    with path.open("wb") as stream:
        stream.truncate(MOST_BYTES + 1)
    with pytest.raises(al.CertificateError, match="larger than"):
        al.verify(LMBD, path)


def slots(node):
    """Each (container, key) of a document, with one entry standing for a list of numbers."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key not in ("values", "imag"):
            yield from slots(node[key])


def mutate(document, rng):
    node, key = rng.choice(list(slots(document)))
    value = node[key]
    if key in ("values", "imag") and value:
        factor = rng.choice([0, -1, 2, 1.001, 1e-300, 1e-170, 1e170, 1e290])
        for k in rng.choice([range(len(value)), [rng.randrange(len(value))]]):
            value[k] = value[k] + rng.randint(-3, 3) if type(value[k]) is int else value[k] * factor
    elif isinstance(node, list) and rng.random() < 0.8:
        node[key] = rng.choice(node)
    else:
        node[key] = rng.choice([None, [], {}, "", 0, 1, -1, 10**30, math.nan, True])


@pytest.mark.slow
def test_no_mutation_proves_too_much_or_crashes(path):
    rng, case, checked = random.Random(0), al.load_case(LMBD), 0
    for _ in range(200):
        document = json.loads(SAMPLE.read_text())
        mutate(document, rng)
        try:
            found = verified(document, path, case)
        except al.CertificateError:
            continue
        assert found.lower_bound <= LMBD_COST
        checked += 1
    assert checked > 30
