"""Network namespaces of the test's own, with no route out of them."""

import secrets
import subprocess
from contextlib import contextmanager

from tests.support import missing, program


def ip(*arguments):
    subprocess.run([program("ip"), *arguments], check=True)


@contextmanager
def namespace():
    """Yields its name."""
    name = f"sp{secrets.token_hex(4)}"
    if subprocess.run([program("ip"), "netns", "add", name], capture_output=True).returncode:
        missing("this user cannot make network namespaces")
    try:
        ip("-n", name, "link", "set", "lo", "up")
        yield name
    finally:
        ip("netns", "delete", name)


def inside(name):
    return (program("ip"), "netns", "exec", name)


def link(first, second, first_address, second_address):
    """Join two namespaces by a cable, whose end in each is called `wire`."""
    ip("-n", first, "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", second)
    for name, address in ((first, first_address), (second, second_address)):
        ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
        ip("-n", name, "link", "set", "wire", "up")


def switch(hub, addresses):
    """Join namespaces, given with their addresses, by a bridge in the namespace `hub`."""
    ip("-n", hub, "link", "add", "hub", "up", "type", "bridge")
    for name, address in addresses.items():
        ip("-n", hub, "link", "add", name, "type", "veth", "peer", "name", "wire", "netns", name)
        ip("-n", hub, "link", "set", name, "master", "hub", "up")
        ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
        ip("-n", name, "link", "set", "wire", "up")
