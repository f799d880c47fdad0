"""CURVE keys, in ZeroMQ's own certificate files. The hub admits every NAME.key in its folder but its own."""

import os
import re
import stat
from pathlib import Path
from typing import NamedTuple

import zmq

from crowdweave.base.shell import quoted
from crowdweave.errors import InputError

HUB, DEFAULT_GUEST = "hub", "plugin"
PUBLIC, SECRET = ".key", ".key_secret"
Z85 = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]"


class HubKeys(NamedTuple):
    secret: bytes
    admitted: frozenset[bytes]


class GuestKeys(NamedTuple):
    secret: bytes
    hub: bytes


def _write_pair(folder: Path, name: str) -> None:
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = f'curve\n    public-key = "{public}"\n'
    for suffix, text in ((SECRET, f'{shared}    secret-key = "{secret}"\n'), (PUBLIC, shared)):
        descriptor = os.open(folder / f"{name}{suffix}", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w", encoding="ascii") as file:
            file.write(f"# crowdweave key, format 1\n{text}")


def make_keys(folder: Path, guests: list[str]) -> list[str]:
    """The hub's pair if it has none, and one for each guest. No key is ever replaced. Returns the guests' names."""
    for name in (guests := list(dict.fromkeys(guests)) or [DEFAULT_GUEST]):
        if not re.fullmatch(r"\w[\w-]{0,59}", name) or name.lower() == HUB:
            raise InputError(f'--add {name}: use letters, digits and hyphens, and another name than "{HUB}".')
        if any((folder / f"{name}{suffix}").exists() for suffix in (PUBLIC, SECRET)):
            raise InputError(f'{folder} has keys for "{name}" already. Use --add NAME for more, or another folder.')
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in guests if (folder / f"{HUB}{PUBLIC}").exists() else [HUB, *guests]:
            _write_pair(folder, name)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another folder.") from None
    return guests


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"There is no {path}. Make keys with `crowdweave keys DIR`, or copy them from the hub.")
    kind = "secret" if path.suffix == SECRET else "public"
    if kind == "secret" and os.name == "posix" and path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"Other users have access to {path}. Make it private with: chmod 600 {path}")
    try:
        text = path.read_bytes().replace(b"\0", b"").decode("ascii", "ignore")  # keys are ASCII in any encoding
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its owner.") from None
    key = re.search(rf'{kind}-key\s*=\s*"({Z85}{{40}})"', text)
    if not key:
        raise InputError(f"{path} holds no {kind} key. Copy it again, or make new keys.")
    return key[1].encode()


def hub_keys(folder: Path) -> HubKeys:
    secret = _read(folder / f"{HUB}{SECRET}")
    admitted = frozenset(_read(path) for path in sorted(folder.glob(f"*{PUBLIC}")) if path.stem != HUB)
    if not admitted:
        mend = f"Add a plugin's key with: crowdweave keys {quoted(folder)} --add NAME"
        raise InputError(f"{folder} admits nobody. {mend}")
    return HubKeys(secret, admitted)


def guest_keys(folder: Path) -> GuestKeys:
    """Of several secret keys, the first whose public half is there too: that one the same folder would admit."""
    own = [path for path in folder.glob(f"*{SECRET}") if path.stem != HUB] or [folder / f"{DEFAULT_GUEST}{SECRET}"]
    chosen = min(own, key=lambda path: (not path.with_suffix(PUBLIC).exists(), path.name))
    return GuestKeys(_read(chosen), _read(folder / f"{HUB}{PUBLIC}"))
