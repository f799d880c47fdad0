"""Who may talk to the hub."""

import zmq

from crowdweave.engine.hub.launch import launch_of
from crowdweave.engine.hub.link import Link
from crowdweave.site.scenario.schema import Region
from crowdweave_protocol import PROTOCOL_VERSION
from crowdweave_protocol.codec import encode
from crowdweave_protocol.messages import Configure, Declaration, Failure, Hello
from support.command import PATIENCE
from support.scenarios import program


def test_the_hub_listens_on_this_machine_only():
    with Link(PATIENCE, print, lambda: None) as link:
        assert link.address.startswith("tcp://127.0.0.1:")


def test_a_stranger_without_a_fresh_token_is_ignored(tmp_path):
    with Link(PATIENCE, print, lambda: None) as link, zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
        stranger.linger = 0
        stranger.connect(link.address)
        link.start(launch_of("a", Region(**program("minimal_walker.py")), tmp_path), tmp_path / "a.log", 1)
        for token in ("", "0" * 32, "schlüssel"):
            stranger.send(encode(Hello(protocol=PROTOCOL_VERSION, token=token)))
        stranger.send(encode(Declaration(model="impostor", step=1)))
        stranger.send(encode(Failure(message="stop the run")))
        stranger.send(b"\xc1")
        stranger.send_multipart([b"", b"two frames"])
        assert [declaration.model for declaration in link.introductions(Declaration)] == ["walker"]

        stranger.send(encode(Hello(protocol=PROTOCOL_VERSION, token=link.plugins[0].token)))
        for _ in range(20):
            assert link.ask({0: Configure(protocol=PROTOCOL_VERSION, params={})}, Declaration)[0].model == "walker"
        assert not stranger.poll(50)
