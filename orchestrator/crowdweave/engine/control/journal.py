"""The actions of a script or a browser, on the disk as soon as they are taken.

A run that is resumed has neither, so it takes from here what they did after its checkpoint.
"""

from pathlib import Path

import msgpack

from crowdweave.errors import InputError
from crowdweave.records.results.events import Event, packed, unpacked
from crowdweave.records.results.folder import JOURNAL, unwritable
from crowdweave_protocol import ticks
from crowdweave_protocol.clock import Ticks


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL

    def append(self, event: Event) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(msgpack.packb(packed([event])))
        except OSError as error:
            raise unwritable(self.path, error) from None

    def since(self, time: Ticks) -> list[Event]:
        """An entry that a kill has cut short is of an action that never took effect, and is left out."""
        if not self.path.exists():
            return []
        try:
            with self.path.open("rb") as file:
                events = [event for entry in msgpack.Unpacker(file, max_buffer_size=0) for event in unpacked(entry)]
            return [event for event in events if ticks(event.time) >= time]
        except (OSError, ValueError, LookupError, TypeError) as error:
            mend = "Put a sound copy in its place, or remove it to go on without the actions after the checkpoint."
            raise InputError(f"{self.path} is damaged. {mend}") from error
