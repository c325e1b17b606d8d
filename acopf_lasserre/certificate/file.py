"""A certificate, and its JSON form. The file holds numbers and names only; docs/certificates.md describes it."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acopf_lasserre.arrays import Complexes, Floats
from acopf_lasserre.certificate.proof import Chart, Part, Proof, Squares, Transfer
from acopf_lasserre.errors import CertificateError
from acopf_lasserre.files import write_atomically

FORMAT = 1
KIND = "acopf-lasserre certificate"
MOST_BYTES = 10**9
MOST_LETTERS = 32  # in a monomial
MOST_CHART_VARIABLES = 500


@dataclass(frozen=True, eq=False)
class Point:
    """In per unit, for the buses and the dispatch that are in service."""

    voltage: Complexes
    dispatch: Floats
    objective: float


@dataclass(frozen=True, eq=False)
class Certificate:
    """The claim that `minimises` is at least `lower_bound`, or that the case is infeasible, with its proof."""

    case: str
    minimises: str
    infeasible: bool
    lower_bound: float | None
    point: Point | None
    proof: Proof | None


def write_certificate(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    document = {"format": FORMAT, "kind": KIND, **_plain(certificate)}
    write_atomically(
        Path(path), (json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n").encode()
    )


def read_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Raises CertificateError unless every field has its type and every array its shape."""
    try:
        return _certificate(_Fields(json.loads(_content(Path(path))), "the certificate"))
    except MemoryError:
        raise CertificateError(f"{path}: too large for the memory available") from None
    except OSError as error:
        raise CertificateError(f"{path}: {error.strerror}") from None
    except CertificateError as error:
        raise CertificateError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"{path}: not JSON, or cut short ({error})") from None


def _content(path: Path) -> bytes:
    if path.stat().st_size > MOST_BYTES:
        raise CertificateError(f"larger than the limit of {MOST_BYTES} bytes")
    if not path.is_file():  # a pipe or a device has no size to check
        raise CertificateError("not a regular file")
    with path.open("rb") as stream:
        if b"{" not in stream.read(4096):
            raise CertificateError("not a certificate: it does not begin with a JSON object")
    return path.read_bytes()


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        imaginary = {"imag": value.imag.ravel().tolist()} if value.imag.any() else {}
        return {"shape": value.shape, "values": value.real.ravel().tolist(), **imaginary}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


class _Fields:
    """One JSON object, read by type. `where` names it in errors."""

    def __init__(self, document: object, where: str) -> None:
        if not isinstance(document, dict):
            raise CertificateError(f"{where} is not an object")
        self.document: Mapping[str, Any] = document
        self._where = where

    def require(self, condition: object, key: str, expected: str) -> None:
        if not condition:
            raise CertificateError(f"{key} of {self._where} must be {expected}")

    def value(self, key: str, kind: type) -> Any:
        self.require(type(self.document.get(key)) is kind, key, f"of type {kind.__name__}")
        return self.document[key]

    def number(self, key: str) -> float:
        value: Any = self.document.get(key)
        self.require(type(value) in (int, float) and abs(value) < 1e300, key, "a finite number")
        return float(value)

    def names(self, key: str, count: int | None = None) -> tuple[str, ...]:
        names = self.value(key, list)
        self.require(all(type(name) is str for name in names), key, "a list of names")
        self.require(count in (None, len(names)), key, f"{count} names")
        return tuple(names)

    def child(self, key: str) -> "_Fields":
        return _Fields(self.document.get(key), f"{key} of {self._where}")

    def children(self, key: str) -> list["_Fields"]:
        return [_Fields(item, f"{key}[{i}] of {self._where}") for i, item in enumerate(self.value(key, list))]

    def array(self, key: str, kind: type, *shape: int | range) -> Any:
        """Each entry of `shape` is a length or a range of lengths."""
        entry = self.child(key)
        found = entry.value("shape", list)
        fits = len(found) == len(shape) and all(
            type(length) is int and (length in wanted if isinstance(wanted, range) else length == wanted)
            for length, wanted in zip(found, shape, strict=True)
        )
        self.require(fits, key, "of a shape that fits the arrays beside it")
        array = entry._numbers("values", kind, math.prod(found))
        if kind is complex and "imag" in entry.document:
            array = array + 1j * entry._numbers("imag", kind, array.size)
        return array.reshape(found)

    def indices(self, key: str, allowed: range, *shape: int | range) -> Any:
        array = self.array(key, int, *shape)
        is_allowed = (allowed.start <= array) & (array < allowed.stop)
        self.require(is_allowed.all(), key, f"from {allowed.start} to {allowed.stop - 1}")
        return array

    def _numbers(self, key: str, kind: type, count: int) -> Any:
        values, largest = self.value(key, list), 2**60 if kind is int else 1e300
        is_typed = len(values) == count and set(map(type, values)) <= ({int} if kind is int else {int, float})
        self.require(
            is_typed and all(abs(value) < largest for value in values), key, f"{count} finite numbers"
        )
        return np.array(values, np.int64 if kind is int else kind)


_ANY, _WORD = range(10**8), range(MOST_LETTERS + 1)


def _certificate(entry: _Fields) -> Certificate:
    if entry.document.get("kind") != KIND:
        raise CertificateError("not a certificate")
    if (version := entry.value("format", int)) != FORMAT:
        raise CertificateError(f"the certificate has format {version}, and this version reads {FORMAT}")
    bound, point, proof = (entry.document.get(key) is not None for key in ("lower_bound", "point", "proof"))
    return Certificate(
        case=entry.value("case", str),
        minimises=entry.value("minimises", str),
        infeasible=entry.value("infeasible", bool),
        lower_bound=entry.number("lower_bound") if bound else None,
        point=_point(entry.child("point")) if point else None,
        proof=_proof(entry.child("proof")) if proof else None,
    )


def _point(entry: _Fields) -> Point:
    return Point(
        entry.array("voltage", complex, _ANY), entry.array("dispatch", float, _ANY), entry.number("objective")
    )


def _proof(entry: _Fields) -> Proof:
    names, parts = entry.names("variables"), tuple(map(_part, entry.children("parts")))
    centres, scales = (entry.array(key, float, len(names)) for key in ("centres", "scales"))
    entry.require(parts, "parts", "at least one")
    entry.require((scales > 0).all(), "scales", "positive")
    return Proof(
        names, centres, scales, parts, tuple(_transfer(t, len(parts)) for t in entry.children("transfers"))
    )


def _chart(entry: _Fields) -> Chart:
    variables = entry.indices("variables", _ANY, range(MOST_CHART_VARIABLES + 1))
    entry.require(len(set(variables.tolist())) == len(variables), "variables", "distinct")
    forms = entry.array("forms", complex, range(len(variables) + 1), len(variables))
    return Chart(variables, forms, entry.array("reference", complex, len(variables)))


def _part(entry: _Fields) -> Part:
    factors, equations = entry.names("factors"), entry.names("equations")
    solved = entry.indices("solved", _ANY, range(MOST_CHART_VARIABLES + 1))
    entry.require(len(set(solved.tolist())) == len(solved), "solved", "distinct")
    pairs = entry.indices("pairs", range(-1, len(factors)), _ANY, 2)
    return Part(
        chart=_chart(entry.child("chart")),
        null_forms=entry.names("null_forms"),
        solved=solved,
        solved_by=entry.names("solved_by", len(solved)),
        factors=factors,
        directions=entry.array("directions", complex, len(factors)),
        squares=tuple(_squares(squares, len(factors)) for squares in entry.children("squares")),
        pairs=pairs,
        weights=entry.array("weights", float, len(pairs)),
        equations=equations,
        monomials=entry.array("monomials", int, len(equations), _WORD),
        coefficients=entry.array("coefficients", complex, len(equations)),
    )


def _squares(entry: _Fields, factor_count: int) -> Squares:
    factors = entry.indices("factors", range(-1, factor_count), _ANY)
    bases = entry.array("bases", int, len(factors), range(10**4), _WORD)
    entry.require(bases.size or len(bases) * bases.shape[1] <= len(bases), "bases", "more than repeats of 1")
    return Squares(factors, bases, entry.array("roots", complex, *bases.shape[:2], range(bases.shape[1] + 1)))


def _transfer(entry: _Fields, parts: int) -> Transfer:
    ends = [entry.value(key, int) for key in ("added_to", "taken_from")]
    entry.require(all(end in range(parts) for end in ends), "added_to and taken_from", "numbers of parts")
    coefficients = entry.array("coefficients", complex, _ANY)
    monomials = entry.array("monomials", int, len(coefficients), _WORD)
    return Transfer(ends[0], ends[1], _chart(entry.child("chart")), monomials, coefficients)
