"""A stand-in for `pandapower.runopp`."""

import difflib
import inspect
import math
import warnings
from typing import Any

from pandapower.auxiliary import OPFNotConverged, pandapowerNet
from pandapower.pypower.ppoption import ppoption

from acopf_lasserre import interrupts
from acopf_lasserre.errors import CaseError
from acopf_lasserre.formats.load import load_case
from acopf_lasserre.formats.nets.internals import record_options
from acopf_lasserre.formats.nets.options import NetOptions, with_options
from acopf_lasserre.formats.nets.results import clear_results
from acopf_lasserre.grid.build_network import loss_network_of
from acopf_lasserre.grid.case import Case
from acopf_lasserre.grid.feasibility import FEASIBILITY_TOLERANCE
from acopf_lasserre.grid.in_service import in_service
from acopf_lasserre.grid.tables import row_name
from acopf_lasserre.modelling.model import Model
from acopf_lasserre.opf.match_point import given_point
from acopf_lasserre.opf.solve import solve
from acopf_lasserre.result.result import Result
from acopf_lasserre.result.to_pandapower import fill_source
from acopf_lasserre.status import Status

_FLOW_LIMITS = {0: "apparent", 1: "active", 2: "current"}  # by OPF_FLOW_LIM
_MISSPELT = 0.85  # how like a known keyword an unknown one must be to count as a slip

# These steer only pandapower's own solver, or reach `run` from its control loops.
_WITHOUT_EFFECT = frozenset(
    [
        *ppoption(),
        *("use_umfpack", "permc_spec", "lightsim2grid", "voltage_depend_loads"),
        *("run", "recycle", "only_v_results", "continue_on_divergence", "check_each_level"),
        *("output_writer_fct", "run_control_fct", "progress_function", "evaluate_net_fct"),
        *("output_writer", "start_step", "stop_step"),
    ]
)


def runopp(
    net: pandapowerNet,
    verbose: bool = False,
    calculate_voltage_angles: bool = True,
    check_connectivity: bool = True,
    suppress_warnings: bool = True,
    switch_rx_ratio: float = 2,
    delta: float = 1e-10,
    init: str = "flat",
    numba: bool = True,
    trafo3w_losses: str = "hv",
    consider_line_temperature: bool = False,
    **options: Any,
) -> Result:
    """Solve a net, and fill `net.res_*` and `net.res_cost` as pandapower does.

    It takes the arguments of `pandapower.runopp`, and the options of `solve`. Those that
    change the model are honoured, and those that tune pandapower's solver have no effect.
    A misspelt one is refused. Any other earns a warning, since pandapower's control loops
    pass on the keywords that are meant for controllers.

    Raises:
        OPFNotConverged: No feasible point was found. The net's tables hold NaN, and the
            error's attribute `result` says why.
        KeyboardInterrupt: Ctrl-C was pressed. The net's tables hold NaN.
        CaseError: The net holds something that is not modelled.
        ValueError: An option makes no sense.
    """
    if not isinstance(net, pandapowerNet):
        found = type(net).__name__
        raise CaseError(f"runopp takes a pandapower net, not {found}; use solve for other cases")
    if init not in ("flat", "pf", "results"):
        raise ValueError(f"init must be 'flat', 'pf' or 'results', not {init!r}")
    flow_limit = _flow_limit(options)
    model_options = NetOptions(
        calculate_voltage_angles=bool(calculate_voltage_angles),
        check_connectivity=bool(check_connectivity),
        switch_rx_ratio=switch_rx_ratio,
        delta=0.0 if 0 <= delta <= FEASIBILITY_TOLERANCE else delta,
        trafo3w_losses=trafo3w_losses,
        consider_line_temperature=bool(consider_line_temperature),
    )
    solve_options = _solve_options(options)
    marked = with_options(net, model_options)
    case = load_case(marked)
    if init == "results" and _holds_point(marked, case):
        solve_options.setdefault("start", marked)
    problem = _with_active_limits(case) if flow_limit == "active" else case.with_flow_limit(flow_limit)
    record_options(net, model_options, init)
    try:
        result = _solve_or_interrupt(problem, solve_options)
    except KeyboardInterrupt:
        clear_results(net)
        raise
    fill_source(net, result)
    if result.objective is None:
        raise _not_converged(result)
    return result


def _solve_or_interrupt(problem: Case | Model, options: dict[str, Any]) -> Result:
    """`solve` returns after Ctrl-C, which a loop over time steps would take for one more answer."""
    with interrupts.deferred():
        result = solve(problem, **options)
        if interrupts.is_pending():
            raise KeyboardInterrupt
    return result


def _not_converged(result: Result) -> OPFNotConverged:
    if result.status is Status.INFEASIBLE:
        cause = "the net is proved to have no feasible point"
    else:
        cause = f"no feasible point was found before the solve stopped ({result.stop_reason})"
    error = OPFNotConverged(f"{cause}; this error's `result` has the details")
    vars(error)["result"] = result
    return error


def _flow_limit(options: dict[str, Any]) -> str | None:
    given = options.get("flow_limit")
    if "OPF_FLOW_LIM" not in options:
        return given
    number = options["OPF_FLOW_LIM"]
    if number not in _FLOW_LIMITS:
        choices = "0 (apparent power), 1 (active power) or 2 (current)"
        raise ValueError(f"OPF_FLOW_LIM must be {choices}, not {number!r}")
    if given not in (None, _FLOW_LIMITS[number]):
        raise ValueError(f"OPF_FLOW_LIM={number} contradicts flow_limit={given!r}")
    return _FLOW_LIMITS[number]


def _with_active_limits(case: Case) -> Model:
    """-RATE_A ≤ P ≤ RATE_A at both ends of each rated branch, in place of its rating."""
    model = Model(case.replace(branch=case.branch.assign(RATE_A=0.0)))
    branch = in_service(case).branch
    for row, rating in zip(branch.row.tolist(), branch["RATE_A"].tolist(), strict=True):
        if not 0 < rating < math.inf:
            continue
        for column in ("p_from_mw", "p_to_mw"):
            power = model.branch[column].iloc[row]
            name = f"{row_name('branch', case.branch, row)} {column}"
            model.add(power <= rating, name=f"{name} max")
            model.add(power >= -rating, name=f"{name} min")
    return model


def _solve_options(options: dict[str, Any]) -> dict[str, Any]:
    """pandapower passes over an unknown keyword, which may be a misspelt one that matters."""
    ours = inspect.signature(solve).parameters.keys()
    if options.get("PF_DC"):
        raise ValueError("PF_DC asks for a DC model, and runopp solves the AC one")
    effective = [*ours, *inspect.signature(runopp).parameters, "OPF_FLOW_LIM"]
    by_lower_case = {name.lower(): name for name in effective if name != "options"}
    for name in sorted(options.keys() - ours - _WITHOUT_EFFECT):
        if meant := difflib.get_close_matches(name.lower(), by_lower_case, 1, _MISSPELT):
            raise ValueError(f"runopp has no keyword {name!r}; did you mean {by_lower_case[meant[0]]!r}?")
        warnings.warn(f"runopp does not know the keyword {name!r}, and ignores it", stacklevel=3)
    return {name: options[name] for name in options.keys() & ours - {"flow_limit"}}


def _holds_point(net: pandapowerNet, case: Case) -> bool:
    """Whether the net's result tables hold a point that still fits its case."""
    try:
        given_point(case, loss_network_of(case), net)
    except CaseError:
        return False
    return True
