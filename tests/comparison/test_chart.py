"""The pictures of a comparison, drawn from rows whose values are set here."""

import pandas as pd
import pytest

from acopf_lasserre.comparison.output.chart import as_picture, draw_comparison, draw_sweep
from acopf_lasserre.comparison.row import Row
from tests.figures import assert_fits, pdf_text

pytestmark = pytest.mark.slow


def solved(name, factor, cost):
    bounds = {"lower_bound": 0.99995 * cost, "first_order_bound": 0.98 * cost}
    gaps = {"gap": 5e-5, "first_order_gap": 0.02, "gap_floor": 1.0, "saving": 0.01}
    times = {"seconds": 2.0 * factor, "baseline_seconds": 0.1}
    costs = {"objective": cost, "baseline_objective": 1.01 * cost}
    return Row(
        f"{name} x{factor:g}", status="optimal", load_factor=factor, **costs, **bounds, **gaps, **times
    )


@pytest.fixture(scope="module")
def table():
    name = r"$\bad{$ x2 grid"
    rows = [
        solved(name, 1.0, 600.0),
        solved(name, 0.8, 450.0),
        Row(f"{name} x1.05", status="unknown", load_factor=1.05, seconds=9.0),
        Row(f"{name} x1.1", status="infeasible", load_factor=1.1, seconds=1.0),
        Row("overloaded x1", status="infeasible", load_factor=1.0, seconds=1.0),
    ]
    table = pd.DataFrame(rows)
    numeric = ["gap_floor", "mismatch_mva", "rank_defect", "baseline_violation"]
    table[numeric] = table[numeric].astype(float)
    settings = {"baseline": "matpower", "gap": 1e-4, "objective": "cost"}
    table.attrs = {"settings": settings, "versions": {}, "note": "", "interrupted": False}
    return table


def test_a_sweep_is_drawn_against_its_factor(table):
    first, second = draw_sweep(table).axes
    lines = {line.get_label(): line for line in first.child_axes[0].lines}
    assert lines["best feasible point"].get_xydata()[:2].tolist() == [[0.8, 450], [1, 600]]
    assert lines["first-order bound"].get_ydata()[0] == pytest.approx(441)
    assert list(lines["proved infeasible"].get_xdata()) == [1.1]
    assert list(lines["no point found"].get_xdata()) == [1.05]
    assert first.get_title("left").endswith("turns infeasible between 1 and 1.1")
    assert second.get_title("left") == "overloaded"


def test_a_narrow_chart_keeps_the_cases_apart_and_explains_empty_rows(table):
    gaps, _ = draw_comparison(table.assign(case="pglib_opf_case30_as__api"), 3.5).axes
    assert gaps.get_yticklabels()[0].get_text().startswith("case30")
    remarks = {text.get_position()[1]: text.get_text() for text in gaps.texts}
    assert remarks == {2: "no point found", 3: "proved infeasible", 4: "proved infeasible"}


@pytest.mark.parametrize("width", [None, 3.5])
@pytest.mark.parametrize("draw", [draw_sweep, draw_comparison])
def test_the_pictures_fit(table, draw, width):
    assert_fits(draw(table, width))


def test_a_file_shows_a_sweep_with_its_name_as_text(table):
    pdf = as_picture(table, "sweep.PDF")
    assert b"/Type3" not in pdf
    assert "load factor" in pdf_text(pdf)
    assert r"$\bad{$ x2 grid" in pdf_text(pdf)
