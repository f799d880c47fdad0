"""A building's report with a floor switch, on A4, and at a width of 390 pixels."""

import pytest

from crowdweave.outputs.report import write_report
from support.browser import opened
from support.flights import stairwell
from support.scenarios import simulate
from support.viewer import read_at, written

pytestmark = pytest.mark.slow

# Notes each map that a print makes: its view, its size on the paper, and its texts with their fonts.
WATCH_PRINTS = """() => {
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...at) {
        (this.canvas.texts ??= {})[text] = parseFloat(this.font.match(/[\\d.]+px/)) * this.getTransform().a;
        fillText.call(this, text, ...at);
    };
    addEventListener("beforeprint", () => {
        window.printed = [...document.querySelectorAll(".prints canvas")].map(canvas => ({
            view: canvas.closest(".viewer").id, width: canvas.width, texts: canvas.texts,
        }));
    });
}"""
A4_POINTS = 180 / 25.4 * 72  # within the page's margins
# What sticks out of the screen or must be scrolled to sideways, and the height of the smallest text in a chart.
ON_A_PHONE = """() => {
    const hidden = [...document.querySelectorAll("html, .table")].filter(own => own.scrollWidth > own.clientWidth + 1);
    const boxes = [...document.querySelectorAll(".chart text")].filter(text => text.checkVisibility())
        .map(text => text.getBoundingClientRect()).filter(box => box.width);
    return [hidden.length, Math.min(...boxes.map(box => box.height)), Math.max(...boxes.map(box => box.right))];
}"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write_report(simulate(tmp_path_factory.mktemp("building"), stairwell(12)).folder)


def test_the_switch_shows_one_floor_with_its_flights_named(browser, report):
    with opened(browser, report) as page:
        assert {"f0", "f1", "f2"} <= set(written(page, "peak"))
        page.locator("#peak-view").get_by_label("Floor", exact=True).select_option("f1")
        texts = set(written(page, "peak"))
        assert {"f1, at 3.4 m", "well_f0_flight2, down", "well_f1_flight1, up", "well_f0_landing1"} <= texts
        assert not texts & {"f0", "f2", "out"}
        box = page.locator("#peak-view canvas").bounding_box()
        assert read_at(page, "peak", box["width"] / 2, box["height"] / 2).endswith("(7.1, 4.0) on f1")
        page.get_by_role("button", name="Show in the replay").first.click()
        assert page.locator("#replay-view").get_by_label("Floor", exact=True).input_value() in ("f0", "f1", "f2")


def test_a_print_has_a_legible_map_for_each_floor_and_the_scenario(browser, report):
    with opened(browser, report) as page:
        page.evaluate(WATCH_PRINTS)
        assert page.pdf(format="A4")
        maps = [own for own in page.evaluate("printed") if own["view"] == "peak-view"]
        assert [[text for text in own["texts"] if ", at " in text] for own in maps] == [
            ["f2, at 6.8 m"],
            ["f1, at 3.4 m"],
            ["f0, at 0 m"],
        ]
        names = {text.partition(",")[0] for own in maps for text in own["texts"]}
        assert {f"well_f{n}_{part}" for n in (0, 1) for part in ("flight1", "flight2", "landing1")} <= names
        assert min(size * A4_POINTS / own["width"] for own in maps for size in own["texts"].values()) >= 8
        assert "[floors.f2]" in page.locator("details[open] pre").inner_text()


def test_a_phone_shows_every_column_and_legible_charts(browser, report):
    with opened(browser, report, width=390) as page:
        hidden, least, right = page.evaluate(ON_A_PHONE)
        assert hidden == 0 and least >= 11 and right <= 390
