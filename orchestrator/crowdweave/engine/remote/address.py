"""Addresses as users type them."""

import ipaddress
import re
import socket
from typing import NamedTuple

from crowdweave.errors import InputError


class Address(NamedTuple):
    host: str
    port: int  # 0 for any that is free

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"tcp://{host}:{self.port or '*'}"

    @property
    def is_loopback(self) -> bool:
        """A name other than localhost may come to mean any machine, so it does not count."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    def numeric(self) -> "Address":
        """ZeroMQ binds to numbers only."""
        try:
            return self._replace(host=self.host if ":" in self.host else socket.gethostbyname(self.host))
        except OSError as error:
            raise InputError(f'There is no machine "{self.host}" ({error}). Give its IP address.') from None


def address_of(text: str, option: str, *, listening: bool, encrypted: bool) -> Address:
    found = re.fullmatch(r"(?:tcp://)?(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+|\*)):(\d{1,5}|\*)", text.strip())
    if not found or (found[3] != "*" and int(found[3]) > 65535):
        raise InputError(f"{option} {text}: write tcp://HOST:PORT, such as tcp://192.168.1.10:5577.")
    host = found[1] or {"*": "0.0.0.0", "localhost": "127.0.0.1"}.get(found[2].lower(), found[2])
    address = Address(host, 0 if found[3] == "*" else int(found[3]))
    if not listening and (not address.port or host in ("0.0.0.0", "::")):
        raise InputError(f"{option} {text}: give the hub's own address and port, such as tcp://192.168.1.10:5577.")
    if not address.is_loopback and not encrypted:
        mend = "Make them with `crowdweave keys DIR`, and add --keys DIR."
        raise InputError(f"{option} {text}: an address beyond loopback needs keys. {mend}")
    return address
