"""Between the one network that is minimised and the model as the user stated it."""

from dataclasses import replace

import numpy as np

from acopf_lasserre.grid.network import OperatingPoint
from acopf_lasserre.local.starts import Start, joined_start
from acopf_lasserre.modelling.columns import VARIABLE_PREFIX
from acopf_lasserre.modelling.expression import VARIABLE, Quantity
from acopf_lasserre.modelling.instance import ROW_PREFIX, Instance
from acopf_lasserre.opf.match_point import given_point
from acopf_lasserre.opf.read_point import PointSource, as_result
from acopf_lasserre.result.model_point import ModelPoint
from acopf_lasserre.result.naming import describe_constraint
from acopf_lasserre.result.result import Conflict, Result, RoundRecord


def starting_point(instance: Instance, source: PointSource | OperatingPoint) -> OperatingPoint:
    """Every network starts at the source's point, or at that of its namesake in a result."""
    if instance.is_plain:
        return given_point(instance.case, instance.network, source)
    result = as_result(source)
    starts = []
    for part in instance.parts:
        own = result or source
        if result and part.name in result.networks:
            own = result[part.name]
        point = given_point(part.case, part.network, own)
        starts.append(Start(np.angle(point.voltage), np.abs(point.voltage), point.dispatch))
    angle, magnitude, dispatch = joined_start(starts, instance.network)
    variables = result.variables.to_dict() if result else {}
    for name, value in variables.items():
        if place := instance.places.get(Quantity(VARIABLE, str(name))):
            dispatch[place.position] = value / place.unit
    point = OperatingPoint(magnitude * np.exp(1j * angle), dispatch, np.nan)
    return replace(point, objective=instance.violations(point).cost)


def stated_result(instance: Instance, minimum: Result, point: ModelPoint) -> Result:
    result = replace(
        minimum,
        records=tuple(stated_record(instance, record) for record in minimum.records),
        conflicts=tuple(_stated_conflict(instance, conflict) for conflict in minimum.conflicts),
        _model_point=None if instance.is_plain else point,
    )
    return result._maximised() if instance.maximises else result


def stated_record(instance: Instance, record: RoundRecord) -> RoundRecord:
    """In the user's sense, and with each mismatch on the base of its own network."""
    network = instance.network
    mismatch = dict(record.mismatch_mva)
    for part in instance.parts:
        if part.case.base_mva != network.base_mva:
            for label in mismatch.keys() & network.bus_labels[part.buses]:
                mismatch[label] *= part.case.base_mva / network.base_mva
    record = replace(record, mismatch_mva=mismatch)
    return record._maximised() if instance.maximises else record


def _stated_conflict(instance: Instance, conflict: Conflict) -> Conflict:
    name = conflict.constraint
    if name.startswith(ROW_PREFIX):
        own_name = name.removeprefix(ROW_PREFIX)
        return replace(conflict, constraint=own_name, description=f"the constraint {own_name!r}")
    variable = name.removeprefix(VARIABLE_PREFIX).rpartition(".")[0]
    if name.startswith(VARIABLE_PREFIX) and variable in instance.statement.variables:
        return replace(conflict, description=f"the range of the variable {variable!r}")
    return replace(conflict, description=str(describe_constraint(instance.statement.cases, name)))
