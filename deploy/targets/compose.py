"""Docker Compose, with compose.yaml."""

import hashlib
import json
import os
import subprocess
from typing import Any

from deploy import FILES
from deploy.settings import LOOPBACK, Settings, numeric
from deploy.state import SECRET_FILES
from deploy.targets.containers import Containers, ending, worded
from deploy.targets.interface import LOG_LINES, SEE_LOG, call
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole

_ANSWER_SECONDS = 10
ACTORS_FILE = "/tmp/actors"  # in the head, where it outlasts restarts


def engine_answers() -> bool:
    """A client without the Compose plug-in is of no more use than one without an engine."""
    try:
        for command in (["docker", "compose", "version"], ["docker", "info"]):
            subprocess.run(command, capture_output=True, check=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return False
    return True


class Compose(Containers):
    takes = frozenset({"run", "host", "port", "cpus"})
    _restarts_before = 0

    def prepared(self) -> Settings:
        self._check_run()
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
        self._tell_trainer()

    def scale(self) -> None:
        self._tell_trainer()
        self._compose("up", "--detach", "--no-deps", "--no-recreate", "worker", show=True)

    def obstacles(self) -> list[str]:
        return worded(
            (_label(each, "service"), self._ending(each))
            for each in self._containers()
            if _fails(each)
        )

    def failure(self) -> str | None:
        if self.is_up() and self._restarts() == self._restarts_before:
            return None
        self.show_log()
        return next(map(self._ending, self._containers("head")), SEE_LOG)

    def addresses(self) -> dict[str, str]:
        return self._urls(token=True)

    def show_log(self, *, follow: bool = False) -> None:
        options = [f"--tail={LOG_LINES}", *(["--follow"] if follow else [])]
        self._compose("logs", "--no-log-prefix", *options, "head", show=True)

    def stop(self) -> None:
        self._compose("down", show=True)

    def _in_head(self, *command: str) -> bytes:
        return self._compose("exec", "-T", "head", *command)

    def _on_volume(self, *command: str) -> bytes:
        if any(not _fails(each) for each in self._containers("head")):
            return self._in_head(*command)
        return self._compose("run", "--rm", "--no-deps", "-T", "head", *command)

    def _tell_trainer(self) -> None:
        write_whole(file := self.state.path / "actors", f"{self._actors}\n".encode())
        file.chmod(0o644)  # the copy belongs to root
        self._compose("cp", str(file), f"head:{ACTORS_FILE}")

    def _containers(self, *names: str) -> list[dict[str, Any]]:
        ids = self._compose("ps", "--all", "--quiet", *names).decode().split()
        found = json.loads(call(["docker", "inspect", *ids])) if ids else []
        return [each for each in found if _label(each, "oneoff") != "True"]

    def _restarts(self) -> int:
        return sum(each["RestartCount"] for each in self._containers("head"))

    def _ending(self, container: dict[str, Any]) -> str:
        name = _label(container, "service")
        log = self._compose("logs", "--no-log-prefix", f"--tail={LOG_LINES}", name)
        how = "it ran out of memory" if container["State"].get("OOMKilled") else "it ended"
        return ending(how, log.decode(errors="replace"))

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
            "CPUS": str(settings.cpus or 1),
        }
        # Each state folder has its own secrets, so it must have its own containers and volumes.
        project = f"selfplay-{hashlib.sha256(bytes(self.state.path)).hexdigest()[:8]}"
        options = [f"--project-name={project}", f"--file={FILES / 'compose.yaml'}"]
        return call(["docker", "compose", *options, *words], environment, show=show)


def _label(container: dict[str, Any], name: str) -> str:
    return str(container["Config"]["Labels"].get(f"com.docker.compose.{name}"))


def _fails(container: dict[str, Any]) -> bool:
    """One that keeps crashing is `running` for a while each time."""
    state = container["State"]
    is_new = state.get("Health", {}).get("Status") == "starting"
    return bool(state["Status"] != "running" or (is_new and container["RestartCount"]))
