"""Three machines on one: network namespaces with a cable from the hub's to each of the others."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

HUB_ADDRESS = "10.77.0.1"


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


class Network:
    def __init__(self):
        self.names = [f"cw{os.getpid()}-{number}" for number in range(3)]

    def within(self, machine):
        return ["ip", "netns", "exec", self.names[machine]]

    def cable(self, machine, state):
        ip("-n", self.names[0], "link", "set", f"to{machine}", state)


@contextmanager
def network():
    made = Network()
    hub = made.names[0]
    with ExitStack() as held:
        try:
            for name in made.names:
                ip("netns", "add", name)
                held.callback(ip, "netns", "delete", name)
                ip("-n", name, "link", "set", "lo", "up")
            ip("-n", hub, "address", "add", f"{HUB_ADDRESS}/32", "dev", "lo")
            for machine, name in list(enumerate(made.names))[1:]:
                ip("-n", hub, "link", "add", f"to{machine}", "type", "veth", "peer", "name", "up0", "netns", name)
                ip("-n", hub, "address", "add", f"10.77.{machine}.1/24", "dev", f"to{machine}")
                ip("-n", name, "address", "add", f"10.77.{machine}.2/24", "dev", "up0")
                made.cable(machine, "up")
                ip("-n", name, "link", "set", "up0", "up")
                ip("-n", name, "route", "add", HUB_ADDRESS, "via", f"10.77.{machine}.1")
        except (OSError, subprocess.CalledProcessError):
            lack = "root's rights" if shutil.which("ip") else "iproute2; install it"
            pytest.skip(f"network namespaces cannot be made here: they need {lack}")
        yield made
