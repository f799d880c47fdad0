"""Models in the hub's own process, for studies of many small runs. The trajectories are those of real processes."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast

from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link, Reply
from crowdweave.errors import PluginError
from crowdweave.site.scenario.models import known_models
from crowdweave_protocol import PROTOCOL_VERSION
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.messages import Configure, Message
from crowdweave_protocol.serve import Responder


class DirectLink(Link):
    """It saves each run the start of its processes. It serves Python models, and no controller or program."""

    def __init__(self, *_: object) -> None:
        self._launches: list[Launch] = []
        self._responders: list[Responder] = []

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        for responder in self._responders:
            responder.close()

    def start(self, launch: Launch, log: Path, threads: int, number: int | None = None) -> None:
        self._launches.append(launch)
        self._responders.append(Responder(known_models()[launch.label]))

    def threads(self) -> list[int]:
        return [1] * len(self._launches)

    def introductions(self, answer: type[Reply], kind: str = "model") -> list[Reply]:
        requests = {
            number: Configure(protocol=PROTOCOL_VERSION, params=launch.params)
            for number, launch in enumerate(self._launches)
            if launch.kind == kind
        }
        return list(self.ask(requests, answer).values())

    def ask(
        self, requests: Mapping[int, Message], answer: type[Reply], meanwhile: Callable[[], None] | None = None
    ) -> dict[int, Reply]:
        if meanwhile:
            meanwhile()
        return {number: cast(Reply, self._answer(number, request)) for number, request in requests.items()}

    def _answer(self, number: int, request: Message) -> Message:
        """Messages go through the codec, since both sides change their arrays in place."""
        try:
            return decode(encode(self._responders[number].answer(decode(encode(request)))))
        except Exception as error:
            raise self.blame(number, f"{type(error).__name__}: {error}") from error

    def blame(self, number: int, cause: str) -> PluginError:
        return PluginError(f"{self._launches[number].title} stopped: {cause.rstrip('.')}.")
