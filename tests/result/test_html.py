"""Cases, results and progress in Jupyter."""

import sys
from unittest.mock import Mock

import pytest

import acopf_lasserre as al
from acopf_lasserre.grid.objectives import COST, LOSSES
from acopf_lasserre.result.html import notebook_progress


def test_a_name_stays_text():
    case = al.load_case("case9").replace(name="<b>$x$</b>")
    for html in (case._repr_html_(), al.solve(case)._repr_html_()):
        assert "&lt;b&gt;$x$&lt;/b&gt;" in html
        assert "mathjax_ignore" in html


def test_the_figures_of_a_case_and_its_result():
    assert "315 MW, 115 Mvar" in al.load_case("case9")._repr_html_()
    assert "5296.68" in al.solve("case9")._repr_html_()


def test_there_is_no_progress_outside_a_kernel():
    assert notebook_progress(COST) is None


def test_the_live_table_of_losses_is_in_mw(monkeypatch):
    ipython = Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    al.solve("case9", objective="losses", max_rounds=1, callback=notebook_progress(LOSSES))
    (shown,) = ipython.display.DisplayHandle().display.call_args.args
    assert "lower bound (MW)" in shown["text/html"]
    assert "best point (MW)" in shown["text/html"]


@pytest.mark.slow
def test_a_kernel_shows_one_table_unless_there_is_a_callback():
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    sources = [
        "import acopf_lasserre as al\nresult = al.solve('wb2')",
        "print(len(result.records))",
        "result = al.solve('wb2', callback=lambda record: None)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    live, count, silent = (cell.outputs for cell in nbclient.execute(notebook).cells)
    (table,) = (output.data["text/html"] for output in live if "data" in output)
    assert table.count("<tr>") == int(count[0].text)
    assert not any("data" in output for output in silent)
