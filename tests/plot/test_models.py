"""The pictures of a model: its constraints, its sense, and its networks side by side."""

import pytest

import acopf_lasserre as al
from acopf_lasserre.models import loadability
from acopf_lasserre.plot.layout import bus_positions
from acopf_lasserre.plot.network import write_picture
from tests.figures import assert_fits, drawn_texts, pdf_text

pytestmark = pytest.mark.slow


def marked(ax, result, gid):
    bus_at = {tuple(point): bus for bus, point in bus_positions(result.case).iterrows()}
    (artist,) = (artist for artist in ax.collections if artist.get_gid() == gid)
    return {bus_at[tuple(point)] for point in artist.get_offsets().tolist()}


def texts(figure):
    return " ".join(text for text, _ in drawn_texts(figure)).replace(" \n", " ")


def test_a_users_constraints_and_injections_are_marked():
    model = al.Model("case9")
    model.add(model.gen.p_mw[1] <= 100, name=r"$\cap$")
    model.add(model.bus.vm2_pu[7] >= 0.5, name="floor")
    model.inject(5, p_mw=model.variable("pv", 0, 10))
    result = al.solve(model, max_rounds=1)
    ax = result.plot()
    assert marked(ax, result, "binding-constraints") == {2}
    assert marked(ax, result, "constraints") == {7}
    assert marked(ax, result, "injections") == {5}
    assert r"constraint “\$\cap\$”, binding" in texts(ax.figure)
    ax.figure.set_size_inches(3.5, 2.8)
    assert_fits(ax.figure)


def test_a_users_constraint_is_named_in_a_proof():
    model = al.Model("case9")
    model.add(model.gen.p_mw.sum() <= 100, name="cap")
    result = al.solve(model)
    ax = result.plot()
    assert "the proof rests most on constraint “cap”" in ax.get_title("left")
    assert marked(ax, result, "constraints") == {1, 2, 3}


def test_a_maximum_is_bounded_from_above():
    result = al.solve(loadability("case9"), max_rounds=1)
    upper, _ = result.plot_convergence().child_axes
    lines = {line.get_label(): line.get_ydata()[-1] for line in upper.lines}
    assert lines["proved upper bound"] >= lines["best feasible point"] > 1
    assert "<th>upper bound</th>" in result._repr_html_()


def test_the_networks_are_drawn_side_by_side(day):
    figure = day.plot_networks()
    dispatch, prices, *others = figure.axes[0].child_axes
    tops = [bar.get_y() + bar.get_height() for bar in dispatch.containers[-1]]
    assert tops == pytest.approx([day[name].gen["p_mw"].sum() for name in day.networks])
    assert prices.lines[0].get_ydata()[2] == pytest.approx(day["2"].bus["lam_p"].median())
    energy = next(panel for panel in others if panel.get_ylabel().startswith("energy"))
    stored = [day[name].variables["energy_mwh[0]"] for name in day.networks]
    assert energy.lines[0].get_ydata().tolist() == stored
    assert_fits(figure)
    figure.set_size_inches(3.5, 6)
    assert_fits(figure)


def test_one_network_is_named_in_its_picture(day):
    assert day["1"].plot().get_title("left").startswith("case9, period 1, round 1")


def test_a_file_of_several_networks_shows_them_all(day, tmp_path):
    write_picture(day, str(tmp_path / "day.pdf"))
    assert "case9, 3 periods" in pdf_text((tmp_path / "day.pdf").read_bytes())


def test_a_plain_case_is_one_network(case9, congested):
    assert len(case9.plot_networks().axes[0].child_axes[0].containers) == 3
    assert "no feasible point" in texts(congested.plot_networks())
