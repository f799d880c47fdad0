"""`opened` fails on any console message or network request."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from support.browser import opened
from support.reports import data_of

pytestmark = pytest.mark.slow

PICTURE = "name => document.querySelector(`#${name}-view canvas`).toDataURL()"
DRAWN = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
PEOPLE = """async number => {
    const { replay } = JSON.parse(document.getElementById("data").textContent);
    const people = readFrame(replay, new Uint8Array(await unpacked(replay.frames)), number);
    return people.map(person => [person.model.space, person.x, person.y]);
}"""


@pytest.fixture(scope="module")
def page(browser, original):
    with opened(browser, original.folder / "report.html") as page:
        yield page


def picture(page, name="replay"):
    page.evaluate(DRAWN)
    return page.evaluate(PICTURE, name)


def test_it_plays_scrubs_and_zooms(page, original):
    slider, view = page.get_by_label("Time", exact=True), page.locator("#replay-view")
    slider.fill("0")
    at_the_start = picture(page)
    assert view.locator("output").inner_text() == "0 s: 30 on the plan"
    view.get_by_role("button", name="Play").click()
    while int(slider.input_value()) < 3:
        assert view.get_by_role("button", name="Pause").count()
    view.get_by_role("button", name="Pause").click()
    played = picture(page)
    slider.fill("120")
    scrubbed = picture(page)
    assert view.locator("output").inner_text() == f"12 s: {(original.rows['frame'] == 120).sum()} on the plan"
    view.get_by_label("Zoom in").click()
    zoomed = picture(page)
    view.locator("[name=colour]").select_option("region")
    assert len({at_the_start, played, scrubbed, zoomed, picture(page)}) == 5
    view.locator("[name=colour]").select_option("density")
    view.get_by_label("Show the whole plan").click()
    assert picture(page) == scrubbed


def test_everyone_is_drawn_where_the_trajectories_have_them(page, original):
    rows, drawn = original.rows, page.evaluate(PEOPLE, 70)
    origin = data_of(original.folder / "report.html")["plan"]["origin"]
    forms = [("continuum", "field", 1), ("hex", "hex", 1e-6), ("social-force", "continuous", 0.025)]
    for model, space, tolerance in forms:
        own = (rows["frame"] == 70) & (rows["model"] == model)
        shown = [point for form, *point in drawn if form == space]
        assert len(shown) == own.sum() > 0
        points = np.column_stack([rows["x"][own], rows["y"][own]]) - origin
        assert KDTree(shown).query(points, p=np.inf)[0].max() <= tolerance


def test_another_critical_density_redraws_its_map(page):
    before = picture(page, "above")
    page.locator("#critical").select_option("2")
    assert picture(page, "above") != before


def test_names_are_shown_as_they_were_written(page, hostile):
    assert page.locator("h1").inner_text() == f"hall {hostile}"
    assert page.locator("img").count() == 0
    assert "default-src 'none'" in page.locator("meta[http-equiv]").get_attribute("content")
