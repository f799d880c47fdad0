"""`run --live`, in a real browser and over bare sockets."""

import json
import re
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from crowdweave.outputs.live.server import Server
from support.browser import chromium
from support.command import PATIENCE, read_until, started
from support.scenarios import Results, write
from support.steering import exits_taken, hall, ran
from support.trajectories import same_trajectories

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@contextmanager
def live(folder, table, pace):
    with started("run", write(folder, table), "--out", folder / "out", "--threads", 1, "--live", "--pace", pace) as hub:
        yield re.search(r"http://\S+", read_until(hub.stdout, "Watch it at"))[0]
        assert hub.wait(PATIENCE) == 0, hub.stderr.read()


def feed_of(address):
    return address.replace("http", "ws", 1) + "/feed"


def test_the_server_needs_its_secret_its_host_name_and_its_origin():
    server = Server(lambda feed: feed)
    own = urlsplit(server.address)

    def status(path=own.path, **headers):
        connection = HTTPConnection(own.netloc, timeout=PATIENCE)
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status

    try:
        assert own.hostname == "127.0.0.1" and status() == status(Host=f"localhost:{own.port}") == 200
        assert {
            status("/"),
            status(own.path[:-1]),
            status(Host="example.org"),
            status(Origin="http://example.org"),
        } == {403}
        for address, origin in ((feed_of(server.address), "http://example.org"), (f"ws://{own.netloc}/x/feed", None)):
            with pytest.raises(InvalidStatus, match="403"):
                connect(address, origin=origin)
        with connect(feed_of(server.address), origin=f"http://{own.netloc}") as socket:
            server.publish(lambda: b"old")
            server.publish(lambda: b"new")
            socket.send("no JSON")
            socket.send('"next"')
            assert socket.recv(PATIENCE) == b"new"
    finally:
        server.close(None)


@pytest.mark.slow
def test_a_browser_that_stalls_or_leaves_in_a_pause_changes_nothing(tmp_path):
    with live(tmp_path, hall(), 10) as address:
        with connect(feed_of(address)) as socket:
            socket.send(json.dumps({"pause": True, "pace": "fast", "close": 3}))
            socket.send('"next"')
            while not json.loads(socket.recv(PATIENCE))["paused"]:
                socket.send('"next"')
        with connect(feed_of(address)):
            pass
    assert same_trajectories(Results(tmp_path / "out"), ran(tmp_path / "plain", hall()))


@pytest.mark.slow
def test_a_user_pauses_shuts_an_exit_and_sees_the_crowd_turn(tmp_path):
    table, complaints = hall(60, {"model": "social-force", "params": {"avoidance": 0}}), []
    table["groups"]["crowd"]["exit"] = ["south", "east"]
    with chromium() as browser, live(tmp_path, table, 0.25) as address:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(1000 * PATIENCE)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        page.get_by_text("Pause", exact=True).click()
        page.get_by_text("Paused").wait_for()
        time = float(page.locator("body").get_attribute("data-time"))
        page.get_by_text("Step", exact=True).click()
        page.wait_for_selector(f'body[data-time="{time + 0.25:g}"]')

        canvas = page.locator("#live-view canvas")
        box = canvas.bounding_box()
        scale = min((box["width"] - 60) / 24, (box["height"] - 60) / 10)
        canvas.click(position={"x": box["width"] / 2 - 2.4 * scale, "y": box["height"] / 2 + 5 * scale})
        page.wait_for_selector('[data-name=south][aria-pressed="true"]')
        assert page.locator("body").get_attribute("data-time") == f"{time + 0.25:g}"
        page.locator("[name=pace]").select_option("20")
        page.get_by_text("Go on").click()
        readout = page.locator("#live-view .readout")
        while "people/m²" not in readout.inner_text():  # in the opening that leads east
            canvas.hover(position={"x": box["width"] / 2 + 1.5 * scale, "y": box["height"] / 2})
            assert "over" not in page.locator("output").inner_text()
        page.get_by_text("The run is over").wait_for()
        assert page.locator("#finished").inner_text() == "60" and "social-force" in page.locator("#costs").inner_text()
    watched = Results(tmp_path / "out")
    assert not complaints and exits_taken(watched)["east"] > 50
    assert same_trajectories(watched, ran(tmp_path / "again", table, replay=watched.folder))
