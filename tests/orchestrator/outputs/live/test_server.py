"""The live page's server, over bare sockets."""

import json
import threading
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.errors import InputError
from crowdweave.outputs.live.ending import ending
from crowdweave.outputs.live.server import Server
from crowdweave.outputs.live.view import LiveView
from support.command import PATIENCE, wait_until
from support.scenarios import Results, write
from support.steering import hall, ran
from support.trajectories import same_trajectories

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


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
        server.close()


def test_a_browser_that_asks_for_nothing_gets_the_last_frame_and_the_ending():
    server = Server(lambda feed: feed)
    with connect(feed_of(server.address)) as socket:
        wait_until(lambda: server.browsers, "it is connected")
        server.publish(lambda: b"old")
        server.publish(lambda: b"last")
        server.close("ending", b"report")
        assert [*socket] == [b"last", "ending", b"report"]


def test_a_run_that_fails_before_it_has_results_shows_no_earlier_report():
    news, report = ending(None, InputError("<b>out</b> holds an earlier run."))
    news = json.loads(news)
    assert report is None and news["status"] == "The run has failed." and "counts" not in news
    assert "&lt;b&gt;out&lt;/b&gt; holds an earlier run." in news["outcome"]


@pytest.mark.slow
def test_a_run_that_is_left_in_a_pause_goes_on_unchanged_after_a_while(tmp_path, monkeypatch):
    monkeypatch.setattr("crowdweave.outputs.live.view.ABSENCE", 0.2)
    prepared, frames = prepare(write(tmp_path, hall(10))), []

    def pause_and_leave(socket):
        with socket:
            socket.send(json.dumps({"pause": True, "pace": 0.01, "close": 3}))
            socket.send(json.dumps({"pace": "fast"}))
            socket.send('"next"')
            frames.append(json.loads(socket.recv(PATIENCE)))

    with LiveView(prepared.layout.venue, None) as view:
        user = threading.Thread(target=pause_and_leave, args=(connect(feed_of(view.address)),))
        user.start()
        wait_until(lambda: view.server.asking, "it has asked")
        run(prepared, tmp_path / "out", threads=1, picture=False, supervisors=[view])
    user.join()
    assert frames[0]["paused"] and frames[0]["pace"] == 0.01
    assert same_trajectories(Results(tmp_path / "out"), ran(tmp_path / "plain", hall(10)))
