"""What a service is asked to be, from make's variables and from what it was last time."""

import re
import shlex
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from selfplay_common.errors import SelfplayError, excerpt

USUAL_PORTS = {"trainer": 8000, "prometheus": 9090, "grafana": 3000}
LOOPBACK = "127.0.0.1"
SCHEDULE_MINUTES = 60
_OWN_FLAGS = ("--run", "--host", "--port", "--ray", "--redis")
_BUDGET = re.compile(r"--(minutes|games)(=|$)|(--set=)?(minutes|games) *=")
_ACTORS = re.compile(r"--actors(=|$)|(--set=)?play\.actors *=")


@dataclass(frozen=True)
class Settings:
    on: str
    preset: str = "othello"
    args: str = ""  # more options for `selfplay train`
    run: str = ""
    host: str = LOOPBACK
    port: int = 0  # 0: the usual one, or any other if that is taken
    ray: str = ""
    redis: str = ""
    workers: int | None = None  # None: the target's own default
    cpus: int | None = None  # of each worker in a container; None: one actor, on a part of a CPU
    image: str = ""
    namespace: str = "selfplay"
    pull_secret: str = ""
    # Found when the service starts.
    ports: dict[str, int] = field(default_factory=dict)
    context: str = ""  # kubectl's
    stopped: bool = False  # by `make down`; then its place is not asked again, and may be gone

    def updated(self, given: Mapping[str, Any]) -> "Settings":
        """Another preset is another run, and another place keeps only what is to be trained."""
        kept = self
        if given.get("on", self.on) != self.on:
            kept = Settings(self.on, self.preset, self.args)
        if given.get("preset", self.preset) != self.preset:
            kept = replace(kept, args="", run="")
        return replace(kept, **given, stopped=False)

    def check(self) -> None:
        for word in self.options:
            if (flag := word.partition("=")[0]) in _OWN_FLAGS:
                raise SelfplayError(f"give {flag[2:].upper()}= to make, not {flag} in ARGS")
        if re.search(r":.*@|[?&]password=", self.redis.split("://")[-1]):
            raise SelfplayError(
                "a password in REDIS would show in command lines: set SELFPLAY_REDIS_PASSWORD"
            )

    @property
    def options(self) -> list[str]:
        try:
            return shlex.split(self.args)
        except ValueError as error:
            raise SelfplayError(f"ARGS {excerpt(self.args)}: {str(error).lower()}") from None

    @property
    def new_run_options(self) -> list[str]:
        """A preset's own budget is for a first try; a service can spend longer on its schedules."""
        if Path(self.preset).suffix or any(map(_BUDGET.match, self.options)):
            return []
        return ["--minutes", str(SCHEDULE_MINUTES)]

    @property
    def fixes_actors(self) -> bool:
        return any(map(_ACTORS.match, self.options))

    def host_of(self, program: str) -> str:
        """Prometheus has no password, so it stays on loopback."""
        return LOOPBACK if program == "prometheus" else self.host

    def address(self, program: str) -> str:
        """HOST:PORT, as this machine reaches it."""
        host = self.host_of(program)
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        return f"{f'[{host}]' if ':' in host else host}:{self.ports[program]}"

    def with_ports(self) -> "Settings":
        """A packaged Prometheus or Grafana often holds its usual port already."""
        ports = {
            name: _free(self.host_of(name), 0 if usual == self.port else usual)
            for name, usual in USUAL_PORTS.items()
        }
        return replace(self, ports=ports | {"trainer": self.port or ports["trainer"]})


def numeric(host: str) -> str:
    """The address of a host that may be given by name."""
    return str(socket.getaddrinfo(host, None, _family(host))[0][4][0])


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _free(host: str, usual: int) -> int:
    for port in (usual, 0):
        try:
            with socket.create_server((host, port), family=_family(host)) as probe:
                return int(probe.getsockname()[1])
        except (OSError, TypeError, UnicodeError):
            continue
    raise SelfplayError(f"HOST {excerpt(host)} is not an address of this machine")
