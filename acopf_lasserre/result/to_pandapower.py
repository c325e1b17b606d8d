"""A result in the form of a pandapower net."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from acopf_lasserre.formats.nets.copies import copy_of
from acopf_lasserre.formats.nets.left_out import record_left_out
from acopf_lasserre.formats.nets.results import clear_results, write_results
from acopf_lasserre.formats.nets.statuses import set_in_service, switch_branches, turn_off, write_set_points
from acopf_lasserre.formats.nets.steps import write_positions
from acopf_lasserre.formats.nets.to_net import build_net, copy_of_source, matches_source
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.objectives import OBJECTIVES
from acopf_lasserre.grid.positions import stepped_controls
from acopf_lasserre.modelling.expression import VARIABLE
from acopf_lasserre.modelling.statement import Statement
from acopf_lasserre.result.tables import case_at_settings

if TYPE_CHECKING:
    from pandapower.auxiliary import pandapowerNet

    from acopf_lasserre.formats.nets.internals import Label
    from acopf_lasserre.grid.case import Case
    from acopf_lasserre.modelling.expression import Expression
    from acopf_lasserre.result.result import Result


def solved_net(result: Result) -> pandapowerNet:
    """A new net for the result's case, with the results in it."""
    if matches_source(result.case):
        net = copy_of_source(result.case)
        if result.objective is not None and result._network in result._point.statement.statuses:
            _fill_decided(net, result)
        else:
            fill_source(net, result)
        if result.objective is not None and stepped_controls(in_service(result.case)):
            write_set_points(net, result.tables.bus["vm_pu"], result.gen, result.dcline)
    else:
        net, gens = build_net(_at_set_points(result))
        _fill(net, net, result, gens, range(len(result.case.dcline)))
    record_left_out(net, _left_out_of_model(result))
    return net


def _left_out_of_model(result: Result) -> Iterator[str]:
    """The net holds the model's variables at their values, so it keeps what is stated in those alone."""
    statement, network = result._point.statement, result._network
    injections = [entry for entry in statement.injections if entry.network == network]

    def varies(expression: Expression) -> bool:
        return any(leaf.kind != VARIABLE and leaf.of == network for leaf in expression.leaves)

    if result.objective is None and (injections or network in statement.statuses):
        yield "the model's injections and decisions"
    if any(varies(entry.p_mw) or varies(entry.q_mvar) for entry in statement.injections):
        yield "the model's injections that vary with the point"
    if statement.objective_name not in OBJECTIVES:
        yield "the model's objective"
    of_reserves = Statement({network: statement.cases[network]}).constraints
    for name, relation in statement.constraints.items():
        if name not in of_reserves and varies(relation.left):
            yield f"the model's constraint {name!r}"


def fill_source(net: pandapowerNet, result: Result) -> None:
    """Write the results, and the positions of taps and shunts, into the net that the result's case was read from."""
    as_solved = copy.copy(result.case.source_net)
    assert as_solved is not None
    as_solved.update(trafo=as_solved.trafo.copy(), shunt=as_solved.shunt.copy())
    _fill_at_positions(net, as_solved, result)


def _fill_at_positions(net: pandapowerNet, as_solved: pandapowerNet, result: Result) -> None:
    if result.objective is not None:
        for changed in (net, as_solved):
            write_positions(changed, result.branch, result.bus)
    _fill(net, as_solved, result, result.case.gen.index, net.dcline.index)


def _fill_decided(net: pandapowerNet, result: Result) -> None:
    """As `fill_source`, and with the statuses and set points that a power flow needs to return there."""
    statuses = result._point.statement.statuses[result._network]
    is_closed = result.branch["in_service"].iloc[list(statuses.branch)]
    branches: dict[Label, bool] = dict(zip(is_closed.index.tolist(), is_closed.tolist(), strict=True))
    units = result.gen["in_service"].iloc[list(statuses.gen)]
    as_solved = copy_of(net)
    set_in_service(as_solved, branches)
    _fill_at_positions(net, as_solved, result)
    switch_branches(net, branches)
    turn_off(net, units.index[~units].tolist())
    write_set_points(net, result.tables.bus["vm_pu"], result.gen, result.dcline)


def _fill(
    net: pandapowerNet,
    model: pandapowerNet,
    result: Result,
    gens: Iterable[Label],
    dclines: Iterable[int],
) -> None:
    if result.objective is None:
        clear_results(net)
        return
    gen = result.tables.gen
    dcline = result.tables.dcline
    power = dict(zip(gens, gen["p_mw"] + 1j * gen["q_mvar"], strict=True))
    for end in ("from", "to"):
        drawn = dcline[f"p_{end}_mw"] + 1j * dcline[f"q_{end}_mvar"]
        for index, value in zip(dclines, drawn, strict=True):
            power[f"dcline_{end}", index] = -value
    write_results(net, model, result.tables.bus, power, result.objective)


def _at_set_points(result: Result) -> Case:
    """The case with the solution as its set points, so that a power flow returns to it."""
    case = result.case
    tables = result.tables
    if result.objective is None:
        return case
    case = case_at_settings(case, tables)
    vm = tables.bus["vm_pu"].fillna(1.0)
    sent = tables.dcline["p_from_mw"].to_numpy()
    delivered = -tables.dcline["p_to_mw"].to_numpy()
    # pandapower's set point is the power at whichever end sends.
    set_point = sent.clip(min=0) + delivered.clip(max=0)
    return case.replace(
        bus=case.bus.assign(VM=vm.to_numpy()),
        gen=case.gen.assign(
            PG=tables.gen["p_mw"].to_numpy(),
            QG=tables.gen["q_mvar"].to_numpy(),
            VG=vm[case.gen["GEN_BUS"]].to_numpy(),
        ),
        dcline=case.dcline.assign(
            PF=set_point,
            VF=vm[case.dcline["F_BUS"]].to_numpy(),
            VT=vm[case.dcline["T_BUS"]].to_numpy(),
        ),
    )
