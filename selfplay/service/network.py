"""Who can reach a run: anyone on this machine, and others only with its token."""

import ipaddress
import os

TOKEN_VARIABLE = "SELFPLAY_TOKEN"


def given_token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()


def is_loopback(host: str) -> bool:
    """Without a look-up, which would itself leave the machine."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
