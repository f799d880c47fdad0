"""`run --live`, in real browsers."""

import re
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from crowdweave import Result
from crowdweave.engine.run.resumption import resume
from crowdweave.studies.experiments.fires import write_case
from support.browser import double_click, visited
from support.command import PATIENCE, free_address, read_until, started
from support.scenarios import Results, write
from support.steering import exits_taken, gated, hall, ran
from support.trajectories import same_trajectories
from support.viewer import read_at, tower, written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

CRAWL = 0.01  # a pace at which a step takes 25 s
# A tab in the background gets no animation frames. No headless browser has such tabs.
HIDE = "() => { window.requestAnimationFrame = () => 0; }"


@contextmanager
def watched(browser, folder, table, *options, status=0):
    """The page of a run that hardly moves yet, and its hub."""
    run = "run", write(folder, table), "--out", folder / "out", "--threads", 1, "--live", "--pace", CRAWL, *options
    with started(*run) as hub:
        address = re.search(r"http://\S+", read_until(hub.stdout, "Watch it at"))[0]
        with visited(browser, address, height=900) as page:
            yield page, hub
        assert hub.wait(PATIENCE) == status, hub.stderr.read()


def time_of(page):
    return float(page.locator("body").get_attribute("data-time"))


def pause(page):
    page.get_by_text("Pause", exact=True).click()
    page.get_by_text("Paused").wait_for()


def step(page):
    before = time_of(page)
    page.get_by_text("Step", exact=True).click()
    page.wait_for_selector(f'body[data-time="{before + 0.25:g}"]')


def hurry(page):
    page.locator("[name=pace]").select_option("0")


def on_the_hall(page, x, y):
    """A point of `hall` as a position on the canvas."""
    box = page.locator("#live-view canvas").bounding_box()
    scale = min((box["width"] - 60) / 24, (box["height"] - 60) / 10)
    return {"x": box["width"] / 2 + (x - 12) * scale, "y": box["height"] / 2 - (y - 5) * scale}


def wait_until_shut(page, name, shut=True):
    page.wait_for_selector(f'[data-name={name}][aria-pressed="{str(shut).lower()}"]')


def actions_in(folder):
    return [(row["source"], row["action"], row["name"]) for row in Result(folder).table("events").to_pylist()]


def test_only_a_deliberate_act_changes_the_run_and_it_shows_at_once(browser, tmp_path):
    table = gated(10)
    table["groups"]["crowd"]["exit"] = ["south", "east"]
    with watched(browser, tmp_path, table) as (page, _):
        canvas, south = page.locator("#live-view canvas"), on_the_hall(page, 9.6, 0)
        double_click(canvas, south)
        assert page.locator("#offer").is_hidden()
        page.get_by_label("Show the whole plan").click()
        pause(page)
        canvas.click(position=south)
        step(page)
        time = time_of(page)
        page.get_by_text("Go on").click()
        page.get_by_text("Running").wait_for()
        page.get_by_text("Shut “south”").click()
        page.get_by_text("Shut exit “south” at").wait_for()
        wait_until_shut(page, "south")
        assert time_of(page) == time
        double_click(page.locator("[data-name=gate]"))
        wait_until_shut(page, "gate")
        canvas.click(position=on_the_hall(page, 14.1, 5))
        page.get_by_text("Open “gate”").click()
        wait_until_shut(page, "gate", False)

        pause(page)
        page.locator("[name=pace]").select_option("20")
        step(page)
        time = time_of(page)
        page.reload()
        page.get_by_text("Paused").wait_for()
        assert time_of(page) == time and page.locator("[name=pace]").input_value() == "20"
        page.get_by_text("Go on").click()

        page.get_by_text("Open the report").wait_for()
        assert page.locator("output").inner_text() == "The run is over."
        outcome = page.locator("#outcome").inner_text()
        assert "All 10 people out after" in outcome and "This run was steered" in outcome
        assert str(tmp_path / "out" / "report.html") in page.locator("#where").inner_text()
        with page.context.expect_page() as opening:
            page.get_by_text("Open the report").click()
        with opening.value as report:
            report.wait_for_selector("body[data-ready]")
            assert report.locator("#actions td:not(.figure)").all_inner_texts() == [
                *("the live page", "Shut exit “south”"),
                *("the live page", "Shut door “gate”"),
                *("the live page", "Opened door “gate”"),
            ]
    steered = Results(tmp_path / "out")
    assert exits_taken(steered) == {"east": 10}
    assert same_trajectories(steered, ran(tmp_path / "again", table, replay=steered.folder))


def test_a_tab_in_the_background_gets_the_end_of_a_run_with_a_remote_region(browser, tmp_path):
    table, address = hall(10, max_time=15), free_address()
    table["groups"]["late"] = {"area": [20, 4, 22, 6], "count": 3, "exit": "east", "delay": 90}
    table["regions"]["west"] = {"model": "grid", "area": [0, 0, 7, 10], "remote": True}
    with (
        started("serve", "grid", "--region", "west", "--connect", address),
        watched(browser, tmp_path, table, "--listen", address) as (page, hub),
    ):
        assert page.locator("#costs tr", has_text="west").locator("td").nth(2).inner_text() == "10"
        for shut in (True, False):
            page.locator("[data-name=south]").press("Enter")
            wait_until_shut(page, "south", shut)
        page.evaluate(HIDE)
        hurry(page)
        hub.wait(PATIENCE)
        page.wait_for_function("() => !document.getElementById('report').hidden", polling=50)
        people = Result(tmp_path / "out").summary["people"]
        shown = [page.locator(f"#{name}").text_content() for name in ("finished", "inside", "waiting", "time")]
        assert shown == [*(str(people[name]) for name in ("finished", "inside", "waiting")), "15 s"]
        assert people["finished"] > 0 and time_of(page) == 15
        assert "reached its time limit" in page.locator("#outcome").text_content()


def test_a_door_that_is_shut_in_the_stack_is_still_shut_after_ctrl_c_and_resume(browser, tmp_path):
    table = tower(3, output={"fps": 1, "checkpoint_every": 1000})
    for group in table["groups"].values():
        group["exit"] = ["out", "roof"]
    with watched(browser, tmp_path, table, status=130) as (page, hub):
        pause(page)
        step(page)
        page.get_by_text("Stack", exact=True).click()
        name = written(page, "live")["roof"]
        page.locator("#live-view canvas").click(position={"x": name["x"] - 10, "y": name["y"]})
        page.get_by_text("Shut “roof”").click()
        wait_until_shut(page, "roof")
        hub.send_signal(signal.SIGINT)
        page.get_by_text("Open the report").wait_for()
        assert page.locator("output").inner_text() == "The run was interrupted."
        assert "crowdweave resume" in page.locator("#where").inner_text()
    resume(tmp_path / "out", picture=False, threads=1)
    assert actions_in(tmp_path / "out") == [("live", "close", "roof")]
    assert exits_taken(Results(tmp_path / "out")) == {"out": 6}


def test_smoke_is_shown_while_it_spreads_and_warned_of_at_the_end(browser, tmp_path):
    pytest.importorskip("fdsreader", reason='needs pip install "crowdweave[fds]"')
    smoke = np.zeros((3, 24, 10))
    smoke[1:, :12] = 1.6
    case = write_case(tmp_path / "fire", (0, 0, 24, 10), (0, 1, 2), {"SOOT EXTINCTION COEFFICIENT": smoke})
    table = hall(5, controllers={"fire": {"model": "fds", "params": {"case": str(case)}}})
    with watched(browser, tmp_path, table) as (page, _):
        pause(page)
        west, east = (on_the_hall(page, x, 5).values() for x in (9, 20))
        while time_of(page) < 1:
            step(page)
        assert "smoke 1.60/m" in read_at(page, "live", *west) and "smoke" not in read_at(page, "live", *east)
        hurry(page)
        page.get_by_text("Go on").click()
        page.get_by_text("Open the report").wait_for()
        outcome = page.locator("#outcome").inner_text()
        assert "the fire ends at 2 s" in outcome and "after visibility was lost" in outcome
