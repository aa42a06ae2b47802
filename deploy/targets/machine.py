"""Plain processes on this machine: the trainer, and Prometheus and Grafana if they are here."""

import os
import shutil
import socket
import sys
import time
from contextlib import suppress
from dataclasses import replace
from glob import glob
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deploy import FILES
from deploy.daemon import Daemon
from deploy.settings import USUAL_PORTS, Settings
from deploy.state import GRAFANA_PASSWORD, TOKEN, State
from deploy.targets.interface import LOG_LINES, SEE_LOG, Target, call, own_error
from selfplay.service.network import is_loopback
from selfplay.service.runtime.scaling import ACTORS_FILE
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole
from selfplay_common.run.folder import ACTIVE, RunFolder

if TYPE_CHECKING:
    from selfplay_common.values.weights import Weights

SELFPLAY = [sys.executable, "-m", "selfplay"]
_SUPERVISE = [sys.executable, "-m", "deploy.supervisor"]
_LISTEN_SECONDS = 60
_DOWNLOADS = {"prometheus": "prometheus.io/download", "grafana": "grafana.com/grafana/download"}
_PACKAGED_PLUGINS = Path("/var/lib/grafana/plugins-bundled")  # where .deb and .rpm files put them


class Machine(Target):
    takes = frozenset({"run", "host", "port"})

    def __init__(self, settings: Settings, state: State) -> None:
        super().__init__(settings, state)
        usual = state.path.parent / f"{Path(settings.preset).stem}-service"
        self._folder = RunFolder(Path(settings.run or usual).expanduser().absolute())
        self._daemons = {name: Daemon(state.path, name) for name in USUAL_PORTS}
        self._trainer = self._daemons["trainer"]
        self._supervisor = Daemon(state.path, "supervisor")
        self._actors_file = state.path / "actors"

    def check_workers(self) -> None:
        if "--serial" in self.settings.options:
            raise SelfplayError("--serial is one process, so WORKERS does not apply")

    def is_up(self) -> bool:
        return bool(self._trainer.process() or self._supervisor.process())

    def start(self) -> None:
        self.scale()
        self._start_trainer()
        if not self._daemons["prometheus"].process() and (program := _installed("prometheus")):
            self._start_prometheus(program)
        if not self._daemons["grafana"].process() and (program := _installed("grafana")):
            self._start_grafana(program)
        for name in ("prometheus", "grafana"):
            self._await_listening(name)

    def scale(self) -> None:
        if self.settings.workers is None:
            self._actors_file.unlink(missing_ok=True)
        else:
            write_whole(self._actors_file, f"{self.settings.workers}\n".encode())

    def failure(self) -> str | None:
        if self.is_up():
            return None
        last = self._trainer.log.read_text(errors="replace").strip().rpartition("\n")[2]
        if cause := own_error(last):
            return cause
        self.show_log()
        return SEE_LOG

    def status(self) -> dict[str, Any]:
        status, trainer = self._folder.last_status(), self._trainer.process()
        another = status.get("state") in ACTIVE and (not trainer or trainer.pid != status["pid"])
        return {} if another else status

    def addresses(self) -> dict[str, str]:
        lines = self._urls(token=self._is_exposed)
        for name in ("prometheus", "grafana"):
            if not (daemon := self._daemons[name]).process():
                absent = f"not installed: get it from {_DOWNLOADS[name]}, then `make up`"
                lines[name.title()] = (
                    f"not running: see {daemon.log}" if _installed(name) else absent
                )
                lines[name.title()] += ". The page has the curves" * (name == "grafana")
        return lines | {"Run folder": str(self._folder.path)}

    def show_log(self, *, follow: bool = False) -> None:
        options = ["-n", str(LOG_LINES), *(["-f"] if follow else [])]
        call(["tail", *options, str(self._trainer.log)], show=True)

    def weights(self, version: str) -> "Weights":
        from selfplay.service.monitoring.results import labelled_weights  # it imports numba

        return labelled_weights(
            self._folder, version, lambda line: print(f"warning: {line}", file=sys.stderr)
        )

    def stop(self) -> None:
        self._supervisor.stop(descendants=False)
        for daemon in self._daemons.values():
            daemon.stop()

    @property
    def _is_exposed(self) -> bool:
        return not is_loopback(self.settings.host)

    def _start_trainer(self) -> None:
        environment = {ACTORS_FILE: str(self._actors_file)}
        environment |= {TOKEN: self.state.secret(TOKEN)} if self._is_exposed else {}
        if not self._trainer.process():
            self._supervisor.stop(descendants=False)  # or both might start one
        if not self._trainer.process():
            self._trainer.log.write_bytes(b"")
            first = [] if self._folder.settings.exists() else self.settings.new_run_options
            self._trainer.start(self._train_command(first), environment)
        if not self._supervisor.process():
            folders = str(self.state.path), str(self._folder.path)
            self._supervisor.start([*_SUPERVISE, *folders, *self._train_command([])], environment)

    def _train_command(self, new_run_options: list[str]) -> list[str]:
        settings = self.settings
        return [
            *(*SELFPLAY, "train", settings.preset, f"--run={self._folder.path}"),
            *(f"--host={settings.host}", f"--port={settings.ports['trainer']}"),
            "--set=endless=true",
            *([f"--ray={settings.ray}"] if settings.ray else []),
            *([f"--redis={settings.redis}"] if settings.redis else []),
            *new_run_options,
            *settings.options,
        ]

    def _start_prometheus(self, program: str) -> None:
        folder = self.state.path / "prometheus"
        folder.mkdir(exist_ok=True)
        shutil.copy(FILES / "prometheus/alerts.yml", folder)
        config = (FILES / "prometheus/prometheus.yml").read_text()
        in_containers = f"head:{USUAL_PORTS['trainer']}"
        (folder / "prometheus.yml").write_text(
            config.replace(in_containers, self.settings.address("trainer"))
        )
        options = [
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={self.settings.address('prometheus')}",
        ]
        self._daemons["prometheus"].start([program, *options], {})

    def _start_grafana(self, program: str) -> None:
        folder = self.state.path / "grafana"
        # Grafana's own files lie beside its bin/ in an archive, and under share/ in a package.
        prefix = Path(program).resolve().parent.parent
        home = prefix if (prefix / "conf/defaults.ini").exists() else prefix / "share/grafana"
        options = [f"--homepath={home}", f"--config={FILES / 'grafana/grafana.ini'}"]
        environment = {
            GRAFANA_PASSWORD: self.state.secret(GRAFANA_PASSWORD),
            "GF_SERVER_HTTP_ADDR": self.settings.host,
            "GF_SERVER_HTTP_PORT": str(self.settings.ports["grafana"]),
            "GF_PATHS_DATA": str(folder),
            "GF_PATHS_LOGS": str(folder),
            "GF_PATHS_PLUGINS": str(folder / "plugins"),
            "GF_PATHS_PROVISIONING": str(FILES / "grafana/provisioning"),
            "DASHBOARDS": str(FILES / "grafana/dashboards"),
            "PROMETHEUS_URL": f"http://{self.settings.address('prometheus')}",
        }
        # A package's `grafana` is a wrapper, which would add the paths of the system's service.
        program = shutil.which("grafana", path=home / "bin") or program
        environment |= prometheus_plugin(home)
        self._daemons["grafana"].start([program, "server", *options], environment)

    def _await_listening(self, name: str) -> None:
        host, _, port = self.settings.address(name).rpartition(":")
        deadline = time.monotonic() + _LISTEN_SECONDS
        while self._daemons[name].process() and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((host.strip("[]"), int(port)), 1):
                return
            time.sleep(0.1)


class RayMachine(Machine):
    """The same, on a node of a Ray cluster that others started and will stop."""

    takes = Machine.takes | {"ray", "redis"}

    def prepared(self) -> Settings:
        if not self.settings.redis:
            raise SelfplayError(
                "ON=ray needs a Redis that all nodes reach: REDIS=redis://HOST:PORT"
            )
        return replace(super().prepared(), ray=self.settings.ray or "auto")


def prometheus_plugin(home: Path) -> dict[str, str]:
    """Grafana's settings for finding its Prometheus data source, a plugin since Grafana 13.2."""
    for folder in (home / "data/plugins-bundled", _PACKAGED_PLUGINS):
        if glob("*prometheus*/plugin.json", root_dir=folder):  # noqa: PTH207 (it never raises)
            return {"GF_PATHS_BUNDLED_PLUGINS": str(folder)}
    if (home / "public/app/plugins/datasource/prometheus/plugin.json").exists():
        return {}
    print("This Grafana has no Prometheus plugin, so it will download its plugins.", flush=True)
    return {"GF_PLUGINS_PREINSTALL_DISABLED": "false"}


def _installed(program: str) -> str | None:
    """Grafana's packages put it in /usr/sbin, which an ordinary user's PATH lacks."""
    return shutil.which(program, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
