"""The report of a study leads with its answer, in headless Chromium."""

import re

import pytest

import acopf_lasserre as al
from acopf_lasserre.models import loadability
from tests.plot.pages import (
    PHONE,
    WIDE,
    activate,
    answer,
    choose,
    details,
    each,
    exported,
    find,
    printed_pages,
    rows,
    search,
)

pytestmark = pytest.mark.slow

PV = """sgen 0 '=PV <i>"$1$"'"""


def test_a_name_is_found_before_a_number_and_the_other_is_offered(show, sunny_day):
    page = show(sunny_day)
    assert search(page, "Bus 1") == "bus 2 'Bus 1'"
    assert each(page, ".choices button", "it.textContent") == ["bus 2 'Bus 1'", "bus 1 'Bus 0'"]
    find(page, ".choices li:last-child button").click()
    assert find(page, ".details h3").text == "bus 1 'Bus 0'"
    assert search(page, "1") == "bus 1 'Bus 0'"


def test_whatever_the_page_calls_an_element_finds_it(show, sunny_day):
    page = show(sunny_day)
    names = each(page, ".network tr[data-place]:not([data-place^='bus:']) th", "it.textContent")
    assert {PV, "line 2", "storage[0][storage 0]", "energy_mwh[storage 0]"} <= set(names)
    for name in [*names, "bus 0 'Bus 2'"]:
        assert search(page, name) == name
    assert search(page, "SGEN  0") == search(page, "=pv") == PV


def test_parallel_branches_are_all_shown_and_drawn_apart(show, sunny_day):
    page = show(sunny_day)
    search(page, "1-0")
    assert each(page, ".details h3", "it.textContent") == ["line 0", "line 1"]
    loadings = each(page, ".details dt", "it.textContent == 'Loading (%)' && +it.nextSibling.textContent")
    expected = sunny_day["0"].branch["loading_percent"].tolist()[:2]
    assert list(filter(None, loadings)) == pytest.approx(expected, abs=1e-3)
    choose(page, ".colour", "loading")
    lines = dict(each(page, "[data-edges]", "[it.dataset.edges, it.getAttribute('d')]"))
    assert lines["branch:line 0"] != lines["branch:line 1"]


def test_a_day_tells_what_is_curtailed_and_when(show, sunny_day):
    page = show(sunny_day)
    assert find(page, "h1").text == "feeder, 4 periods"
    # Of 6 MW for 2 h, the load takes 2 MW and the battery 1 MWh.
    (curtailed,) = answer(page)["curtailed"]
    assert float(re.search(r": ([\d.]+) of 14 MWh", curtailed)[1]) == pytest.approx(7, abs=0.02)
    by_period = rows(page, "overview")
    assert by_period[1]["Label"] == "2026-06-01 10:00"
    assert [float(row["Curtailed (MW)"]) for row in by_period] == pytest.approx([0, 3.5, 0, 0], abs=0.01)

    activate(page, "overview", "1")
    (unit,) = (row for row in rows(page, "gen") if row["Generator"] == PV)
    assert (float(unit["Upper limit (MW)"]), float(unit["Headroom (MW)"])) == pytest.approx(
        (6, 3.5), abs=0.01
    )
    assert float(each(page, "[data-table=gen] tfoot td", "it.textContent")[2]) == pytest.approx(2, abs=0.01)
    assert not any("reactive" in row["Constraint"] for row in rows(page, "binding"))
    assert not re.search(r"\de-0[6-9]\b(?!%)", find(page, "main").get_property("textContent").split("{")[0])


def test_an_element_is_followed_through_the_periods(show, sunny_day, tmp_path):
    page = show(sunny_day)
    search(page, "sgen 0")
    choose(page, ".colour", "voltage")
    assert find(page, "[data-table=followed] h3").text == f"{PV} through the periods"
    saved = exported(page, "followed", tmp_path)
    assert [float(row["Output (MW)"]) for row in saved] == pytest.approx([0, 2.5, 1, 0], abs=0.01)

    choose(page, "#networks", "2")
    assert find(page, ".colour").get_property("value") == "voltage"
    assert float(details(page)["Output (MW)"]) == pytest.approx(1, abs=1e-3)
    assert each(page, ".selection path", "it.dataset.place") == ["bus:2"]
    assert page.find_elements("css selector", "i") == []
    assert PV in [row["Generator"] for row in exported(page, "gen", tmp_path)]


def test_each_printed_page_of_a_period_names_it(show, sunny_day):
    pages = printed_pages(show(sunny_day))
    periods = [set(re.findall(r"[Pp]eriod(\d):2026", text)) for text in pages]
    with_networks = [
        own for own, text in zip(periods, pages, strict=True) if "line2" in text or "Voltage(" in text
    ]
    assert all(len(own) == 1 for own in with_networks)
    assert set().union(*with_networks) == set("0123")


def test_a_margin_leads_with_its_size_and_its_cause(show):
    case = al.load_case("case9")
    case.gen["PMAX"] = 120.0
    page = show(al.solve(loadability(case), max_rounds=1))
    found = answer(page)
    assert list(found) == ["margin", "limited by"]
    load = float(re.search(r"from 315 to ([\d.]+) MW", found["margin"][0])[1])
    assert 350 < load < 360  # the capacity, less the losses
    assert "gen 0 (bus 1) at its upper active power limit (120 MW)" in found["limited by"]


def test_an_infeasible_study_opens_at_its_fatal_outage(show, fatal):
    page = show(fatal)
    assert answer(page)["fatal alone"] == ["outage 2: branch 2 (5-6)"]
    assert "note" not in each(page, "#facts dt", "it.textContent")
    assert [row["Fatal alone"] for row in rows(page, "overview")] == ["no", "yes", "no"]
    assert "lost: branch 2 (5-6)" in find(page, ".legend").text
    search(page, "branch 2")
    assert each(page, "[data-mark=lost-branch]", "it.getAttribute('d')") == each(
        page, ".selection path", "it.getAttribute('d')"
    )
    assert details(page)["In service"] == "no"
    assert page.find_elements("id", "across") == []
    assert not re.search(r"\b(inf|nan)\b", find(page, "main").get_property("innerText"))


def test_an_infeasible_case_has_no_empty_chart(show, congested):
    page = show(congested)
    assert page.find_elements("id", "convergence") == []
    assert rows(page, "rounds")[-1]["Lower bound"] == "infeasible"


def test_a_switching_study_names_and_draws_its_open_line(show, opened):
    page = show(opened)
    assert answer(page)["open branches"] == ["branch 4 (3-4)"]
    search(page, "branch 4")
    (path,) = each(page, ".selection path", "it.getAttribute('d')")
    assert each(page, "[data-mark=open-branches]", "it.getAttribute('d')") == [path]
    assert path not in find(page, "[data-mark=branches]").get_attribute("d")

    find(page, ".flows").click()
    assert each(page, "[data-along]", "it.dataset.along") == [f"branch:{row}" for row in (0, 1, 2, 3, 5)]


@pytest.mark.parametrize("screen", [WIDE, PHONE])
def test_no_control_covers_the_network_or_leaves_the_page(show, fatal, screen):
    page = show(fatal, screen)
    colour, network, zoom = each(page, ".colour, .map, .zoom", "it.getBoundingClientRect()")
    assert colour["right"] <= network["right"]
    assert zoom["top"] >= network["bottom"]


def test_a_wide_screen_shows_every_column_of_the_branches(show, opened):
    page = show(opened, WIDE | {"width": 1400})
    assert each(page, "[data-table=branch] .scroller", "it.scrollWidth - it.clientWidth") == [0]
