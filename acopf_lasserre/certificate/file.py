"""A certificate, and its JSON form, which holds numbers and names only. docs/formats.md describes it."""

import gzip
import json
import os
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, StrictBool, Tag

from acopf_lasserre.certificate.decisions import DecisionTree
from acopf_lasserre.certificate.deductions import Tree
from acopf_lasserre.certificate.json_types import ComplexArray, FloatArray, Number, array_document
from acopf_lasserre.certificate.proof import OPTIONAL, Proof
from acopf_lasserre.certificate.shapes import ANY_LENGTH, check_proof, check_shape
from acopf_lasserre.certificate.sums import SumOfBounds, kind_of_mixed_proof
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.files import read_bounded, read_gzip_bounded, reading, write_atomically
from acopf_lasserre.json_input import parse_json, validated

# It adds integer splits, cones and sums, and is about cases as they are read since release 0.3.0.
FORMAT = 3
OLDEST_FORMAT = 1  # which is format 2 without trees
KIND = "acopf-lasserre certificate"
MOST_BYTES = 10**9  # of the JSON, also when it is compressed
_GZIP_LEVEL = 6  # higher ones take far longer, and gain little on digits


def _kind_of_any_proof(document: object) -> str:
    return "<sum>" if isinstance(document, dict) and "summands" in document else kind_of_mixed_proof(document)


AnyProof = Annotated[
    Annotated[Proof, Tag("<single>")]
    | Annotated[Tree, Tag("<tree>")]
    | Annotated[DecisionTree, Tag("<decisions>")]
    | Annotated[SumOfBounds, Tag("<sum>")],
    Discriminator(_kind_of_any_proof),
]


@dataclass(frozen=True, eq=False)
class Point:
    """In per unit, for the buses and the dispatch that are in service."""

    voltage: ComplexArray
    dispatch: FloatArray
    objective: Number


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claim that `minimises` is at least `lower_bound`, or that the case is infeasible."""

    case: str
    minimises: str
    infeasible: StrictBool
    lower_bound: Number | None = None
    point: Point | None = None
    proof: AnyProof | None = None
    format: int = FORMAT


def write_certificate(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    """As JSON, which is compressed if the name ends in .gz."""
    document = {"format": certificate.format, "kind": KIND, **_document(certificate)}
    content = (json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n").encode()
    write_atomically(path, gzip.compress(content, _GZIP_LEVEL, mtime=0) if _is_gzip(path) else content)


def read_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Raises CertificateError unless every field has its type and every array its shape."""
    file = Path(path)
    with reading(path, CertificateError):
        if file.exists() and not file.is_file():  # a pipe or a device may never end
            raise CertificateError("not a regular file")
        read = read_gzip_bounded if _is_gzip(path) else read_bounded
        return _certificate(parse_json(read(file, MOST_BYTES), CertificateError))


def _is_gzip(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".gz"


def _document(value: Any) -> Any:
    if is_dataclass(value):
        entries = ((field, _document(getattr(value, field.name))) for field in fields(value))
        return {field.name: entry for field, entry in entries if entry or field.metadata != OPTIONAL}
    if isinstance(value, np.ndarray):
        return array_document(value)
    if isinstance(value, tuple):
        return [_document(item) for item in value]
    return value


def _certificate(document: object) -> Certificate:
    _check_format(document)
    certificate = validated(Certificate, document, error=CertificateError)
    if certificate.point:
        check_shape(certificate.point.voltage, "point.voltage", ANY_LENGTH)
        check_shape(certificate.point.dispatch, "point.dispatch", ANY_LENGTH)
    if certificate.proof:
        check_proof(certificate.proof)
    return certificate


def _check_format(document: object) -> None:
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise CertificateError("not a certificate")
    version = document.get("format")
    if type(version) is not int:
        raise CertificateError("format must be a whole number")
    if not OLDEST_FORMAT <= version <= FORMAT:
        readable = f"{OLDEST_FORMAT} to {FORMAT}"
        raise CertificateError(f"the certificate has format {version}, and this version reads {readable}")
