"""Opening a report in headless Chromium, and using it as a reader does."""

import base64
import csv
import os
import shutil

import pytest

from tests.figures import pdf_text

webdriver = pytest.importorskip("selenium.webdriver")
Keys = webdriver.Keys

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WIDE = {"width": 1200, "height": 900, "deviceScaleFactor": 1, "mobile": False}
PHONE = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
_SHOWN = "[...document.querySelectorAll(arguments[0])].filter(it => !it.closest('.network[hidden]'))"


def chromium(profile):
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver on PATH (Debian: chromium, chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*FLAGS, f"--user-data-dir={profile}"]:
        options.add_argument(flag)
    if os.name == "posix" and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def find(page, selector):
    """The first that is not in a hidden network."""
    return page.execute_script(f"return {_SHOWN}[0]", selector)


def each(page, selector, expression):
    script = f"return {_SHOWN}.map(it => {expression})"
    return page.execute_script(script, selector)


def fill(page, bus):
    return find(page, f'[data-bus="{bus}"]').get_attribute("fill")


def marked(page, mark):
    return sorted(each(page, f"[data-mark={mark}] [data-at]", "+it.dataset.at"))


def labels(page):
    return each(page, ".labels text", "it.textContent")


def rows(page, table):
    """The rows shown, each as a dict by heading."""
    headings = each(page, f"[data-table={table}] thead th", "it.textContent")
    cells = each(
        page, f"[data-table={table}] tbody tr:not([hidden])", "[...it.cells].map(c => c.textContent)"
    )
    return [dict(zip(headings, row, strict=True)) for row in cells]


def details(page):
    return dict(each(page, ".details dt", "[it.textContent, it.nextSibling.textContent]"))


def search(page, text):
    find(page, ".find").clear()
    find(page, ".find").send_keys(text, Keys.ENTER)
    return find(page, ".details").text.splitlines()[0]


def press(page, *keys):
    webdriver.ActionChains(page).send_keys(*keys).perform()


def activate(page, table, text):
    """Press the button with this text in a table."""
    find(page, f"[data-table={table}]").find_element("xpath", f".//button[.='{text}']").send_keys(Keys.ENTER)


def tab_to(page, selector):
    for _ in range(20):
        press(page, Keys.TAB)
        if page.execute_script("return document.activeElement.matches(arguments[0])", selector):
            return
    pytest.fail(f"Tab does not reach {selector}")


def centre(page, selector):
    (box,) = each(page, selector, "it.getBoundingClientRect()")
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def touch(page, *moments):
    """Each moment lists where the fingers are."""
    kinds = ["touchStart", *["touchMove"] * (len(moments) - 1), "touchEnd"]
    for kind, fingers in zip(kinds, [*moments, []], strict=True):
        points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(fingers)]
        page.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")


def choose(page, selector, start):
    """The option of a list that starts so."""
    from selenium.webdriver.support.select import Select

    options = Select(find(page, selector))
    options.select_by_index(
        next(k for k, option in enumerate(options.options) if option.text.startswith(start))
    )
    page.execute_script("arguments[0].dispatchEvent(new Event('input'))", find(page, selector))


def answer(page):
    """The lines of a study's answer, by label."""
    lines = "[...it.nextElementSibling.querySelectorAll('p')].map(line => line.textContent)"
    return dict(each(page, "#answer dt", f"[it.textContent, {lines}]"))


def exported(page, table, folder):
    """The rows of the file that "Export CSV" writes."""
    from selenium.webdriver.support.wait import WebDriverWait

    file = folder / f"{table}.csv"
    file.unlink(missing_ok=True)
    page.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
    activate(page, table, "Export CSV")
    WebDriverWait(page, 30, poll_frequency=0.05).until(lambda _: file.exists() and file.stat().st_size)
    return list(csv.DictReader(file.read_text("utf-8-sig").splitlines()))


def printed_pages(page):
    """The text of each, without its spaces."""
    return ["".join(text.split()) for text in pdf_text(base64.b64decode(page.print_page())).split("\f")[:-1]]
