import gzip
import json
import math

import pytest

import acopf_lasserre as al
from acopf_lasserre.certificate.file import read_certificate, write_certificate
from tests.stored import DATA, SAMPLES, unpacked


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_stored_certificate_is_written_back_as_it_was(sample, tmp_path):
    path = unpacked(sample, "certificate", tmp_path)
    write_certificate(read_certificate(path), tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(path.read_text())


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        ("format", 4, "has format 4, and this version reads 1 to 3"),
        ("infeasible", 0, "infeasible is 0; expected true or false"),
        ("lower_bound", "1", "lower_bound is .*; expected a number"),
        ("lower_bound", True, "lower_bound is .*; expected a number"),
        ("lower_bound", 10**400, "lower_bound is 1000"),
        ("point.voltage.values.1", math.nan, r"point\.voltage\.values\[1\] is nan; expected a finite"),
        ("point.voltage.imag", [0], r"point\.voltage is .* needs 3 numbers, not 1"),
        ("point.voltage.shape", [3, 1], r"point\.voltage must have the shape"),
        ("proof.parts", [], r"proof\.parts must not be empty"),
        ("proof.scales.values.0", 0, r"proof\.scales must be positive"),
        ("proof.parts.0.squares.0.bases.values.0", 1.5, r"bases\.values\[0\] is 1.5; expected a whole"),
        ("proof.parts.0.squares.0.factors.values.0", -2, r"squares\.0\.factors must be from -1"),
        ("proof.parts.1.chart.variables.values", [0, 0, 1], r"variables must be distinct"),
        ("proof.transfers.0.added_to", -1, r"transfers\.0\.added_to must be from 0"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_error_names_the_field(where, value, message, tmp_path):
    document = json.loads((DATA / "formats" / "certificate_1.json").read_text())
    *parents, last = (int(key) if key.isdigit() else key for key in where.split("."))
    node = document
    for key in parents:
        node = node[key]
    node[last] = value
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(document))
    with pytest.raises(al.CertificateError, match=rf"proof\.json: .*{message}"):
        read_certificate(path)


@pytest.mark.parametrize("name", ["proof.json.gz", "PROOF.JSON.GZ"])
def test_a_name_in_gz_gives_the_same_certificate_compressed(name, tmp_path):
    stored = DATA / "formats" / "certificate_2.json"
    write_certificate(read_certificate(stored), tmp_path / name)
    assert json.loads(gzip.decompress((tmp_path / name).read_bytes())) == json.loads(stored.read_text())
    write_certificate(read_certificate(tmp_path / name), tmp_path / "plain.json")
    assert json.loads((tmp_path / "plain.json").read_text()) == json.loads(stored.read_text())


@pytest.mark.parametrize(
    "damaged",
    [gzip.decompress, lambda packed: packed[:-20], lambda packed: packed[:10] + b"\xff" + packed[11:]],
    ids=["not compressed", "cut short", "corrupt"],
)
def test_a_damaged_gzip_file_is_named(damaged, tmp_path):
    path = tmp_path / "proof.json.gz"
    path.write_bytes(damaged(gzip.compress((DATA / "formats" / "certificate_1.json").read_bytes())))
    with pytest.raises(al.CertificateError, match=r"proof\.json\.gz: this is not a gzip file, or is damaged"):
        read_certificate(path)


def test_the_size_limit_holds_after_decompression(monkeypatch, tmp_path):
    monkeypatch.setattr("acopf_lasserre.certificate.file.MOST_BYTES", 100_000)
    path = tmp_path / "proof.json.gz"
    path.write_bytes(gzip.compress(b" " * 100_001))
    with pytest.raises(al.CertificateError, match="larger than the limit of 100000 bytes"):
        read_certificate(path)
