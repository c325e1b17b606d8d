"""Long loops say what they are doing, to a listener or in one line of a notebook, and print nothing."""

import sys
from unittest.mock import Mock

import acopf_lasserre as al
from acopf_lasserre import models, progress


def test_building_and_solving_report_how_far_they_are(capsys):
    reports = []
    with progress.reporting_to(reports.append):
        al.solve(models.secure("case9", [2, 4]))
        al.solve(al.Model({"a": "case9", "b": "case9"}))
    for doing in ("building branch outages", "building networks", "checking outages", "round 1, open parts"):
        assert f"{doing}: 2 of 2" in reports
    assert capsys.readouterr() == ("", "")


def test_a_notebook_shows_one_line_during_long_work_and_none_for_short(monkeypatch):
    ipython = Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    line = ipython.display.DisplayHandle()
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1e9)
    models.secure("case9", [2, 4])
    assert not line.method_calls

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    models.secure("case9", [2, 4])
    line.display.assert_called_once_with({"text/plain": "building branch outages: 1 of 2"}, raw=True)
    line.update.assert_called_with({"text/plain": ""}, raw=True)
