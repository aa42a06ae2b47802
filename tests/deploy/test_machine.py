"""`make up` with ON=local and ON=ray, on real processes."""

import json
import math
import socket
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import psutil
import pytest

from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import decode_weights, read_weights
from tests.deploy.support import address, get, panel_queries, succeeds
from tests.end_to_end.namespaces import inside, namespace
from tests.end_to_end.ray_nodes import cluster_environment, ray_node
from tests.end_to_end.service import RedisServer, alive
from tests.support import eventually, program

pytestmark = pytest.mark.slow

GRAFANA = """
import socket, time
json.dump({"argv": sys.argv, **os.environ}, open(sys.argv[0] + ".json", "w"))
at = os.environ["GF_SERVER_HTTP_ADDR"], int(os.environ["GF_SERVER_HTTP_PORT"])
server = socket.create_server(at)
time.sleep(600)
"""


def family(service):
    parents = [psutil.Process(pid) for pid in service.pids().values()]
    return parents + [child for parent in parents for child in parent.children(recursive=True)]


def survivors(processes):
    return [each for each in processes if alive(each)]


def command_lines(processes):
    return " ".join(word for each in survivors(processes) for word in each.cmdline())


def actors_of(run):
    return [each["pid"] for each in run.read_status()["processes"] if each["role"] == "actor"]


def queries_without_data(prometheus):
    def has_data(query):
        question = urlencode({"query": query.replace("$__rate_interval", "20s")})
        series = json.loads(get(f"{prometheus}/api/v1/query?{question}"))["data"]["result"]
        return series and all(math.isfinite(float(one["value"][1])) for one in series)

    # Only a game for one player has series by player.
    return [one for one in panel_queries() if "by (player)" not in one and not has_data(one)]


def test_a_local_service_learns_fills_every_panel_and_resumes(service):
    program("prometheus")
    run = RunFolder(service.folder / "tictactoe-service")
    started = service.make("up", "PRESET=tictactoe", "ARGS=--actors 1")
    assert "ON=local, since no Docker engine" in started
    assert run.read_status()["games"] > 0
    assert run.read_settings()["config"].items() >= {"minutes": 60, "endless": True}.items()

    prometheus = address(started, "Prometheus")
    with suppress(AssertionError):  # the next line names the panels
        eventually(lambda: not queries_without_data(prometheus))
    assert queries_without_data(prometheus) == []
    rules = json.loads(get(f"{prometheus}/api/v1/rules"))["data"]["groups"][0]["rules"]
    assert {rule["state"] for rule in rules} <= {"inactive", "pending", "unknown"}
    assert decode_weights(get(address(started, "Weights"))).about.game == "tictactoe"
    assert json.loads(get(f"{address(started, 'Page')}api/sources"))[0]["game"] == "tictactoe"

    pids = service.pids()
    for pid in pids.values():
        sockets = psutil.Process(pid).net_connections()
        hosts = {each.laddr.ip for each in sockets if each.status == "LISTEN"}
        assert hosts <= {"127.0.0.1", "::ffff:127.0.0.1"}
    assert "up already" in service.make("up")
    assert "up with PRESET=tictactoe" in service.make("up", "PRESET=othello", fails=True)
    assert service.pids() == pids
    assert "tictactoe, ON=local: running" in service.make("status")
    assert "training tictactoe" in service.make("logs")

    for workers, actors in (("3", 3), ("0", 0), ("auto", 1), ("2", 2)):
        service.make("scale", f"WORKERS={workers}")
        eventually(lambda: len(actors_of(run)) == actors)  # noqa: B023
    assert "Actors      2" in service.make("status")
    assert service.pids() == pids
    assert "restarting" not in run.log.read_text()

    killed = psutil.Process(pids["trainer"])
    scratch = Path(psutil.Process(actors_of(run)[0]).environ()["RAY_TMPDIR"])
    killed.kill()
    eventually(lambda: run.read_status()["pid"] not in (None, killed.pid))
    eventually(lambda: len(actors_of(run)) == 2 and run.read_status()["state"] == "running")
    assert "the trainer died" in service.make("logs")
    assert not (scratch / "ray_bootstrap_config.yaml").exists()

    processes = family(service)
    assert "stopped" in service.make("down")
    eventually(lambda: not survivors(processes), 10)
    games = run.read_status()["games"]
    assert read_weights(service.folder / service.make("weights").strip()).about.games == games

    service.make("up", "ARGS=--serial")
    assert f"resuming after {games:,} games" in service.make("logs")
    assert run.read_status()["games"] > games


def test_on_ray_it_uses_the_cluster_and_redis_that_it_is_given_and_leaves_them_running(service):
    shared, password = cluster_environment(), "a p@ssword"
    with (
        RedisServer(service.folder, "--requirepass", password) as redis,
        ray_node(shared, cpus=1) as head,
    ):
        service.environment |= shared
        up = ["up", "ON=ray", "PRESET=tictactoe", f"RAY={head}"]
        up.append(f"REDIS={redis.url}")
        assert "SELFPLAY_REDIS_PASSWORD" in service.make(*up, fails=True)
        service.environment["SELFPLAY_REDIS_PASSWORD"] = password
        shown = service.make(*up) + service.make("logs") + command_lines(family(service))
        assert "tictactoe, ON=ray: running" in shown

        roles = RunFolder(service.folder / "tictactoe-service").read_status()["processes"]
        assert [each["role"] for each in roles].count("actor") == 1  # the cluster's one CPU
        for each in roles:  # they descend from the node that this test started
            assert psutil.Process() in psutil.Process(each["pid"]).parents()
        service.make("scale", "WORKERS=0")
        eventually(lambda: "Actors      0" in service.make("status"))
        assert "stopped" in service.make("down")
        host, _, ray_port = head.partition(":")
        socket.create_connection((host, int(ray_port))).close()
        assert redis.process.poll() is None
    shown += (service.state / "service.json").read_text()
    assert password not in shown
    assert shared["RAY_AUTH_TOKEN"] not in shown


def test_off_loopback_it_makes_secrets_once_and_shows_them_nowhere(service):
    program("prometheus")
    service.fallback("grafana", GRAFANA)
    with namespace() as name:
        service.prefix = inside(name)
        shown = service.make("up", "PRESET=tictactoe", "ARGS=--serial", "HOST=0.0.0.0")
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
