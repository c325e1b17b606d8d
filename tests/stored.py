"""The files that earlier releases wrote, and the problems that they are about."""

import gzip
import json
from pathlib import Path

import pytest

import acopf_lasserre as al

DATA = Path(__file__).parent / "data"
RELEASE_1 = DATA / "formats" / "release_1"
RELEASE_2 = DATA / "formats" / "release_2"


def samples_of(release):
    return sorted(path.name.removesuffix(".result.json.gz") for path in release.glob("*.result.json.gz"))


SAMPLES = samples_of(RELEASE_1)


def unpacked(sample, kind, folder, release=RELEASE_1):
    """The path of a sample's "result" or "certificate", as its release wrote it."""
    path = folder / f"{sample}.{kind}.json"
    path.write_bytes(gzip.decompress((release / f"{path.name}.gz").read_bytes()))
    return path


def document(sample, kind, release=RELEASE_1):
    return json.loads(gzip.decompress((release / f"{sample}.{kind}.json.gz").read_bytes()))


def case_of(sample, folder):
    return al.load_result(unpacked(sample, "result", folder)).case


def terms_of(polynomial):
    """Each coefficient as [real, imaginary], by the letters of its monomial."""
    return {
        " ".join(map(str, monomial)): [complex(value).real, complex(value).imag]
        for monomial, value in polynomial.terms.items()
    }


def snapshot_of(problem):
    """What a certificate relies on: the names, coefficients and ranges of a formulation."""
    constraints = (*problem.constraints, *problem.cuts, *problem.null_forms)
    return {
        "variables": {variable.name: [variable.lower, variable.upper] for variable in problem.variables},
        "objective": terms_of(problem.objective),
        "constraints": {c.name: {"kind": str(c.kind), "terms": terms_of(c.polynomial)} for c in constraints},
    }


def assert_same_terms(found, pinned, name):
    """Up to rounding, which is relative to the largest coefficient."""
    largest = max((abs(complex(*value)) for value in pinned.values()), default=0.0)
    for monomial in found.keys() | pinned.keys():
        expected = pytest.approx(pinned.get(monomial, [0, 0]), abs=1e-12 * largest)
        assert found.get(monomial, [0, 0]) == expected, name


def assert_same_formulation(problem, pinned):
    found = snapshot_of(problem)
    assert list(found["variables"]) == list(pinned["variables"])
    for name, ends in pinned["variables"].items():
        assert found["variables"][name] == pytest.approx(ends, rel=1e-12), name
    assert_same_terms(found["objective"], pinned["objective"], "objective")
    for name, constraint in pinned["constraints"].items():
        assert found["constraints"][name]["kind"] == constraint["kind"]
        assert_same_terms(found["constraints"][name]["terms"], constraint["terms"], name)
