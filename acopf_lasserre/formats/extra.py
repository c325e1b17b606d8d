"""The packages of the extra `formats`."""

import importlib
from types import ModuleType

from acopf_lasserre.errors import CaseError

POWERIO_VERSION = "0.11.6"  # the readers correct this version's faults, and know no other's
_INSTALL = f"the extra 'formats' (pip install powerio=={POWERIO_VERSION} openpyxl)"


def import_extra(package: str, purpose: str) -> ModuleType:
    """The package, or a `CaseError` that says how to install it."""
    try:
        module = importlib.import_module(package)
    except ImportError:
        raise CaseError(f"reading {purpose} needs {_INSTALL}") from None
    if package == "powerio" and module.__version__ != POWERIO_VERSION:
        raise CaseError(f"reading {purpose} needs {_INSTALL}, not powerio {module.__version__}")
    return module
