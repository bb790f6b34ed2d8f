"""The report in a real browser, with real clicks and keys."""

import os

import pytest
from browser import BROWSER, Browser
from explored import FEEDER, HOMES, STORM, WATER, exposed_village
from running import cli

import withstand

pytestmark = pytest.mark.skipif(BROWSER is None or os.name != "posix", reason="It needs Chromium on the PATH.")
MAP = ".view canvas"


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    """No page may raise, open a dialog, or ask the network for anything."""
    yield chromium
    assert chromium.seen("Runtime.exceptionThrown") == chromium.seen("Page.javascriptDialogOpening") == []
    asked = [event["request"]["url"] for event in chromium.seen("Network.requestWillBeSent")]
    assert len([url for url in asked if not url.startswith("data:")]) == 1


@pytest.fixture
def page(browser, saved):
    browser.open(saved / "report.html")
    return browser


def zoom(page):
    return float(*page.each(MAP, "dataset.zoom"))


def hover(page, point):
    page.mouse("mouseMoved", point)
    return page.each(".tip div")


def centre_on(page, name):
    page.type(".find", name)
    return page.point(MAP)


def test_the_first_screen_is_the_decision(page):
    assert [text.split("\n")[0].strip() for text in page.each(".headlines dd")] == [
        "28 USD",
        "70 customer-hours",
        "100 USD",
        "2.76",
    ]
    assert page.each("#answer", "getBoundingClientRect().bottom")[0] < 900
    assert page.each("h1") == ["<script>alert(2)</script>"]
    assert page.each("main b, section b, section i:not([style]), img") == []


def test_pointing_gives_the_name_the_share_of_the_loss_and_the_best_investment(page):
    middle = centre_on(page, FEEDER)
    assert hover(page, {**middle, "y": middle["y"] + 60}) == []
    assert hover(page, middle) == [
        FEEDER,
        "power link",
        "Share of the loss: 71.4%, or 20 USD a year",
        "Best investment: bury, for 100 USD.",
        "The plan buys it. Alone it avoids a loss of 20 USD a year (exact), and returns 2.76 times its cost.",
    ]
    assert "Best investment: spare 0, for 1,000 USD." in hover(page, centre_on(page, "main"))


def test_a_layer_that_is_switched_off_is_neither_drawn_nor_pointed_at(page):
    centre_on(page, HOMES)
    assert [text.strip() for text in page.each(".layers label")] == [WATER, "power"]
    page.click(".layers input")
    assert hover(page, page.point(MAP)) == []
    without = page.each(MAP, "toDataURL()")
    page.click(".layers input")
    assert page.each(MAP, "toDataURL()") != without
    assert hover(page, page.point(MAP))[0] == HOMES


def test_zooming_keeps_the_place_under_the_pointer_and_dragging_moves_it(page):
    middle = centre_on(page, "pump house")
    beside = {**middle, "x": middle["x"] + 40}
    page.drag(middle, beside)
    assert hover(page, beside)[0] == "pump house"
    page.mouse("mouseWheel", beside, deltaX=0, deltaY=-500)
    assert hover(page, beside)[0] == "pump house"
    assert zoom(page) == pytest.approx(4)
    page.click(".zoom .in")
    assert zoom(page) == pytest.approx(8)
    page.click(".zoom .whole")
    assert zoom(page) == 1


def test_the_slider_plays_the_outage_and_says_why_a_node_is_down(page):
    assert page.each(".case", "options[1].text") == [f"{STORM}: a typical outcome (200 USD)"]
    page.click(".time", 0.0001)
    told = {}
    for _ in range(3):
        page.press("ArrowRight", 39)
        told[page.each(".now")[0]] = page.each(".outages li")
    assert list(told) == ["At 2 h", "At 3 h", "At 8 h"]
    assert told["At 3 h"] == [
        f"{FEEDER} is damaged, and is being repaired.",
        "pump house is down, because it needs substation served to 100%.",
        f"{HOMES} gets nothing, because it is cut off by the loss of pump house, with nothing left in tank.",
        f"substation gets nothing, because it is cut off by the loss of {FEEDER}.",
    ]
    assert told["At 8 h"] == ["Everything works."]
    page.press("ArrowLeft", 37)
    assert "It is down, because it needs substation served to 100%." in hover(page, centre_on(page, "pump house"))


def test_an_event_is_played_over_its_own_hazard(browser, tmp_path):
    with pytest.warns():
        study = withstand.analyze(withstand.load(exposed_village(tmp_path)), 64)
    browser.open(study.report(tmp_path / "a.html"))
    centre_on(browser, "well")

    def beneath():
        """What the legend says, and the red of the ground just west of the well."""
        ground = "getContext('2d').getImageData(e.width / 2 - 6, e.height / 2 + 20, 1, 1).data[0]"
        return (
            *browser.each(".hazard", "selectedOptions[0].text"),
            *browser.each(".scale", "textContent"),
            *browser.each(MAP, ground),
        )

    light, dark, at_rest, shown = 0xF4, 0x8A, beneath(), []
    browser.value("document.querySelector('.case').focus()")
    for _ in range(4):
        browser.press("ArrowDown", 40)
        shown.append(beneath())
    assert shown == [
        ("depth in m at the elements, west flood", "0 (light) to 1 (dark)", dark),
        ("depth in m at the elements, east flood", "0 (light) to 2 (dark)", light),
        (f"pga in g, {STORM}", "0.1 (light) to 0.2 (dark)", light),
        ("no map of this event", "", 0),
    ]
    browser.press("Home", 36)
    assert beneath()[:2] == at_rest[:2] == ("depth in m, highest of 2 events", "1 (light) to 2 (dark)")


def test_a_long_table_sorts_by_number_and_filters(page):
    table = "#plans .filter + .scroll"
    page.click(f"{table} th:nth-child(3) button")
    assert page.each(f"{table} td:nth-child(3)")[:5] == ["10 bn", "1 bn", "100 M", "10 M", "1 M"]
    page.click(f"{table} th:nth-child(3) button")
    assert page.each(f"{table} td:first-child")[0] == "bury"
    page.type("#plans .filter input", "SPARE 1")
    assert page.each(f"{table} td:first-child") == ["spare 1", "spare 10"]


@pytest.mark.parametrize("how", [{"scripts": False}, {"media": "print"}], ids=["without scripts", "in print"])
def test_a_drawn_map_stands_in(browser, saved, how):
    browser.open(saved / "report.html", **how)
    assert browser.each("canvas, input, select") == []
    assert browser.each("#network svg", "getBoundingClientRect().height")[0] > 100


@pytest.mark.slow
def test_the_papers_methods_are_there_and_fit_a_phone(browser, tmp_path):
    assert cli("analyze", "town", "-n", 512, "--out", tmp_path).code == 0
    browser.open(tmp_path / "report.html", width=390)
    browser.click(".time")
    assert browser.each("html", "scrollWidth") == [390]
    assert browser.each("section", "id")[:5] == ["answer", "network", "outputs", "performance", "priorities"]
    assert {"rankings", "directions", "interactions", "provenance"} <= set(browser.each("section", "id"))
    heights = browser.each("figure svg, .view canvas", "getBoundingClientRect().height")
    assert len(heights) >= 8
    assert min(heights) > 100
