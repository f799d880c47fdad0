"""For a model that runs another program, and shares files with it."""

from crowdweave_protocol.programs import start_program
from crowdweave_protocol.sharing import patiently, try_lock

__all__ = ["patiently", "start_program", "try_lock"]
