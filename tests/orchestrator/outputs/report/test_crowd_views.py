"""The stack of floors and the crowd's colours, in real browsers."""

import re
from itertools import combinations

import numpy as np
import pytest

from support.browser import opened
from support.steering import hall, ran
from support.viewer import read_at, tower, written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

COLOURS = """() => {
    const canvas = document.querySelector("#replay-view canvas"), seen = new Set();
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    for (let i = 0; i < data.length; i += 4) seen.add((data[i] << 16) + (data[i + 1] << 8) + data[i + 2]);
    return [...seen].map(colour => `#${colour.toString(16).padStart(6, "0")}`);
}"""


@pytest.fixture(scope="module")
def eight_storeys(tmp_path_factory):
    return ran(tmp_path_factory.mktemp("tower"), tower(8, 6, max_time=4)).folder / "report.html"


@pytest.fixture(scope="module")
def many_groups(tmp_path_factory):
    """Each stands in a square of its own. The last, "g25", is the one in the middle of the hall."""
    corners = [*((2 * (n % 7), (0, 2, 8, 6)[n // 7]) for n in range(25)), (11, 4)]
    groups = {
        f"g{n}": {"area": [x + 0.5, y + 0.5, x + 1.5, y + 1.5], "count": 1, "exit": "east"}
        for n, (x, y) in enumerate(corners)
    }
    return ran(tmp_path_factory.mktemp("groups"), hall(groups=groups, max_time=1)).folder / "report.html"


def test_the_stack_has_each_name_on_its_floor_and_keeps_the_pins(browser, eight_storeys):
    with opened(browser, eight_storeys) as page:
        page.locator("#peak-view").get_by_text("Stack", exact=True).click()
        texts = written(page, "peak")
        assert {"1", "2", "out", "roof"} <= set(texts)
        for storey in range(8):
            name = texts[f"f{storey}"]
            assert read_at(page, "peak", name["x"] + name["width"] + 25, name["y"]).endswith(f" on f{storey}")
        assert texts["out"]["y"] == pytest.approx(texts["f0"]["y"], abs=3)
        assert texts["roof"]["y"] == pytest.approx(texts["f7"]["y"], abs=3)


def test_groups_have_colours_of_their_own_and_the_right_legend_after_back(browser, many_groups):
    with opened(browser, many_groups) as page:
        view = page.locator("#replay-view")
        view.locator("[name=colour]").select_option("group")
        page.goto("about:blank")
        page.go_back()
        page.wait_for_selector("body[data-ready]")
        written(page, "replay")
        legend, choice = view.locator(".key:visible"), view.locator("[name=colour]")
        assert legend.get_attribute("data-colouring") == choice.input_value()
        choice.select_option("group")
        assert "the other 2" in legend.inner_text()
        colours = legend.locator("rect").evaluate_all("all => all.map(rect => rect.getAttribute('fill'))")
        channels = [np.array([*bytes.fromhex(colour[1:])]) for colour in colours]
        assert len(colours) == 25 and min(np.linalg.norm(a - b) for a, b in combinations(channels, 2)) > 45
        written(page, "replay")
        assert set(colours) <= set(page.evaluate(COLOURS))
        box = view.locator("canvas").bounding_box()
        around = [read_at(page, "replay", box["width"] / 2 + dx, box["height"] / 2) for dx in (-10, 10, 60)]
        assert any(re.match("group “g25”", text) for text in around)
