"""Telling this machine's own addresses from the network's."""

import ipaddress


def is_loopback(host: str) -> bool:
    """Without a look-up, which would itself leave the machine."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
