"""The actions of a script or a browser, on the disk as soon as they are taken.

A run that is resumed has neither, so it takes from here what they did after its checkpoint.
"""

import base64
import zlib
from pathlib import Path

from crowdweave.errors import InputError
from crowdweave.records.results.events import Event, packed, unpacked
from crowdweave.records.results.folder import JOURNAL, unwritable
from crowdweave_protocol import ticks
from crowdweave_protocol.clock import Ticks


class Journal:
    """Each action is a line of Base64, and is compressed for the checksum that comes with that."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL

    def append(self, event: Event) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(base64.b64encode(zlib.compress(packed([event]), 1)) + b"\n")
        except OSError as error:
            raise unwritable(self.path, error) from None

    def since(self, time: Ticks) -> list[Event]:
        """A last line that a kill has cut short is of an action that never took effect, and is left out."""
        if not self.path.exists():
            return []
        try:
            lines = self.path.read_bytes().split(b"\n")[:-1]
            entries = [zlib.decompress(base64.b64decode(line, validate=True)) for line in lines]
        except (OSError, ValueError, zlib.error) as error:
            mend = "Put a sound copy in its place, or remove it to go on without the actions after the checkpoint."
            raise InputError(f"{self.path} is damaged. {mend}") from error
        return [event for entry in entries for event in unpacked(entry) if ticks(event.time) >= time]
