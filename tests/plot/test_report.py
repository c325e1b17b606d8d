"""The report as a reader uses it, in headless Chromium."""

import math
import re
from dataclasses import replace

import pytest
from matplotlib.colors import to_hex, to_rgb

import acopf_lasserre as al
from tests.plot.pages import (
    PHONE,
    Keys,
    activate,
    centre,
    choose,
    details,
    each,
    exported,
    fill,
    find,
    labels,
    marked,
    press,
    printed_pages,
    rows,
    search,
    tab_to,
    touch,
    webdriver,
)

pytestmark = pytest.mark.slow

MARKUP = "</script><b id=injected>$x_1$ & {{ 7 * 7 }} <!--"
FORMULA = '=1+1,"two"'


@pytest.fixture(scope="module")
def result():
    """A real solve with unsorted bus numbers, given two rounds whose values the tests know."""
    case = al.load_case("case9")
    names = [f"{MARKUP}{n}" for n in range(9, 1, -1)] + [FORMULA]
    solved = al.solve(case.replace(name=MARKUP, bus=case.bus.iloc[::-1], bus_names=names), max_rounds=1)
    quiet = dict.fromkeys(range(1, 10), 0.0)
    first = replace(solved.records[0], mismatch_mva=quiet | {7: 50.0, 2: 0.5}, lower_bound=5000.123456)
    second = replace(
        first,
        number=2,
        mismatch_mva=quiet | {7: 0.5, 4: 3.0},
        orders={7: 3, 2: 2},
        added_buses=(7,),
        cut_buses=(1, 4, 5),
    )
    return replace(solved, records=(first, second), lower_bound=5000.123456)


def test_a_bus_of_1354_is_found_and_its_price_read(show, large):
    page = show(large)
    assert set(labels(page)) == {"367", "3"}
    assert search(page, "4231") == "bus 4231"
    assert float(details(page)["Price (cost per MW)"]) == 42.31
    assert centre(page, '[data-bus="4231"]') == pytest.approx(centre(page, ".map"), abs=2)
    assert "4231" in labels(page)
    assert len(labels(page)) > 20

    find(page, ".details button").click()
    assert page.switch_to.active_element.text == "4231"
    assert search(page, "99999") == "Nothing matches “99999”."


def test_the_five_most_loaded_branches_are_found(show, large):
    page = show(large)
    most_loaded = large.branch.nlargest(5, "loading_percent")
    expected = [f"{start}-{stop}" for start, stop in most_loaded[["from_bus", "to_bus"]].to_numpy()]
    activate(page, "branch", "Loading (%)")
    assert [f"{row['From bus']}-{row['To bus']}" for row in rows(page, "branch")[:5]] == expected
    find(page, "[data-table=branch] .filter").send_keys(">90")
    assert len(rows(page, "branch")) == (large.branch["loading_percent"] > 90).sum()

    tab_to(page, "[data-table=branch] tbody button")
    press(page, Keys.ARROW_DOWN, Keys.ENTER)
    assert expected[1] in find(page, ".details h3").text
    assert each(page, ".selection path", "it.dataset.place") == [f"branch:{most_loaded.index[1]}"]

    find(page, ".colour").send_keys("loading")
    assert re.findall(r"\((\d+-\d+)\)", find(page, ".ranking").text)[:5] == expected


def test_a_filter_keeps_its_column_through_sorting_and_colouring(show, loaded, tmp_path):
    page = show(loaded)
    loading = loaded.branch["loading_percent"]
    expected = sorted(loading[loading > 90])
    assert 1 < len(expected) < 100

    def saved_loadings():
        return [float(row["Loading (%)"]) for row in exported(page, "branch", tmp_path)]

    find(page, "[data-table=branch] .filter").send_keys(">90")
    activate(page, "branch", "Loading (%)")
    assert saved_loadings() == pytest.approx(expected[::-1], abs=0.01)
    activate(page, "branch", "Loading (%)")
    assert saved_loadings() == pytest.approx(expected, abs=0.01)
    activate(page, "branch", "Loss (MW)")
    choose(page, ".colour", "price")
    assert sorted(saved_loadings()) == pytest.approx(expected, abs=0.01)
    count = f"{len(expected)} of {len(loading)} rows with Loading (%) > 90"
    assert find(page, "[data-table=branch] .count").text == count

    page.get("about:blank")
    page.back()
    page.execute_async_script("setTimeout(arguments[0], 50)")
    assert find(page, "[data-table=branch] .filter").get_property("value") == ">90"
    assert len(rows(page, "branch")) == len(expected)


def test_a_table_that_is_sorted_first_is_filtered_by_that_column(show, result, tmp_path):
    page = show(result)
    activate(page, "bus", "Net demand (MW)")
    field = find(page, "[data-table=bus] .filter")
    for query, buses in [(">90", "97"), (">=90", "975"), ("> 99,5 MW", "97"), ("≥100%", "97"), ("=125", "9")]:
        field.clear()
        field.send_keys(query)
        assert [row["Bus"] for row in rows(page, "bus")] == list(buses)
    field.clear()
    field.send_keys(">=90")
    activate(page, "bus", "Bus")
    assert [row["Bus"] for row in exported(page, "bus", tmp_path)] == list("579")
    assert "Total shown 315.000" in find(page, "[data-table=bus] tfoot").text
    choose(page, "[data-table=bus] .compared", "Voltage")
    assert rows(page, "bus") == []


def test_a_phone_hides_neither_an_answer_nor_the_focus(show, result):
    page = show(result, PHONE)
    search(page, "gen 1")
    (box,) = each(page, ".details", "it.getBoundingClientRect()")
    assert 0 <= box["top"] < box["bottom"] <= PHONE["height"]

    each(page, "[data-table=branch] thead th:last-child button", "it.focus()")
    for _ in range(len(rows(page, "branch")[0]) - 2):
        page.switch_to.active_element.send_keys(Keys.SHIFT, Keys.TAB)
        fixed, focused = each(
            page, "[data-table=branch] thead :is(th:first-child, :focus)", "it.getBoundingClientRect()"
        )
        assert fixed["right"] <= focused["left"]
    assert find(page, "[data-table=branch] .more-columns").is_displayed()


def test_the_worst_bus_of_a_round_is_named_by_keyboard_alone(show, result):
    page = show(result)
    tab_to(page, ".round")
    press(page, Keys.ARROW_RIGHT)
    tab_to(page, ".ranking button")
    assert page.switch_to.active_element.text == f"bus 4 '{MARKUP}4'"
    press(page, Keys.ENTER)
    assert details(page)["Power mismatch (MVA), round 2"] == "3"


def test_the_cause_of_an_infeasible_case_is_marked(show, congested):
    page = show(congested)
    assert "proved to have no feasible point" in find(page, "#verdict").text
    blamed = dict(each(page, "[data-edges]", "[it.dataset.edges, it.getAttribute('stroke')]"))
    assert min(blamed, key=lambda edge: sum(to_rgb(blamed[edge]))) == "branch:9"
    assert (fill(page, 1), sum(to_rgb(fill(page, 8))) < 1) == ("white", True)
    assert each(page, ".ranking button", "it.textContent")[-1] == "bus 30"  # before bus 21, on a blamed line
    heaviest = rows(page, "proof")[0]
    assert "(6-8) at its apparent power limit" in heaviest["Constraint"]
    assert heaviest["Limit"].startswith("32 MVA")
    assert "mismatch" not in find(page, "main").get_property("innerText")
    assert "(6-8)" in search(page, "8-6")


def test_the_page_says_one_thing_about_a_round(show, result):
    page = show(result)
    worst, mild, quiet = (fill(page, bus) for bus in (7, 2, 5))
    assert sum(to_rgb(worst)) < sum(to_rgb(mild)) < sum(to_rgb(quiet))
    assert rows(page, "bus")[2]["Power mismatch (MVA), round 1"] == "50"
    assert marked(page, "order-3") == []

    find(page, ".round").send_keys(Keys.ARROW_RIGHT)
    assert fill(page, 7) == mild
    assert rows(page, "bus")[2]["Power mismatch (MVA), round 2"] == "0.5"
    assert (marked(page, "order-2"), marked(page, "order-3")) == ([2], [7])
    assert "2 buses lifted, current cuts at 3 buses" in find(page, ".caption").text
    assert rows(page, "rounds")[1]["Buses lifted"] == "2"
    assert rows(page, "worst")[1]["Buses with the largest power mismatch"].startswith("bus 4")
    text = find(page, "body").get_property("textContent")
    assert "5000.1234" in text
    assert "5000.1235" not in text


@pytest.mark.parametrize("color", ["mismatch", "price"])
def test_the_report_draws_what_the_plot_draws(show, switched, color):
    page = show(switched)
    find(page, ".colour").send_keys(color.replace("mismatch", "power"))
    artists = {artist.get_gid(): artist for artist in switched.plot(color=color).collections}
    bus_keys = {key for key in artists if key.removeprefix("worst-") in ("buses", "generators")}
    colours = [to_hex(colour) for key in bus_keys for colour in artists[key].get_facecolors()]
    assert sorted(each(page, "[data-bus]", "it.getAttribute('fill')")) == sorted(colours)
    assert set(each(page, "[data-mark]", "it.dataset.mark")) == artists.keys() - bus_keys
    assert {"dc-lines", "switches"} <= artists.keys()
    assert [row["Bus"] for row in rows(page, "bus")] == list("01234")


def test_the_mouse_shows_details_and_the_keys_move_the_view(show, result):
    page = show(result)
    webdriver.ActionChains(page, duration=0).move_to_element(find(page, '[data-bus="7"]')).perform()
    assert float(details(page)["Voltage (p.u.)"]) == pytest.approx(result.bus.loc[7, "vm_pu"], abs=1e-5)

    middle, _ = centre(page, ".map")
    whole, _ = centre(page, '[data-bus="2"]')
    find(page, ".map").send_keys("+", Keys.ARROW_LEFT)
    assert centre(page, '[data-bus="2"]')[0] - middle == pytest.approx(2 * (whole - middle) + 60, abs=1)
    press(page, "0")
    assert centre(page, '[data-bus="2"]')[0] == pytest.approx(whole, abs=1)


def test_a_phone_shows_the_page_whole_and_takes_taps_and_pinches(show, result):
    page = show(result, PHONE)
    assert page.execute_script("return document.documentElement.scrollWidth") == 390
    each(page, ".map", "it.scrollIntoView({block: 'center'})")
    touch(page, [centre(page, '[data-bus="5"]')])
    assert find(page, ".details h3").text.startswith("bus 5")

    def apart():
        return math.dist(centre(page, '[data-bus="5"]'), centre(page, '[data-bus="6"]'))

    before = apart()
    x, y = centre(page, ".map")
    touch(page, *([(x - reach, y), (x + reach, y)] for reach in range(20, 121, 20)))
    assert apart() > 1.5 * before
    left, _ = centre(page, '[data-bus="5"]')
    touch(page, *([(x + shift, y)] for shift in range(0, 61, 20)))
    assert centre(page, '[data-bus="5"]')[0] > left + 30

    each(page, "[data-table=branch] .scroller", "(it.scrollIntoView(), it.scrollLeft = 9999)")
    key, last = (centre(page, f'[data-place="branch:0"] > :{end}-child')[0] for end in ("first", "last"))
    assert 0 < key < last < 390


def test_names_stay_text_on_the_page_and_in_the_exported_file(show, result, tmp_path):
    page = show(result)
    assert find(page, "h1").text == MARKUP
    assert page.title.startswith(MARKUP)
    assert search(page, "<!--7") == f"bus 7 '{MARKUP}7'"
    assert page.find_elements("id", "injected") == []

    activate(page, "bus", "Bus")
    saved = exported(page, "bus", tmp_path)
    assert [row["Name"] for row in saved[:2]] == [f"'{FORMULA}", f"{MARKUP}2"]
    demands = [float(row["Net demand (MW)"]) for row in saved]
    assert demands == pytest.approx(result.bus["p_mw"].sort_index().tolist(), abs=1e-3)


def test_each_network_of_a_model_can_be_chosen(show, day):
    page = show(day)
    assert find(page, "#across").get_property("naturalWidth") > 0
    choose(page, "#networks", "2")
    assert search(page, "5") == "bus 5"
    assert float(details(page)["Price (cost per MW)"]) == pytest.approx(day["2"].bus["lam_p"][5], abs=1e-3)
    assert "injection at bus 5" in find(page, ".details").text

    # A battery's balance is in its own period, and in that of the energy that it starts from.
    assert [row["Constraint"] for row in rows(page, "constraints") if row["Buses"] == "5"] == [
        "one_way[2][0]",
        "storage[2][0]",
    ]
    assert search(page, "one_way[0][0]") == "one_way[0][0]"
    assert find(page, ".network h2").text.lower() == "period 0"


def test_the_page_is_whole_without_other_files(show, result):
    page = show(result)
    assert find(page, "#convergence").get_property("naturalWidth") > 0
    assert page.find_elements("css selector", "[href], [src]:not([src^='data:'])") == []
    assert f"{result.objective:.8g}" in find(page, "#facts").text
    assert "Permission is hereby granted" in page.page_source


def test_without_javascript_the_first_round_and_the_tables_remain(show, result):
    page = show(result, scripts=False)
    picture = find(page, "noscript img")
    assert picture.is_displayed()
    assert "worst mismatch 50 MVA at bus 7" in picture.get_dom_attribute("alt")
    assert not find(page, ".find").is_displayed()
    assert rows(page, "bus")[2]["Power mismatch (MVA), round 1"] == "50"


def test_a_solve_stopped_before_its_first_round(show, result):
    nothing = {"objective": None, "lower_bound": -math.inf, "records": ()}
    page = show(replace(result, status=al.Status.UNKNOWN, **nothing))
    assert "none proved" in find(page, "#facts").text
    assert find(page, ".caption").text.startswith("no round finished")
    assert not find(page, ".round").is_displayed()
    assert len(each(page, "[data-bus]", "1")) == 9


def test_the_printed_pdf_has_every_row_and_column(show):
    case = al.load_case("pglib_opf_case118_ieee")
    page = show(al.solve(case, max_rounds=1))
    keys = each(page, "[data-table]", "it.dataset.table")
    tables = {key: rows(page, key) for key in keys}
    assert [len(tables[key]) for key in ("bus", "gen", "branch")] == [118, 54, 186]
    find(page, "[data-table=bus] .filter").send_keys("117")

    pages = printed_pages(page)
    printed = "".join(pages)
    for table in tables.values():
        for cells in [table[0].keys(), *(row.values() for row in table)]:
            assert "".join("".join(cells).split()) in printed
    assert "powermismatch(MVA)0.010.11" in printed  # the colour bar

    for table in tables.values():
        headings = "".join("".join(table[0]).split())
        lines = ["".join("".join(row.values()).split()) for row in table]
        with_rows = [text for text in pages if any(line in text for line in lines)]
        assert all(headings in text for text in with_rows)
        assert len(with_rows) > len(table) // 100
