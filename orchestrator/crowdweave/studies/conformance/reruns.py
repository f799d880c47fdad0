"""Saying everything again to a fresh process, and comparing its replies with the first one's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdweave.errors import PluginError
from crowdweave.studies.conformance.plugin import Plugin
from crowdweave_protocol import Declaration, seconds
from crowdweave_protocol.codec import encode
from crowdweave_protocol.messages import Advance, Message, Part
from crowdweave_protocol.tables import Table

UNKNOWN = "from_a_later_hub"


def with_unknown_fields(value: Any) -> Any:
    """A message with one more field in each of its maps, and one more column in each table."""
    if isinstance(value, Part):
        fields = {name: with_unknown_fields(field) for name, field in vars(value).items()}
        return value.model_copy(update=fields | {UNKNOWN: [1, "two"]})
    if isinstance(value, Table):
        return {UNKNOWN: np.ones(len(value)).tobytes()} | value.to_wire()
    return [with_unknown_fields(item) for item in value] if isinstance(value, list) else value


def _differing_field(one: Message, other: Message) -> str | None:
    """The first field whose bytes differ. CPU time may."""
    theirs = {name: field for name, field in vars(other).items() if name != "compute_time"}
    if encode(one.model_copy(update=theirs)) == encode(one):
        return None
    return next(name for name in theirs if encode(one.model_copy(update={name: theirs[name]})) != encode(one))


def replay(transcript: list[tuple[Message, Message]], plugin: Plugin, unknown_fields: bool = False) -> str | None:
    """How the first reply differs that is not the transcript's, if any."""
    for request, reply in transcript:
        again = plugin.ask(with_unknown_fields(request) if unknown_fields else request, type(reply))
        if name := _differing_field(reply, again):
            when = f" at {seconds(request.to):g} s" if isinstance(request, Advance) else ""
            return f"gave another `{reply.type}.{name}`{when}."
    return None


class Reruns:
    """The rerun with unknown fields comes first. If it agrees, no plain one is needed, which saves a process."""

    def __init__(self, first: Plugin, declaration: Declaration, new_plugin: Callable[[], Plugin]) -> None:
        self.first, self.declaration, self.new_plugin = first, declaration, new_plugin
        self.survivor: Plugin | None = None  # one that agreed, and still runs
        self._differences: dict[bool, str | None] = {}

    def difference(self, unknown_fields: bool) -> str | None:
        if unknown_fields not in self._differences:
            plugin = self.new_plugin()
            try:
                found = self._compare(plugin, unknown_fields)
            except PluginError as error:
                found = f"failed: {error}"
            self._differences[unknown_fields] = found
            if found:
                plugin.close()
            else:
                self.survivor = plugin
        return self._differences[unknown_fields]

    def _compare(self, plugin: Plugin, unknown_fields: bool) -> str | None:
        if name := _differing_field(self.declaration, plugin.start()):
            return f"declared another `{name}`."
        return replay(self.first.transcript, plugin, unknown_fields)
