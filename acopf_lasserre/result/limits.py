"""The limits that a point reaches, ranked by what they cost."""

import pandas as pd

from acopf_lasserre.result.networks import limits_that_matter
from acopf_lasserre.result.result import Result

_SIDE = r"_(min|max)$"


def ranked_limits(result: Result, network: str) -> pd.DataFrame:
    """The rows of `tables.binding`, with the dearest first, and with `worth` and `matters`.

    A limit matters if it has a multiplier, or if the point has none to tell by. A quantity whose two limits
    are equal is fixed, not held back: a fixed output is left out, and any other has one row, as "vm_fixed".
    """
    limits = result._point.tables[network].binding
    worth = limits_that_matter(result._point, network, result._objective_size)["worth"]
    limits = limits.assign(worth=worth.reindex(limits.index, fill_value=0.0))
    limits = limits.assign(matters=(limits["worth"] > 0) | limits["mu"].isna())
    limits = limits.sort_values("worth", ascending=False, kind="stable")

    fixed = limits.assign(limit=limits["limit"].astype(str).str.replace(_SIDE, "_fixed", regex=True))
    quantity = ["element", "index", "limit"]
    is_fixed = fixed.duplicated(quantity, keep=False)
    is_output = limits["element"].isin(["gen", "dcline"])
    limits = limits.assign(limit=limits["limit"].mask(is_fixed, fixed["limit"]))
    return limits[~(is_fixed & is_output)].drop_duplicates(quantity)
