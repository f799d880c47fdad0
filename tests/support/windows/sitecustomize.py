"""With this folder on its PYTHONPATH, a Python on Linux takes crowdweave's Windows branches and keeps Windows' rules.

The rules are those that Windows documents. What it does beyond them is not tried by this.
"""

import asyncio
import ctypes
import errno
import fcntl
import os
import select
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

READER = os.environ.get("READER_PID", "self")  # the one other process whose open files count
TEMPORARY, NEW_GROUP = 1 << 30, 0x200
real = SimpleNamespace(**vars(os))


class System:
    """Only crowdweave is told that it is on Windows, since no library could load its parts for it."""

    def __getattr__(self, name):
        return "win32" if name == "platform" else getattr(sys, name)


class TellCrowdweave:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if not name.startswith("crowdweave"):
            return None
        later = sys.meta_path[sys.meta_path.index(TellCrowdweave) + 1 :]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_tell(module):
                load(module)
                if hasattr(module, "sys"):
                    module.sys = System()

            spec.loader.exec_module = load_and_tell
        return spec


def refuse_if_open(*paths):
    for link in (link for pid in {"self", READER} for link in Path(f"/proc/{pid}/fd").iterdir()):
        with suppress(FileNotFoundError):
            if any(link.readlink().is_relative_to(Path(path).absolute()) for path in paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process")


def replace(source, target):
    refuse_if_open(source, target)
    real.replace(source, target)


def rename(source, target):
    if Path(target).exists():
        raise FileExistsError(errno.EEXIST, "Cannot create a file when that file already exists")
    replace(source, target)


def unlink(path, *, dir_fd=None):
    refuse_if_open(path if dir_fd is None else Path(f"/proc/self/fd/{dir_fd}").readlink() / path)
    real.unlink(path, dir_fd=dir_fd)


def open_descriptor(path, flags, *more, **named):
    return real.open(path, flags & ~TEMPORARY, *more, **named)


def read(descriptor, size):
    if descriptor == 0:
        print("A read of standard input would hang the loading of NumPy.", file=sys.stderr)
        os._exit(99)
    return real.read(descriptor, size)


def peek(handle, size):
    if select.select([handle], [], [], 0)[0]:  # nobody writes to it
        raise BrokenPipeError


def locking(descriptor, mode, size):
    assert not Path(f"/proc/self/fd/{descriptor}").is_dir()
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PermissionError(errno.EACCES, "Permission denied") from None


class Popen(subprocess.Popen):
    def __init__(self, command, *, creationflags=0, preexec_fn=None, start_new_session=False, **options):
        assert preexec_fn is None, "preexec_fn is not supported on Windows"
        program = Path(command[0]).absolute() if "/" in str(command[0]) else command[0]  # not from the child's folder
        super().__init__([program, *command[1:]], start_new_session=creationflags == NEW_GROUP, **options)


def kernel32(name):
    """One job, which a process group stands for."""
    job = SimpleNamespace(handle=1 << 40, kills=False, members=[])

    def limit(handle, kind, limits, size):
        job.kills = (handle.value, kind, len(limits), size, limits[16:20]) == (job.handle, 9, 144, 144, b"\0\x20\0\0")

    def close(handle):
        for pid in job.members if handle.value == job.handle and job.kills else ():
            with suppress(ProcessLookupError):
                real.killpg(pid, signal.SIGKILL)

    return SimpleNamespace(
        CreateJobObjectW=lambda security, name: job.handle,
        SetInformationJobObject=limit,
        OpenProcess=lambda access, inherit, pid: pid,
        AssignProcessToJobObject=lambda handle, process: job.members.append(process.value),
        CloseHandle=close,
    )


def no_readers(*arguments):
    raise NotImplementedError("the proactor event loop has no add_reader")


sys.meta_path.insert(0, TellCrowdweave)
sys.modules["msvcrt"] = SimpleNamespace(get_osfhandle=int, locking=locking, LK_NBLCK=2)
sys.modules["_winapi"] = SimpleNamespace(PeekNamedPipe=peek)
os.replace, os.rename, os.unlink, os.open, os.read = replace, rename, unlink, open_descriptor, read
os.O_TEMPORARY, subprocess.CREATE_NEW_PROCESS_GROUP = TEMPORARY, NEW_GROUP
subprocess.Popen, ctypes.WinDLL = Popen, kernel32
asyncio.SelectorEventLoop.add_reader = no_readers
del os.killpg, os.sched_getaffinity, os.sched_setaffinity, os.sched_yield, signal.SIGHUP
warnings.filterwarnings("error", category=EncodingWarning, module="crowdweave")
