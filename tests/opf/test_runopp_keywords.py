"""`al.runopp` in the place of `pp.runopp` in a script."""

import copy
import functools
import inspect
import pickle
import signal
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import BinarySearchControl, ConstControl, DiscreteTapControl, run_control
from pandapower.pypower.idx_bus import VM
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import acopf_lasserre as al
from acopf_lasserre.comparison.compare import _sendable
from tests.formats.nets import examples
from tests.nets import empty_net

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::UserWarning"),
]
RING = examples.tutorial_basic()


@pytest.fixture
def net():
    return copy.deepcopy(RING)


def test_the_arguments_and_their_defaults_are_pandapowers():
    ours, theirs = (inspect.signature(run).parameters.values() for run in (al.runopp, pp.runopp))
    assert [(p.name, p.default) for p in ours][:-1] == [(p.name, p.default) for p in theirs][:-1]


def test_solver_settings_change_nothing(net):
    cost = al.runopp(net, init="results").objective
    settings = {"verbose": True, "numba": False, "delta": 1e-16, "PDIPM_MAX_IT": 1}
    for init in ("results", "pf"):
        assert al.runopp(net, init=init, **settings).objective == pytest.approx(cost)


@functools.cache
def varied():
    net = examples.everything()
    net.line["temperature_degree_celsius"] = 80.0
    net.line["alpha"] = 0.004
    net.trafo3w["pfe_kw"] = 900.0
    net.trafo3w["i0_percent"] = 5.0
    net.switch.loc[2, "z_ohm"] = 2.0
    return net


@pytest.mark.parametrize(
    "keywords",
    [
        {"trafo3w_losses": "lv"},
        {"consider_line_temperature": True},
        {"switch_rx_ratio": 0.1},
        {"calculate_voltage_angles": False},
        {"delta": 0.01},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_a_keyword_changes_the_model_as_in_pandapower(keywords):
    ours = copy.deepcopy(varied())
    theirs = copy.deepcopy(ours)
    pp.runopp(theirs, numba=False, **keywords)
    result = al.runopp(ours, max_rounds=1, **keywords)
    assert result.case != al.load_case(ours)
    assert ours.res_cost == pytest.approx(theirs.res_cost, abs=2e-3)
    assert ours.res_line.columns.equals(theirs.res_line.columns)
    np.testing.assert_allclose(ours.res_line["pl_mw"], theirs.res_line["pl_mw"], atol=1e-3)
    assert ours.res_bus["va_degree"][7] == pytest.approx(theirs.res_bus["va_degree"][7])


def test_a_saved_result_remembers_the_keywords(tmp_path):
    ours = copy.deepcopy(varied())
    result = al.runopp(ours, max_rounds=1, trafo3w_losses="lv")
    result.save(tmp_path / "result.json")
    reopened = al.load_result(tmp_path / "result.json").to_pandapower()
    pd.testing.assert_frame_equal(reopened.res_trafo3w, ours.res_trafo3w)


@pytest.mark.parametrize("keywords", [{"OPF_FLOW_LIM": 0}, {"flow_limit": "apparent"}])
def test_ratings_can_limit_apparent_power(net, keywords):
    result = al.runopp(net, **keywords)
    line = net.res_line
    mva = np.hypot(line[["p_from_mw", "p_to_mw"]].to_numpy(), line[["q_from_mvar", "q_to_mvar"]])
    assert mva.to_numpy().max() == pytest.approx(0.5 * 0.47 * 110 * np.sqrt(3))
    assert result.objective > al.runopp(net).objective
    assert result.to_pandapower().trafo["std_type"][0] == "100 MVA 220/110 kV"


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"trafo3w_losses": "top"}, ValueError, "'star'"),
        ({"OPF_FLOW_LIM": 3}, ValueError, "OPF_FLOW_LIM"),
        ({"OPF_FLOW_LIM": 0, "flow_limit": "current"}, ValueError, "contradicts"),
        ({"flow_limit": "I"}, ValueError, "'current' or 'apparent'"),
    ],
)
def test_a_mistaken_keyword_is_named(net, keywords, error, words):
    with pytest.raises(error, match=words):
        al.runopp(net, **keywords)


def test_an_unknown_keyword_does_not_stop_a_script(net):
    with pytest.warns(UserWarning, match="'cost_function'"):
        assert al.runopp(net, cost_function="linear").status == "optimal"


@pytest.mark.parametrize("keyword", ["objectiv", "time_limt", "opf_flow_lim", "PF_DC"])
def test_a_keyword_that_was_meant_to_change_the_problem_is_refused(net, keyword):
    with pytest.raises(ValueError, match=keyword):
        al.runopp(net, **{keyword: 1})


def test_ratings_can_limit_active_power(net):
    assert al.runopp(net, OPF_FLOW_LIM=1).status == "optimal"
    flows = net.res_line[["p_from_mw", "p_to_mw"]].abs().to_numpy()
    assert flows.max() == pytest.approx(0.5 * 0.47 * 110 * np.sqrt(3))
    assert net.res_trafo["p_hv_mw"][0] == pytest.approx(50)


def test_it_serves_a_controller():
    net = empty_net()
    pp.create_buses(net, 2, [110, 20], min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_load(net, 1, 20, 8)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    theirs = copy.deepcopy(net)
    run_control(theirs, numba=False)
    run_control(net, run=al.runopp, max_rounds=1)
    assert net.trafo["tap_pos"][0] == theirs.trafo["tap_pos"][0] != 0


def test_it_serves_a_time_series(net):
    ConstControl(net, "load", "p_mw", 0, "p", DFData(pd.DataFrame({"p": [50.0, 60.0]})))
    writer = OutputWriter(net, log_variables=[("res_load", "p_mw"), ("res_bus", "vm_pu")])
    run_timeseries(net, range(2), run=al.runopp, verbose=False, continue_on_divergence=True)
    assert writer.output["res_load.p_mw"][0].tolist() == [50, 60]


def test_a_time_series_marks_a_step_without_a_feasible_point(net):
    ConstControl(net, "load", "p_mw", 0, "p", DFData(pd.DataFrame({"p": [5000.0, 60.0]})))
    writer = OutputWriter(net, log_variables=[("res_load", "p_mw")])
    with pytest.raises(pp.ppException):
        run_timeseries(net, range(2), run=al.runopp, verbose=False)
    run_timeseries(net, range(2), run=al.runopp, verbose=False, continue_on_divergence=True)
    assert writer.output["Parameters"]["powerflow_failed"].tolist() == [True, False]


def test_ctrl_c_ends_a_time_series(net):
    rounds = []

    def press_ctrl_c(record):
        rounds.append(record)
        signal.raise_signal(signal.SIGINT)

    ConstControl(net, "load", "p_mw", 0, "p", DFData(pd.DataFrame({"p": [50.0, 60.0]})))
    options = {"verbose": False, "continue_on_divergence": True, "callback": press_ctrl_c}
    with pytest.raises(KeyboardInterrupt):
        run_timeseries(net, range(2), run=al.runopp, **options)
    assert len(rounds) == 1
    assert not net.OPF_converged


def feeder_with_reactive_control():
    net = empty_net()
    pp.create_buses(net, 2, 20, min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 10, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, 1, 2, 1)
    pp.create_sgen(net, 1, 1, min_q_mvar=-5, max_q_mvar=5)
    output = ("sgen", "q_mvar", [0], [True], [1])
    BinarySearchControl(net, True, *output, "res_bus", "vm_pu", [1], 0.995, "V_ctrl", tol=1e-6)
    return net


def test_it_serves_a_controller_that_reads_the_nets_options():
    ours, theirs = feeder_with_reactive_control(), feeder_with_reactive_control()
    run_control(theirs, numba=False)
    run_control(ours, run=al.runopp, max_rounds=1)
    assert ours.res_bus["vm_pu"][1] == pytest.approx(0.995, abs=1e-6)
    assert ours.sgen["q_mvar"][0] == pytest.approx(theirs.sgen["q_mvar"][0], abs=1e-3)


def test_it_leaves_what_pandapower_leaves_in_a_net(net):
    theirs = copy.deepcopy(net)
    pp.runopp(theirs, numba=False, delta=1e-4)
    al.runopp(net, delta=1e-4)
    assert net._options == theirs._options
    rows = net._pd2ppc_lookups["bus"][net.bus.index]
    assert net._ppc["bus"][rows, VM].tolist() == net.res_bus["vm_pu"].tolist()


def test_objects_that_cannot_be_copied_are_left_alone(net, tmp_path):
    controller = ConstControl(net, "load", "p_mw", 0, "p", DFData(pd.DataFrame({"p": [50.0, 60.0]})))
    with closing(sqlite3.connect(":memory:")) as connection:
        controller.connection = net["database"] = connection
        writer = OutputWriter(net, log_variables=[("res_load", "p_mw")])
        keywords = {"start_step": 0, "stop_step": 1, "output_writer": writer, "recycle": False}
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "runopp")
            run_timeseries(net, run=al.runopp, verbose=False, **keywords)
        assert writer.output["res_load.p_mw"][0].tolist() == [50, 60]

        result = al.solve(net)
        result.save(tmp_path / "result.json")
        assert result.to_pandapower().controller["object"][0] is controller
        sent = pickle.loads(pickle.dumps(_sendable(result.case)))
        assert al.solve(sent).objective == pytest.approx(result.objective)


def test_a_loaded_case_does_not_follow_later_edits(net):
    source = al.load_case(net).source_net
    net.load.loc[0, "p_mw"] = 1.0
    net.std_types["trafo"]["100 MVA 220/110 kV"]["sn_mva"] = 1.0
    assert source.load["p_mw"][0] == RING.load["p_mw"][0] != 1
    assert source.std_types["trafo"]["100 MVA 220/110 kV"]["sn_mva"] == 100
