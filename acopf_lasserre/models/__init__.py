"""Ready-made studies. Each returns a `Model` to extend and to `solve`."""

from acopf_lasserre.models.margins import hosting_capacity, loadability
from acopf_lasserre.models.multi_period import periods
from acopf_lasserre.models.reconfiguration import reconfiguration
from acopf_lasserre.models.security import secure
from acopf_lasserre.models.storage import Storage
from acopf_lasserre.models.switching import switching
from acopf_lasserre.models.unit_commitment import commitment

__all__ = [
    "Storage",
    "commitment",
    "hosting_capacity",
    "loadability",
    "periods",
    "reconfiguration",
    "secure",
    "switching",
]
