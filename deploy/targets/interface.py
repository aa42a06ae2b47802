"""What `make up` and its companions need of a place."""

import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from deploy.settings import Settings
from deploy.state import GRAFANA_PASSWORD, TOKEN, State
from selfplay_common.errors import SelfplayError, printable

if TYPE_CHECKING:  # it imports numba, for which `make status` should not wait
    from selfplay_common.values.weights import Weights

LOG_LINES = 50
SEE_LOG = "the trainer ended; its log is above"
_ERROR = "selfplay: "


class Target(ABC):
    takes: frozenset[str]  # the settings that mean something here, beside those of every place

    def __init__(self, settings: Settings, state: State) -> None:
        self.settings, self.state = settings, state

    def check_workers(self) -> None:  # noqa: B027
        """Raise SelfplayError if the number of workers would have no effect."""

    def prepared(self) -> Settings:
        """The settings, checked, and completed with what is found anew at each start."""
        return self.settings.with_ports()

    @abstractmethod
    def is_up(self) -> bool:
        """Whether the trainer is there, even if it is not learning."""

    @abstractmethod
    def start(self) -> None:
        """Start whatever is not running, without waiting for it."""

    @abstractmethod
    def scale(self) -> None:
        """Add or remove workers, to as many as the settings say, without waiting for them."""

    def obstacles(self) -> list[str]:
        """Why parts of the service cannot start for now."""
        return []

    @abstractmethod
    def failure(self) -> str | None:
        """Why the trainer that `start` started will not come to learn, if that is so."""

    @abstractmethod
    def status(self) -> dict[str, Any]:
        """As `selfplay status --json` gives it, or nothing if the run cannot be seen."""

    @abstractmethod
    def addresses(self) -> dict[str, str]:
        """A line for each program."""

    @abstractmethod
    def show_log(self, *, follow: bool = False) -> None: ...

    @abstractmethod
    def weights(self, version: str) -> "Weights":
        """Whole and checked, whether the service is up or not."""

    @abstractmethod
    def stop(self) -> None:
        """Let the trainer save, stop everything, and keep the run."""

    def _urls(self, *, token: bool) -> dict[str, str]:
        url = {name: f"http://{self.settings.address(name)}" for name in self.settings.ports}
        password, bearer = map(self.state.secret_file, (GRAFANA_PASSWORD, TOKEN))
        weights = f"{url['trainer']}/weights/latest"
        page = f"{url['trainer']}/"
        return {
            "Page": f"{page} (it asks for the weights' token)" if token else page,
            "Grafana": f"{url['grafana']} (user admin; the password is in {password})",
            "Prometheus": url["prometheus"],
            "Metrics": f"{url['trainer']}/metrics",
            "Weights": f"{weights} (the token is in {bearer})" if token else weights,
        }


def own_error(output: str) -> str | None:
    """The last line with which the `selfplay` command ended, among other output."""
    lines = [line for line in output.splitlines() if line.startswith(_ERROR)]
    return lines[-1].removeprefix(_ERROR) if lines else None


def call(
    command: Sequence[str],
    environment: Mapping[str, str] | None = None,
    *,
    show: bool = False,
    given: bytes = b"",
) -> bytes:
    """Run a program and return its output, or with `show` let the user see it."""
    try:
        done = subprocess.run(command, env=environment, input=given, capture_output=not show)
    except FileNotFoundError:
        raise SelfplayError(f"{command[0]} is not installed") from None
    said = (done.stderr or b"").decode(errors="replace").strip()
    if done.returncode:
        cause = own_error(said) or said.partition("\n")[0] or f"{command[0]} failed; see above"
        raise SelfplayError(printable(cause))
    for line in said.splitlines():
        if line.startswith("warning: "):
            print(printable(line), file=sys.stderr)
    return done.stdout or b""
