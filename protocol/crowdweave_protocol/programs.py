"""Finding, starting and ending other programs, in the same way on every system."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from crowdweave_protocol.process import dying_with_its_parent

PEEK_EVERY = 0.1  # s
# Windows' numbers for a job's extended limits: their class, their size on 64 bits, and the flags' place in them
_EXTENDED_LIMITS, _LIMITS_SIZE, _FLAGS_AT = 9, 144, 16
_KILL_ON_CLOSE, _SET_QUOTA_AND_TERMINATE = 0x2000, 0x101


def find_program(program: str, folder: Path) -> str | None:
    """The full path of a name on the PATH, or of a path from `folder`.

    Windows itself would look for that path from the parent's folder, and would try no ending but .exe.
    """
    endings = [""]
    if sys.platform == "win32":
        if program == "python3":  # there, that name only opens the app store
            return sys.executable
        endings += os.environ.get("PATHEXT", ".EXE;.BAT;.CMD").split(";")
    is_a_path = Path(program).name != program
    paths = [f"{folder.absolute() / program}{ending}" for ending in endings] if is_a_path else [program]
    return next((str(Path(found).absolute()) for found in map(shutil.which, paths) if found), None)


def located(command: Sequence[str], folder: Path) -> list[str]:
    """A command that is to run in `folder`, with its program's full path."""
    return [find_program(command[0], folder) or command[0], *command[1:]]


def start_program(command: Sequence[str], folder: Path, **options: Any) -> subprocess.Popen[bytes]:
    """Start a program in `folder`, with `Popen`'s options. On Linux it ends with this process, however that ends."""
    return subprocess.Popen(located(command, folder), cwd=folder, preexec_fn=dying_with_its_parent(), **options)


def _job_for(pid: int, kernel: Any) -> Callable[[], object]:
    """Put a process and its future children into a Windows job, and return what ends them all. So does our own end.

    Where Windows refuses a step, the later ones do nothing.
    """
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
    limits = (bytes(_FLAGS_AT) + _KILL_ON_CLOSE.to_bytes(4, "little")).ljust(_LIMITS_SIZE, b"\0")
    kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, _LIMITS_SIZE)
    process = ctypes.c_void_p(kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
    kernel.AssignProcessToJobObject(job, process)
    kernel.CloseHandle(process)
    return lambda: kernel.CloseHandle(job)


def start_group(command: Sequence[str], **options: Any) -> tuple[subprocess.Popen[bytes], Callable[[], object]]:
    """A process that Ctrl-C does not reach, and a function that kills what is left of it and its children."""
    if sys.platform == "win32":
        process = subprocess.Popen(command, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP, **options)
        return process, _job_for(process.pid, ctypes.WinDLL("kernel32"))
    process = subprocess.Popen(command, start_new_session=True, **options)

    def kill() -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)

    return process, kill


def wait_for_end_of_input() -> None:
    """A parent holds our standard input open, so its end means that the parent is gone."""
    if sys.platform == "win32":  # where a thread that is blocked in a read hangs the loading of NumPy and SciPy
        import _winapi
        import msvcrt

        with suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0), 0)
                time.sleep(PEEK_EVERY)
    else:
        while os.read(0, 1024):
            pass
