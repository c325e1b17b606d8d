"""The pictures show what the round records say."""

import io
import re
from dataclasses import replace
from itertools import cycle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from PIL import Image

import acopf_lasserre as al
from acopf_lasserre.cli.main import main
from acopf_lasserre.plot import layout, stress
from acopf_lasserre.plot.layout import bus_positions
from acopf_lasserre.result.wording import format_gap
from tests import stored
from tests.figures import assert_fits

pytestmark = pytest.mark.slow

NUMBERS = {1: 70, 2: 3, 3: 512, 4: 41, 5: 9}
NAME = r"$\bad{$ <b>&"


@pytest.fixture(scope="module")
def result():
    """A real solve with unsorted bus numbers, and two rounds whose records are set here."""
    case = al.load_case("pglib_opf_case5_pjm")
    case = case.replace(
        name=NAME,
        bus_names=[NAME] * 5,
        bus=case.bus.replace({"BUS_I": NUMBERS}),
        gen=case.gen.replace({"GEN_BUS": NUMBERS}),
        branch=case.branch.replace({"F_BUS": NUMBERS, "T_BUS": NUMBERS}),
    )
    solved = al.solve(case, max_rounds=1)
    clean = dict.fromkeys(sorted(NUMBERS.values()), 0.0)
    first = replace(solved.records[0], mismatch_mva=clean | {512: 50.0, 9: 2.0}, orders={}, cut_buses=())
    second = replace(first, number=2, mismatch_mva=clean, orders={512: 3, 9: 2, 70: 2}, cut_buses=(3, 41))
    return replace(solved, records=(first, second))


def marks(ax, result, *gids):
    """The face colour of each bus that the named artists mark."""
    bus_at = {tuple(point): bus for bus, point in bus_positions(result.case).iterrows()}
    return {
        bus_at[tuple(point)]: tuple(artist.get_facecolors()[k : k + 1].ravel())
        for artist in ax.collections
        if artist.get_gid() in gids
        for k, point in enumerate(artist.get_offsets().tolist())
    }


def test_the_first_round_is_the_default_and_marks_its_violated_buses(result):
    ax = pyplot.subplots()[1]
    assert result.plot(ax) is ax
    assert "round 1 of 2" in ax.get_title("left")
    worst = marks(ax, result, "worst-buses", "worst-generators")
    rest = marks(ax, result, "buses", "generators")
    assert (set(worst), set(rest)) == ({512, 9}, {70, 3, 41})
    assert sum(worst[512]) < sum(worst[9]) < sum(rest[3])  # the worse, the darker
    bold = {text.get_text().split()[0]: text.xy for text in ax.texts if text.get_fontweight() == "bold"}
    assert bold == {str(bus): tuple(bus_positions(result.case).loc[bus]) for bus in (512, 9)}


def test_rings_and_limits_are_those_of_the_result(result):
    ax, binding = result.plot(round=2), result.binding
    assert set(marks(ax, result, "order-2")) == {9, 70}
    assert set(marks(ax, result, "order-3")) == {512}
    assert set(marks(ax, result, "generators")) == set(result.gen["bus"])
    assert set(marks(ax, result, "vm-max")) == set(binding.loc[binding["limit"] == "vm_max", "bus"])
    assert "no mismatch above 0.01 MVA; 3 buses lifted, current cuts at 2 buses" in ax.get_title("left")


def test_names_stay_text(result):
    for figure in (result.plot().figure, result.plot_rounds(), result.plot_convergence().figure):
        assert r"$\bad{$ &lt;b&gt;&amp;" in drawn_text(figure)


def test_rounds_share_a_scale_and_animate(result, tmp_path):
    first, second, _ = result.plot_rounds().axes
    assert marks(first, result, "worst-generators") == marks(result.plot(), result, "worst-generators")
    assert set(marks(second, result, "order-3")) == {512}
    result.animate().save(tmp_path / "rounds.gif", writer="pillow", dpi=40)
    with Image.open(tmp_path / "rounds.gif") as image:
        assert image.n_frames == 2


@pytest.fixture(scope="module")
def overloaded(result):
    return al.solve(result.case.scale_loads(10), max_rounds=1)


def drawn_text(figure):
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    return " ".join(re.findall(r">([^<]*)</text>", svg.getvalue())).replace("  ", " ")


@pytest.mark.parametrize(
    ("color", "column", "label"),
    [("voltage", "vm_pu", "voltage magnitude (p.u.)"), ("price", "lam_p", "price (cost per MW)")],
)
def test_buses_are_coloured_from_the_lowest_value_to_the_highest(result, color, column, label):
    ax = result.plot(color=color)
    colours = marks(ax, result, "worst-buses", "worst-generators")
    viridis = matplotlib.colormaps["viridis"]
    assert colours[result.bus[column].idxmin()] == viridis(0.0)
    assert colours[result.bus[column].idxmax()] == viridis(1.0)
    assert label in drawn_text(ax.figure)


def test_a_picture_of_the_returned_point_has_the_results_gap(stepped):
    assert f"optimal: gap {format_gap(stepped.gap)}" in stepped.plot(color="price").get_title("left")
    assert "round 2 of 12" in stepped.plot(color="price", round=2).get_title("left")


@pytest.mark.parametrize("sample", ["dc_line", "short_of_capacity"])
def test_a_result_of_release_1_is_drawn(sample, tmp_path):
    old = al.load_result(stored.unpacked(sample, "result", tmp_path))
    figure = old.plot().figure
    figure.set_size_inches(3.5, 2.8)
    assert_fits(figure)


def test_the_most_loaded_branch_is_the_darkest(result):
    ax = result.plot(color="loading")
    colours = edges(ax, result, "coloured-edges")
    assert min(colours, key=lambda ends: colours[ends].sum()) == (9, 41)  # PJM's congested line 4-5
    assert "up to 100%" in drawn_text(ax.figure)


@pytest.mark.parametrize("color", ["voltage", "price", "loading"])
def test_without_a_point_the_buses_stay_white(overloaded, color):
    ax = overloaded.plot(color=color)
    colours = marks(ax, overloaded, "buses", "generators")
    assert colours == dict.fromkeys(NUMBERS.values(), (1, 1, 1, 1))
    assert "no feasible point" in drawn_text(ax.figure)


def test_an_infeasible_round_says_so(overloaded):
    assert "round 1 of 1: proved infeasible" in drawn_text(overloaded.plot().figure)


def test_a_result_without_rounds_says_so(result):
    empty = replace(result, records=())
    assert "no round finished" in drawn_text(empty.plot().figure)
    assert "no round finished" in drawn_text(empty.plot_rounds())
    assert "no finite bound" in drawn_text(empty.plot_convergence().figure)


def test_losses_are_plotted_in_megawatts(result):
    losses = replace(result, settings={"objective": "losses"})
    assert "losses (MW)" in drawn_text(losses.plot_convergence().figure)
    assert "price (MW of losses per MW)" in drawn_text(losses.plot(color="price").figure)


@pytest.mark.parametrize("options", [{"round": 0}, {"round": 3}, {"color": "red"}])
def test_bad_options_are_refused_before_a_figure_opens(result, options):
    with pytest.raises(ValueError, match=r"no round|color must be"):
        result.plot(**options)
    assert not pyplot.get_fignums()


def test_a_large_network_gets_a_close_up_of_its_worst_bus(large):
    (close_up,) = (child for child in large.plot().child_axes if child.get_gid() == "close-up")
    assert close_up.get_title() == "around bus 367"
    assert {"367", "2372", "3543"} <= {text.get_text() for text in close_up.texts}


def edges(ax, result, gid):
    """The colour of each pair of buses that the named artist joins."""
    bus_at = {tuple(point): bus for bus, point in bus_positions(result.case).iterrows()}
    (lines,) = (artist for artist in ax.collections if artist.get_gid() == gid)
    ends = [tuple(sorted(bus_at[tuple(point)] for point in line[[0, -1]])) for line in lines.get_segments()]
    return dict(zip(ends, cycle(lines.get_colors())))


def test_an_infeasible_case_is_drawn_as_its_proof(congested):
    ax = congested.plot()
    blamed = edges(ax, congested, "coloured-edges")
    assert min(blamed, key=lambda ends: blamed[ends].sum()) == (6, 8)
    buses = marks(ax, congested, "buses", "generators", "worst-buses", "worst-generators")
    assert min(buses, key=lambda bus: sum(buses[bus])) == 8
    assert buses[1] == (1, 1, 1, 1)
    assert "(6-8) at its apparent power limit" in ax.get_title("left")
    assert "share of the proof (%)" in drawn_text(ax.figure)
    assert "mismatch" not in drawn_text(ax.figure)


def test_the_proof_is_the_default_round_and_has_its_own_scale(congested):
    (last,) = congested.records[-1:]
    first = replace(last, number=1, lower_bound=600.0, mismatch_mva={3: 2.0})
    twice = replace(congested, records=(first, replace(last, number=2, mismatch_mva={3: 9e9})))
    assert "round 2 of 2: proved infeasible" in twice.plot().get_title("left")
    assert "worst mismatch 2 MVA at bus 3" in twice.plot(round=1).get_title("left")
    bars = twice.plot_rounds().axes[-1].child_axes
    assert [bar.get_ylabel().split()[0] for bar in bars] == ["power", "share"]
    assert bars[0].get_ylim()[1] == pytest.approx(2)


def test_a_proof_without_conflicts_says_so(congested):
    assert "the proof names no constraint" in replace(congested, conflicts=()).plot().get_title("left")


def test_harmless_mismatch_is_called_so(case9, stepped):
    assert case9.mismatch.loc[1].max() > 1
    assert "already tight" in case9.plot().get_title("left")
    assert np.ptp(case9.plot_convergence().child_axes[0].get_ylim()) > 5  # the gap is 3e-5
    assert "already tight" not in stepped.plot().get_title("left")


def test_a_net_shows_the_users_buses_and_what_joins_them(switched):
    assert len(switched.case.bus) == 7
    ax = switched.plot()
    buses = marks(ax, switched, "buses", "generators", "worst-buses", "worst-generators")
    assert set(buses) == {0, 1, 2, 3, 4}
    assert {text.get_text() for text in ax.texts} == set("01234")
    assert buses[4] == buses[2]
    assert set(edges(ax, switched, "switches")) == {(2, 4)}
    assert set(edges(ax, switched, "dc-lines")) == {(0, 3)}


def test_mismatch_at_an_added_bus_is_shown_next_to_it(switched):
    record = replace(switched.records[0], mismatch_mva={0: 0.0, 5: 7.0, 6: 7.0})
    title = replace(switched, records=(record,)).plot().get_title("left")
    assert re.search(r"worst mismatch 7 MVA at bus [0-3]\b", title)


def test_tightening_and_branching_show_in_the_round_plots(stepped):
    titles = [panel.get_title("left") for panel in stepped.plot_rounds().axes[:-1]]
    by_round = {int(title.split()[1]): title for title in titles}
    assert len(by_round) == 6
    assert {1, 12} <= by_round.keys()
    assert "7 ranges tightened" in by_round[4]
    assert "branched, 4 boxes open" in by_round[11]
    upper, _ = stepped.plot_convergence().child_axes
    spans = {span.get_label(): (span.get_x(), span.get_width()) for span in upper.patches}
    assert spans == {"tightening": (3, 3), "branching": (10, 2)}


def test_the_colour_map_is_an_option(result):
    colours = marks(result.plot(color="price", cmap="gray"), result, "worst-buses", "worst-generators")
    assert colours[result.bus["lam_p"].idxmin()] == (0, 0, 0, 1)
    with pytest.raises(ValueError, match="no-such-map"):
        result.plot(cmap="no-such-map")


def test_given_coordinates_are_kept_and_completed(result):
    given = pd.DataFrame({"x": [0.0, 4, 4], "y": [0.0, 0, 3]}, index=[9, 512, 70])
    positions = bus_positions(result.case.replace(coordinates=given))
    assert positions.index.equals(result.bus.index)
    assert positions.loc[given.index].to_numpy().tolist() == given.to_numpy().tolist()
    assert len(positions.dropna().drop_duplicates()) == 5


@pytest.mark.parametrize("limit", [2000, 10])
def test_islands_are_laid_out_apart_with_branches_of_about_unit_length(monkeypatch, limit):
    monkeypatch.setattr(stress, "_ALL_PAIRS_LIMIT", limit)
    edges = (*((k, k + 1) for k in range(29)), (30, 31))
    points = layout._stress_layout.__wrapped__(33, edges)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert [distances[edge] for edge in edges] == pytest.approx([1] * 30, abs=0.2)
    assert distances[np.triu_indices(33, 1)].min() > 0.7


def test_a_saved_result_keeps_its_records_and_is_drawn_again(result, tmp_path):
    saved = tmp_path / "result.json"
    result.save(saved)
    assert al.load_result(saved).records == result.records
    assert result.rounds["rank_defect"].between(0, 1).all()
    for name, start in (("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")):
        assert main(["plot", str(saved), "--plot", str(tmp_path / name), "--round", "2"]) == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    assert main(["plot", str(saved)]) == 2
    assert main(["plot", str(saved), "--plot", str(tmp_path / "b.png"), "--round", "3"]) == 2


def test_solve_writes_a_picture_and_a_report(tmp_path):
    picture, report = tmp_path / "a.png", tmp_path / "a.html"
    assert main(["solve", "case9", "--plot", str(picture), "--report", str(report)]) == 0
    assert sorted(tmp_path.iterdir()) == [report, picture]


@pytest.mark.parametrize(
    "options", ["--plot a.txt", "--report a.png", "--plot missing/a.png", "--json a.png --plot a.png"]
)
def test_bad_paths_are_refused_before_the_case_is_read(tmp_path, monkeypatch, capsys, options):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", "no-such-case", *options.split()]) == 2
    assert "cannot write" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
