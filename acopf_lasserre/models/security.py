"""A dispatch that survives outages (N-1)."""

from collections.abc import Hashable, Iterable

from acopf_lasserre.formats.load import CaseSource, load_case
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.columns import CONTROLS
from acopf_lasserre.grid.in_service import hosts
from acopf_lasserre.modelling.expression import Expression
from acopf_lasserre.modelling.model import Model, label_text
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.modelling.structure import Structure
from acopf_lasserre.models.common import as_list, check_amount, limit_change
from acopf_lasserre.models.outage import balancing_buses, without_branch

_BASE = "base"


def secure(case: CaseSource, outages: Iterable[Hashable], *, redispatch_mw: float = 0) -> Model:
    """Least base cost, with a feasible copy of the network for each outage of one branch (N-1).

    The networks are "base" and "outage 2", for the label 2. Whatever an outage cuts off from the
    reference buses is dropped, and its units trip. Taps, phase shifters, shunts and the transfers of DC
    lines stay as in the base case, while voltages and reactive power are free.

    An outage binds where `result.by_network["binds"]` is true. The prices of "base" are what more load
    costs in all networks together.

    Args:
        case: Anything that `load_case` takes.
        outages: Labels of `case.branch`.
        redispatch_mw: How far each generator away from a reference bus can move from its base output.

    Raises:
        CaseError: The case cannot be read, or an outage cuts off load.
        ValueError: A label is unknown or repeated, or its branch is out of service already.
    """
    check_amount(redispatch_mw, "redispatch_mw")
    case = load_case(case)
    copies: dict[str, Case] = {}
    for label in as_list(outages, "outages"):
        name = f"outage {label_text(label)}"
        if name in copies:
            raise ValueError(f"outages has the branch {label!r} twice")
        copies[name] = without_branch(case, label)

    model = Model(Statement({_BASE: case, **copies}, structure=Structure(base=_BASE)))
    for name, outage in copies.items():
        references = balancing_buses(outage)
        _limit_redispatch(model, name, references, redispatch_mw)
        _hold_dc_lines(model, name, references)
        _hold_controls(model, name)
    model.minimize(model[_BASE].cost)
    return model


def _limit_redispatch(model: Model, outage: str, references: list[int], most_mw: float) -> None:
    """The units at the reference buses take up the imbalance."""
    before, after = model[_BASE].gen, model[outage].gen
    is_held = after.in_service & ~after.bus.isin(references)
    limit_change(model, (after.p_mw - before.p_mw)[is_held], most_mw, "redispatch", outage)


def _hold_dc_lines(model: Model, outage: str, references: list[int]) -> None:
    """At a reference bus without a generator, a DC line takes up the imbalance, and so is not held."""
    before, after = model[_BASE].dcline, model[outage].dcline
    gen = model[outage].gen
    host = hosts(model[outage].case)
    generating = set(host.loc[gen.bus[gen.in_service]])
    fed_by_dc = [bus for bus in references if host[bus] not in generating]
    is_held = after.in_service & ~after.from_bus.isin(fed_by_dc) & ~after.to_bus.isin(fed_by_dc)
    limit_change(model, (after.p_from_mw - before.p_from_mw)[is_held], 0, "dcline", outage)


def _hold_controls(model: Model, outage: str) -> None:
    for table, controls in CONTROLS.items():
        before, after = getattr(model[_BASE], table), getattr(model[outage], table)
        for column in controls.values():
            free = {label: setting for label, setting in after[column].items() if _varies(setting)}
            held = {label: setting == before[column][label] for label, setting in free.items()}
            model.add(held, name=f"{column}[{outage}]")


def _varies(setting: object) -> bool:
    return isinstance(setting, Expression) and setting.degree > 0
