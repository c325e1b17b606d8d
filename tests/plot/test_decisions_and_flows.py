"""Open lines, units that are off, flows, and the ends of a colour scale."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps, pyplot

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.plot.diagram import diagram_of
from acopf_lasserre.plot.layout import bus_positions
from acopf_lasserre.result.overview import overview_of
from acopf_lasserre.result.summary import facts_of
from tests.figures import assert_fits
from tests.plot.test_models import marked, texts
from tests.plot.test_pictures import edges, marks

pytestmark = pytest.mark.slow


def test_an_open_line_is_drawn_as_open_and_has_no_colour(opened):
    ax = opened.plot(color="loading")
    assert set(edges(ax, opened, "open-branches")) == {(3, 4)}
    assert (3, 4) not in edges(ax, opened, "branches") | edges(ax, opened, "coloured-edges")


def test_a_line_behind_an_open_switch_is_open(switched):
    assert len(edges(switched.plot(), switched, "open-branches")) == 1


def test_an_outage_marks_and_names_its_line(fatal):
    ax = fatal["outage 2"].plot()
    assert set(edges(ax, fatal, "lost-branch")) == {(5, 6)}
    assert "lost: branch 2 (5-6)" in texts(ax.figure)
    assert ax.get_title("left").startswith("case9, outage 2")


def test_a_unit_that_is_off_and_a_constraint_on_lines():
    model = al.Model(al.load_case("case9").scale_loads(0.5))
    model.add(model.commit([2]).sum() <= 0)
    model.add(model.branch.p_from_mw[[1, 4]].sum() <= 500, name="corridor")
    result = al.solve(model, max_rounds=1)
    ax = result.plot()
    assert marked(ax, result, "off-units") == {3}
    assert set(edges(ax, result, "constraint-lines")) == {(4, 5), (6, 7)}
    assert not {"constraints", "binding-constraints"} & {artist.get_gid() for artist in ax.collections}


def test_a_commitment_leads_with_the_units_that_are_off(committed):
    assert next(iter(facts_of(committed).items())) == ("units off", "gen 1 (bus 2) in period 1")
    assert overview_of(committed)["units off"].tolist() == ["0", "1"]
    assert len(committed.plot_networks().axes[0].child_axes) == 2  # no panel for the starts


def test_a_study_without_a_point_has_none_in_its_legend(fatal):
    legend = fatal.plot_convergence().get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["proved lower bound"]


def test_rounds_without_a_mismatch_show_the_point(opened):
    blank = replace(opened, records=tuple(replace(record, mismatch_mva={}) for record in opened.records))
    assert "voltage magnitude" in texts(blank.plot().figure)
    assert "this round has no mismatch to show" in blank.plot(round=1).get_title("left")
    assert_fits(blank.plot_rounds())
    later = replace(opened, records=(blank.records[0], replace(opened.records[0], number=2)))
    assert "round 2 of 2" in later.plot().get_title("left")


def test_arrows_point_where_the_power_goes(case9):
    ax = case9.plot(flows=True)
    (arrows,) = (artist for artist in ax.collections if artist.get_gid() == "flows")
    positions, branch = bus_positions(case9.case), case9.branch
    along = positions.loc[branch["to_bus"]].to_numpy() - positions.loc[branch["from_bus"]].to_numpy()
    downstream = (
        along / np.linalg.norm(along, axis=1, keepdims=True) * np.sign(branch[["p_from_mw"]].to_numpy())
    )
    tips = np.array([path.vertices[0] for path in arrows.get_paths()])
    assert tips / np.linalg.norm(tips, axis=1, keepdims=True) == pytest.approx(downstream)
    assert arrows.get_sizes().argmax() == branch["p_from_mw"].abs().argmax()
    assert "active power, up to 134.3 MW" in texts(ax.figure)


def test_a_line_that_only_takes_its_losses_has_no_arrow(case9):
    branch = case9.tables.branch.copy()
    branch.loc[1, ["p_from_mw", "p_to_mw"]] = 0.0, 0.2
    idle = replace(case9, tables=replace(case9.tables, branch=branch))
    assert diagram_of(idle).flows.index.tolist() == [0, *range(2, 9)]


def colour_bar(ax):
    (bar,) = (child for child in ax.child_axes if child.get_gid() == "colour-bar")
    return bar.get_ylim()


def test_the_ends_of_the_scale_are_options(case9):
    ax = case9.plot(color="voltage", vmin=0.9, vmax=1.3)
    assert colour_bar(ax) == (0.9, 1.3)
    colours = marks(ax, case9, "worst-buses", "worst-generators", "buses", "generators")
    assert colours[9] == colormaps["viridis"]((case9.bus["vm_pu"][9] - 0.9) / 0.4)
    assert colour_bar(case9.plot(color="flow", vmax=500)) == (0, 500)
    assert colour_bar(case9.plot(vmin=1, vmax=1000)) == pytest.approx((1, 1000))
    low, high = colour_bar(case9.plot(color="voltage", vmin=2))
    assert low == 2 < high


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vmin": 2, "vmax": 1}, "below vmax"),
        ({"vmax": np.nan}, "finite"),
        ({"vmin": "1"}, "finite"),
        ({"vmin": 0}, "logarithmic"),
    ],
)
def test_bad_ends_are_refused_before_a_figure_opens(case9, options, cause):
    for draw in (case9.plot, case9.plot_rounds, case9.animate):
        with pytest.raises(ValueError, match=cause):
            draw(**options)
    assert not pyplot.get_fignums()


def test_the_command_takes_the_ends_and_the_arrows(case9, tmp_path, capsys):
    case9.save(tmp_path / "result.json")
    command = ["plot", str(tmp_path / "result.json"), "--plot", str(tmp_path / "a.svg")]
    assert main([*command, "--color", "price", "--vmin", "-50", "--vmax", "50", "--flows"]) == 0
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert 'id="flows"' in picture
    assert "<!-- −40 -->" in picture
    assert main([*command, "--vmin", "0"]) == 2
    assert "logarithmic" in capsys.readouterr().err


def test_a_voltage_limit_that_costs_something_shows_in_a_large_network(large):
    binding = large.tables.binding.iloc[:0].reindex([0, 1])
    binding = binding.assign(element="bus", index=[3, 4], bus=[3, 4], limit="vm_max", mu=[500.0, 0.0])
    result = replace(large, tables=replace(large.tables, binding=binding))
    assert marked(result.plot(), result, "vm-max") == {3}
