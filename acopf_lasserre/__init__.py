"""Globally optimal AC power flow, with a proof.

The names in `__all__` are the public interface. They are imported on first use, so that the command line
starts without loading a numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from acopf_lasserre.machine import check_address_space

if TYPE_CHECKING:
    from acopf_lasserre.comparison.compare import compare
    from acopf_lasserre.errors import CaseError, CaseWarning, CertificateError
    from acopf_lasserre.formats.load import load_case
    from acopf_lasserre.grid.case import Case
    from acopf_lasserre.modelling.model import Model
    from acopf_lasserre.opf.check import check
    from acopf_lasserre.opf.export import export_sdpa
    from acopf_lasserre.opf.local_optima import local_optima
    from acopf_lasserre.opf.relax import relax
    from acopf_lasserre.opf.runopp import runopp
    from acopf_lasserre.opf.solve import formulate, solve
    from acopf_lasserre.result.json_file import load_result
    from acopf_lasserre.result.result import Result
    from acopf_lasserre.status import Status, StopReason
    from acopf_lasserre.verification import verify

__version__ = "0.3.0"
__all__ = [
    "Case",
    "CaseError",
    "CaseWarning",
    "CertificateError",
    "Model",
    "Result",
    "Status",
    "StopReason",
    "__version__",
    "check",
    "compare",
    "export_sdpa",
    "formulate",
    "load_case",
    "load_result",
    "local_optima",
    "relax",
    "runopp",
    "solve",
    "verify",
]

_MODULE_OF = {
    "Case": "grid.case",
    "CaseError": "errors",
    "CaseWarning": "errors",
    "CertificateError": "errors",
    "Model": "modelling.model",
    "Result": "result.result",
    "Status": "status",
    "StopReason": "status",
    "check": "opf.check",
    "compare": "comparison.compare",
    "export_sdpa": "opf.export",
    "formulate": "opf.solve",
    "load_case": "formats.load",
    "load_result": "result.json_file",
    "local_optima": "opf.local_optima",
    "relax": "opf.relax",
    "runopp": "opf.runopp",
    "solve": "opf.solve",
    "verify": "verification",
}


def __getattr__(name: str) -> object:
    if name != "models" and name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    check_address_space()
    if name == "models":
        return import_module(f"{__name__}.models")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
