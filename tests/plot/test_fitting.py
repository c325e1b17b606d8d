"""Figures fit a journal's column, however the user makes them that size."""

import io
import pickle
from dataclasses import replace
from itertools import combinations

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages

from tests.figures import assert_fits, pdf_text

pytestmark = pytest.mark.slow

COLUMN = (3.5, 2.8)  # inches


@pytest.fixture(scope="module")
def long_named(stepped):
    names = ["A substation with a very long name, north"] * 9
    return replace(stepped, case=stepped.case.replace(name="Wide WWW " * 12, bus_names=names))


PICTURES = [
    ("large", "plot", {"color": "loading"}),
    ("long_named", "plot", {"round": 11}),
    ("stepped", "plot_convergence", {}),
]


@pytest.mark.parametrize(("name", "method", "options"), PICTURES)
def test_a_figure_fits_as_made_and_when_resized(request, name, method, options):
    figure = getattr(request.getfixturevalue(name), method)(**options).figure
    assert_fits(figure)
    figure.set_size_inches(COLUMN)
    assert_fits(figure)


@pytest.mark.parametrize(("method", "layout"), [("plot", None), ("plot_convergence", "tight")])
def test_a_picture_fits_the_users_axes(congested, method, layout):
    figure, ax = pyplot.subplots(figsize=COLUMN, layout=layout)
    getattr(congested, method)(ax)
    assert_fits(figure)


def test_pictures_fit_side_by_side(case9):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(7, 2.8), layout="constrained")
    case9.plot(left)
    case9.plot_convergence(right)
    assert_fits(figure)


def test_rounds_are_rearranged_for_a_column(stepped):
    figure = stepped.plot_rounds([1, 4, 11])
    assert_fits(figure)
    figure.set_size_inches(3.5, 4.5)
    assert_fits(figure)
    boxes = [panel.get_position() for panel in figure.axes[:-1]]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_what_the_user_changes_survives_resizing(case9):
    ax = case9.plot()
    ax.set_title("mine", loc="left")
    (line,) = ax.plot([0], [0], scalex=False, scaley=False)
    artists = len(ax.get_children())
    ax.figure.set_size_inches(COLUMN)
    assert_fits(ax.figure)
    assert (ax.get_title("left"), list(ax.lines), len(ax.get_children())) == ("mine", [line], artists)

    ax.set_xlim(0, 1)
    ax.figure.set_size_inches(5, 5)
    ax.figure.draw_without_rendering()
    assert ax.get_xlim() == (0, 1)


def test_a_saved_figure_has_no_type_3_fonts(case9):
    own = pyplot.subplots()[1]
    for figure in (case9.plot(own).figure, case9.plot_rounds()):
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf", bbox_inches="tight")
        assert b"/Type3" not in pdf.getvalue()
        assert b"/CIDFontType2" in pdf.getvalue()
    assert matplotlib.rcParams["pdf.fonttype"] == matplotlib.rcParamsDefault["pdf.fonttype"]


def test_the_pages_of_a_pdf_use_the_fonts_that_it_embeds(case9, tmp_path):
    figure = case9.plot().figure
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(figure)
    assert pdf_text((tmp_path / "pages.pdf").read_bytes()).startswith("case9, round 1 of 1")


def test_a_figure_can_be_pickled(case9):
    figure = pickle.loads(pickle.dumps(case9.plot().figure))
    figure.set_size_inches(COLUMN)
    assert_fits(figure)
