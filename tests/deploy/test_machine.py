"""`make up` on this machine, beside what test_scenario.py tries."""

import json
import stat
import subprocess
import sys

import psutil
import pytest

from deploy.settings import USUAL_PORTS, Settings
from deploy.state import State
from deploy.targets import machine
from tests.deploy.support import address, command_lines, family, succeeds
from tests.end_to_end.namespaces import inside, namespace
from tests.support import eventually, program

pytestmark = pytest.mark.slow

GRAFANA = """
import socket, time
json.dump({"argv": sys.argv, **os.environ}, open(sys.argv[0] + ".json", "w"))
at = os.environ["GF_SERVER_HTTP_ADDR"], int(os.environ["GF_SERVER_HTTP_PORT"])
server = socket.create_server(at)
time.sleep(600)
"""


def test_off_loopback_it_makes_secrets_once_and_shows_them_nowhere(service):
    program("prometheus")
    service.fallback("grafana", GRAFANA)
    with namespace() as name:
        service.prefix = inside(name)
        shown = service.make("up", "PRESET=tictactoe", "ARGS=--serial", "HOST=0.0.0.0")
        assert "ON=local, since no Docker engine" in shown
        secrets = service.secrets()
        pull = [*service.prefix, sys.executable, "-m", "selfplay", "pull", "--from"]
        pull += [address(shown, "Weights"), "-o", service.folder / "pulled"]
        refused = subprocess.run(pull, env=service.environment, capture_output=True, text=True)
        assert "wants its token" in refused.stderr
        succeeds(*pull, env=service.environment | {"SELFPLAY_TOKEN": secrets["weights-token"]})

        shown += command_lines(family(service)) + service.make("logs") + service.make("status")
        assert "--web.listen-address=127.0.0.1:" in shown
        grafana = json.loads((service.bin / "grafana.json").read_text())
        assert grafana["GF_SECURITY_ADMIN_PASSWORD"] == secrets["grafana-password"]

        for each in ("supervisor", "trainer"):  # as by a reboot
            psutil.Process(service.pids()[each]).kill()
        eventually(lambda: "interrupted" in service.make("status"))
        assert "ON=local: running" in service.make("up")
    assert service.secrets() == secrets
    assert not any(secret in shown for secret in secrets.values())
    modes = {stat.S_IMODE(path.stat().st_mode) for path in (service.state / "secrets").iterdir()}
    assert modes == {0o600}


@pytest.mark.parametrize(
    ("plugin", "setting"),
    [
        ("home/public/app/plugins/datasource", None),  # before Grafana 13.2
        ("home/data/plugins-bundled", "GF_PATHS_BUNDLED_PLUGINS"),  # an archive
        ("packaged", "GF_PATHS_BUNDLED_PLUGINS"),
        ("nowhere", "GF_PLUGINS_PREINSTALL_DISABLED"),
    ],
)
def test_grafana_gets_its_prometheus_plugin(tmp_path, monkeypatch, plugin, setting):
    (tmp_path / plugin / "prometheus").mkdir(parents=True)
    (tmp_path / plugin / "prometheus/plugin.json").touch()
    monkeypatch.setattr(machine, "_PACKAGED_PLUGINS", tmp_path / "packaged")
    value = "false" if plugin == "nowhere" else str(tmp_path / plugin)
    assert machine.prometheus_plugin(tmp_path / "home") == ({setting: value} if setting else {})


def test_without_grafana_it_says_where_that_and_the_curves_are(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_installed", lambda name: None)
    line = machine.Machine(Settings("local", ports=USUAL_PORTS), State(tmp_path)).addresses()
    assert (
        "grafana.com/grafana/download, then `make up`. The page has the curves" in line["Grafana"]
    )


def test_a_failed_start_says_why_and_leaves_nothing(service):
    assert "did you mean 'othello'?" in service.make("up", "PRESET=otello", fails=True)
    assert service.pids() == {}
    assert "no service has been started" in service.make("status", fails=True)
    assert "No service has been started" in service.make("down")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["ON=kubernetes"], "unknown ON='kubernetes'"),
        (["ON=compose"], "no Docker engine"),
        (["ON=compose", "PRESET=mine.toml"], "containers do not see your files"),
        (["ON=k8s"], "needs IMAGE="),
        (["ON=ray"], "REDIS="),
        (["ON=ray", "REDIS=redis://:hunter2@127.0.0.1"], "set SELFPLAY_REDIS_PASSWORD"),
        (["IMAGE=mine"], "IMAGE does not apply to ON=local"),
        (["WORKERS=3", "ARGS=--serial"], "WORKERS does not apply"),
        (["WORKERS=-1"], "WORKERS is a number"),
        (["CPUS=4"], "CPUS does not apply to ON=local"),
        (["ON=compose", "CPUS=0"], "CPUS is a number from 1"),
        (["ON=compose", "RUN=../other"], "RUN is a name"),
        (["ON=k8s", "IMAGE=mine", "NAMESPACE=My Own"], "is not a Kubernetes name"),
        (["PORT=eighty"], "PORT is a number"),
        (["HOST="], "HOST is empty"),
        (["ARGS=--port 1"], "give PORT= to make"),
        (["ARGS=--set 'a"], "no closing quotation"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(service, words, cause):
    said = service.make("up", *words, fails=True)
    assert cause in said
    assert "hunter2" not in said
    assert not (service.state / "service.json").exists()
