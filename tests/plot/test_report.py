"""The report as a reader sees it, in headless Chromium."""

import dataclasses
import math
import os
import shutil

import pytest
from matplotlib.colors import to_rgb

import acopf_lasserre as al
from acopf_lasserre.plot.report import write_report

MARKUP = "</script><b id=injected>$x_1$ & {{ 7 * 7 }} <!--"
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on PATH (Debian: chromium, chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(flag)
    if os.name == "posix" and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.set_window_size(1200, 1200)
        yield session


@pytest.fixture
def show(browser, tmp_path):
    def open_report(result):
        write_report(result, tmp_path / "report.html")
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    yield open_report
    assert browser.get_log("browser") == []


@pytest.fixture(scope="module")
def result():
    """A real solve with unsorted bus numbers, given two rounds whose values the tests know."""
    case = al.load_case("case9")
    case = case.replace(
        name=MARKUP, bus=case.bus.iloc[::-1], bus_names=[f"{MARKUP}{n}" for n in range(9, 0, -1)]
    )
    solved = al.solve(case, max_rounds=1)
    first, quiet = solved.records[0], dict.fromkeys(range(1, 10), 0.0)
    records = (
        dataclasses.replace(first, mismatch_mva=quiet | {7: 50.0, 2: 0.5}, orders={}, cut_buses=()),
        dataclasses.replace(
            first, number=2, mismatch_mva=quiet | {7: 0.5}, orders={7: 3, 2: 2}, cut_buses=(1, 4, 5)
        ),
    )
    return dataclasses.replace(solved, records=records)


def find(page, selector):
    return page.find_element("css selector", selector)


def mark(page, bus):
    return find(page, f'[data-bus="{bus}"] .mark')


def rings(page):
    script = "return [...document.querySelectorAll('.ring')].map(ring => +ring.parentNode.dataset.bus)"
    return sorted(page.execute_script(script))


def hover(page, element):
    from selenium.webdriver import ActionChains

    ActionChains(page, duration=0).move_to_element(element).perform()
    return find(page, "#tooltip").text


def next_round(page):
    from selenium.webdriver import Keys

    find(page, "#round").send_keys(Keys.ARROW_RIGHT)


def test_the_slider_shows_each_round_on_one_colour_scale(show, result):
    page = show(result)
    worst, mild, quiet = (mark(page, bus).get_attribute("fill") for bus in (7, 2, 5))
    assert sum(to_rgb(worst)) < sum(to_rgb(mild)) < sum(to_rgb(quiet))
    assert rings(page) == []
    next_round(page)
    assert find(page, "#caption").text.startswith("Round 2")
    assert find(page, "#caption").text.endswith("current cuts: 3")
    assert mark(page, 7).get_attribute("fill") == mild
    assert rings(page) == [2, 7, 7]


def test_hovering_gives_the_details_of_the_round_shown(show, result):
    page = show(result)
    assert "mismatch 50 MVA\norder 1" in hover(page, mark(page, 7))
    assert hover(page, find(page, "h1")) == ""
    next_round(page)
    details = hover(page, mark(page, 7))
    assert "mismatch 0.5 MVA\norder 3" in details
    assert f"{result.bus.loc[7, 'vm_pu']:.4f} pu" in details


def test_names_stay_text(show, result):
    page = show(result)
    assert find(page, "h1").text == MARKUP
    assert page.title.startswith(MARKUP)
    assert hover(page, mark(page, 7)).startswith(f"Bus 7 {MARKUP}7")
    assert f"{MARKUP}7" in find(page, "details").text
    assert page.find_elements("id", "injected") == []


def test_the_page_is_whole_without_other_files(show, result):
    page = show(result)
    assert find(page, "#convergence").get_property("naturalWidth") > 0
    assert page.find_elements("css selector", "[href], [src]:not([src^='data:'])") == []
    assert f"{result.objective:.8g}" in find(page, "dl").text


def test_zooming_and_resetting(show, result):
    page = show(result)
    network, send = (
        find(page, "#network"),
        "arguments[0].dispatchEvent(new WheelEvent(arguments[1], arguments[2]))",
    )
    whole = network.get_dom_attribute("viewBox")
    page.execute_script(send, network, "wheel", {"ctrlKey": True, "deltaY": -300})
    assert float(network.get_dom_attribute("viewBox").split()[2]) < float(whole.split()[2])
    page.execute_script(send, network, "dblclick", {})
    assert network.get_dom_attribute("viewBox") == whole


def test_an_infeasible_case_shows_no_dispatch(show):
    page = show(al.solve(al.load_case("case9").scale_loads(10)))
    assert "proved to have no feasible point" in find(page, "#verdict").text
    assert "Generators" not in find(page, "body").text
    assert "voltage" not in hover(page, mark(page, 5))


def test_a_solve_stopped_before_its_first_round(show, result):
    nothing = {"objective": None, "lower_bound": -math.inf, "records": ()}
    page = show(dataclasses.replace(result, status=al.Status.UNKNOWN, **nothing))
    assert "none proved" in find(page, "dl").text
    assert find(page, "#caption").text == "No round was completed."
    assert not find(page, "#round").is_displayed()
    assert len(page.find_elements("css selector", ".bus")) == 9
