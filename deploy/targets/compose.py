"""Docker Compose, with compose.yaml."""

import hashlib
import os
import subprocess

from deploy import FILES
from deploy.settings import LOOPBACK, Settings, numeric
from deploy.state import SECRET_FILES
from deploy.targets.containers import Containers
from deploy.targets.interface import LOG_LINES, SEE_LOG, call
from selfplay_common.errors import SelfplayError

_ANSWER_SECONDS = 10


def engine_answers() -> bool:
    """A client without the Compose plug-in is of no more use than one without an engine."""
    try:
        for command in (["docker", "compose", "version"], ["docker", "info"]):
            subprocess.run(command, capture_output=True, check=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return False
    return True


class Compose(Containers):
    takes = frozenset({"host", "port"})
    _restarts_before = 0

    def prepared(self) -> Settings:
        self._require_preset()
        if not engine_answers():
            raise SelfplayError("no Docker engine with Compose answers: start one, or use ON=local")
        return super().prepared()

    def is_up(self) -> bool:
        return bool(self._compose("ps", "--quiet", "head").strip())

    def start(self) -> None:
        if self.is_up():
            self._restarts_before = self._restarts()
        else:
            self._compose("build", show=True)
        self._compose("up", "--detach", show=True, listen=numeric(self.settings.host))

    def scale(self) -> None:
        self._compose("up", "--detach", "--no-deps", "--no-recreate", "worker", show=True)

    def failure(self) -> str | None:
        if self.is_up() and self._restarts() == self._restarts_before:
            return None
        self.show_log()
        return SEE_LOG

    def addresses(self) -> dict[str, str]:
        return self._urls(token=True)

    def show_log(self, *, follow: bool = False) -> None:
        options = [f"--tail={LOG_LINES}", *(["--follow"] if follow else [])]
        self._compose("logs", "--no-log-prefix", *options, "head", show=True)

    def stop(self) -> None:
        self._compose("down", show=True)

    def _in_head(self, *command: str) -> bytes:
        return self._compose("exec", "-T", "head", *command)

    def _restarts(self) -> int:
        container = self._compose("ps", "--all", "--quiet", "head").decode().strip()
        return int(call(["docker", "inspect", "--format={{.RestartCount}}", container]))

    def _compose(self, *words: str, show: bool = False, listen: str = LOOPBACK) -> bytes:
        """Only `up` needs `listen`, but every command fails unless it is a numeric address."""
        settings = self.settings
        environment = {
            **os.environ,
            **self._head_variables(),
            **{variable: self.state.secret(variable) for variable in SECRET_FILES},
            **{f"{name.upper()}_PORT": str(port) for name, port in settings.ports.items()},
            "LISTEN": f"[{listen}]" if ":" in listen else listen,
            "WORKERS": str(self._workers),
        }
        # Each state folder has its own secrets, so it must have its own containers and volumes.
        project = f"selfplay-{hashlib.sha256(bytes(self.state.path)).hexdigest()[:8]}"
        options = [f"--project-name={project}", f"--file={FILES / 'compose.yaml'}"]
        return call(["docker", "compose", *options, *words], environment, show=show)
