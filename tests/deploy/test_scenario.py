"""A service's whole life, the same in every place.

It runs on `local` and `ray`. `make test-service ON=compose`, or `ON=k8s IMAGE=...`, runs it on the
real Docker engine or cluster: SCENARIO then names the variables to pass on.
"""

import json
import math
import os
import re
import secrets
import shlex
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import psutil
import pytest

from deploy.state import TOKEN, State
from deploy.targets import target_of
from selfplay_common.values.weights import decode_weights, read_weights
from tests.deploy.support import (
    address,
    command_lines,
    family,
    get,
    panel_queries,
    succeeds,
    survivors,
)
from tests.end_to_end.ray_nodes import cluster_environment, free_port, ray_node
from tests.end_to_end.service import RedisServer
from tests.support import eventually, program

pytestmark = pytest.mark.slow

GIVEN = {name: os.environ[name] for name in os.environ.get("SCENARIO", "").split()}
PASSWORD = "a p@ssword"


class Place:
    """What the scenario must do in each place's own way, and what it checks only there."""

    usual_actors, to_resume = 2, ()

    def __init__(self, service, stack):
        self.service, self.stack, self.variables = service, stack, []

    @property
    def target(self):
        state = State(self.service.state)
        return target_of(state.recall(), state)

    def actors(self):
        processes = self.target.status().get("processes", [])
        return [each["pid"] for each in processes if each["role"] == "actor"]

    @contextmanager
    def reaching(self, shown, title):
        yield address(shown, title)

    def kill_trainer(self):
        self.target._in_head("bash", "-c", f"kill -9 {self.target.status()['pid']}")

    def check_up(self):
        pass

    def down(self):
        assert "stopped" in self.service.make("down")


class Local(Place):
    usual_actors, to_resume = 1, ("ARGS=--serial",)

    def __init__(self, service, stack):
        super().__init__(service, stack)
        program("prometheus")
        self.variables, self._scratch = ["ARGS=--actors 1"], None

    def check_up(self):
        for pid in (pids := self.service.pids()).values():
            sockets = psutil.Process(pid).net_connections()
            hosts = {each.laddr.ip for each in sockets if each.status == "LISTEN"}
            assert hosts <= {"127.0.0.1", "::ffff:127.0.0.1"}
        assert "up already" in self.service.make("up")
        assert self.service.pids() == pids
        settings = json.loads(Path(self.target.status()["run"], "run.json").read_text())
        assert settings["config"].items() >= {"minutes": 60, "endless": True}.items()

    def kill_trainer(self):
        self._scratch = Path(psutil.Process(self.actors()[0]).environ()["RAY_TMPDIR"])
        psutil.Process(self.service.pids()["trainer"]).kill()

    def down(self):
        assert "the trainer died" in self.service.make("logs")
        processes = family(self.service)
        super().down()
        eventually(lambda: not survivors(processes), 10)
        self.check_down()

    def check_down(self):
        assert not (self._scratch / "ray_bootstrap_config.yaml").exists()


class Ray(Local):
    usual_actors, to_resume = 2, ()  # the cluster's CPUs

    def __init__(self, service, stack):
        super().__init__(service, stack)
        self._shared = cluster_environment()
        self._redis = stack.enter_context(RedisServer(service.folder, "--requirepass", PASSWORD))
        self._head = stack.enter_context(ray_node(self._shared, cpus=2))
        self.variables = ["ON=ray", f"RAY={self._head}", f"REDIS={self._redis.url}"]
        service.environment |= self._shared
        refused = service.make("up", "PRESET=tictactoe", *self.variables, fails=True)
        assert "SELFPLAY_REDIS_PASSWORD" in refused
        service.environment["SELFPLAY_REDIS_PASSWORD"] = PASSWORD

    def check_up(self):
        super().check_up()
        for pid in self.actors():  # they descend from the node that this test started
            assert psutil.Process() in psutil.Process(pid).parents()
        shown = self.service.make("logs") + command_lines(family(self.service))
        shown += (self.service.state / "service.json").read_text()
        assert PASSWORD not in shown
        assert self._shared["RAY_AUTH_TOKEN"] not in shown

    def check_down(self):
        host, _, port = self._head.partition(":")
        socket.create_connection((host, int(port))).close()
        assert self._redis.process.poll() is None


class Compose(Place):
    def __init__(self, service, stack):
        super().__init__(service, stack)
        (service.bin / "docker").unlink()
        self.variables = ["ON=compose"]
        stack.callback(lambda: self.target._compose("down", "--volumes", "--rmi=all"))


class Kubernetes(Place):
    def __init__(self, service, stack):
        super().__init__(service, stack)
        (service.bin / "kubectl").unlink()
        name = f"selfplay-test-{secrets.token_hex(4)}"
        self.variables = ["ON=k8s", f"IMAGE={GIVEN.get('IMAGE', '')}", f"NAMESPACE={name}"]
        stack.callback(succeeds, "kubectl", "delete", "namespace", name, "--ignore-not-found")

    @contextmanager
    def reaching(self, shown, title):
        *command, theirs = shlex.split(re.search(rf"(?m)^{title} .*after `(.*)`", shown)[1])
        ours = free_port()
        with subprocess.Popen([*command, f"{ours}:{theirs}"], stdout=subprocess.PIPE) as forward:
            try:
                assert b"Forwarding" in forward.stdout.readline()
                yield f"http://127.0.0.1:{ours}{urlsplit(address(shown, title)).path}"
            finally:
                forward.kill()


PLACES = {"local": Local, "ray": Ray, "compose": Compose, "k8s": Kubernetes}


def series(prometheus, query):
    question = urlencode({"query": query.replace("$__rate_interval", "20s")})
    found = json.loads(get(f"{prometheus}/api/v1/query?{question}"))["data"]["result"]
    return [float(one["value"][1]) for one in found]


def queries_without_data(prometheus):
    def has_data(query):
        return (values := series(prometheus, query)) and all(map(math.isfinite, values))

    # Only a game for one player has series by player.
    return (one for one in panel_queries() if "by (player)" not in one and not has_data(one))


@pytest.mark.parametrize("on", [GIVEN["ON"]] if "ON" in GIVEN else ["local", "ray"])
def test_a_service_learns_is_watched_scaled_killed_and_resumed(service, on):
    with ExitStack() as stack:
        live(service, PLACES[on](service, stack), on)


def live(service, place, on):
    shown = service.make("up", "PRESET=tictactoe", "WORKERS=1", *place.variables)
    assert f"tictactoe, ON={on}: running" in shown
    assert place.target.status()["games"] > 0
    assert "training tictactoe" in service.make("logs")
    assert "up with PRESET=tictactoe" in service.make("up", "PRESET=othello", fails=True)
    place.check_up()

    token = {"Authorization": f"Bearer {State(service.state).secret(TOKEN)}"}
    with place.reaching(shown, "Weights") as url:
        assert decode_weights(get(url, token)).about.game == "tictactoe"
    with place.reaching(shown, "Page") as url:
        assert json.loads(get(f"{url}api/sources", token))[0]["game"] == "tictactoe"
    with place.reaching(shown, "Prometheus") as prometheus:
        with suppress(AssertionError):  # the next line names the panels
            eventually(lambda: not any(queries_without_data(prometheus)))
        assert list(queries_without_data(prometheus)) == []
        status = service.make("status")
        assert re.search(r"games/s.*\n.*scores against \S+ [\d.]+ \([\d.]+ to [\d.]+\)", status)
        assert "budget: 60 minutes" in status

        trainer = place.target.status()["pid"]
        service.make("scale", "WORKERS=0")
        status = service.make("status")
        assert f"ON={on}: paused" in status
        assert not re.search("games/s|more cores", status)
        eventually(lambda: not place.actors() and series(prometheus, "selfplay_paused") == [1])
        assert series(prometheus, 'ALERTS{alertstate="firing"}') == []
    service.make("scale", "WORKERS=auto")
    eventually(lambda: len(place.actors()) == place.usual_actors)
    service.make("scale", "WORKERS=2")
    eventually(lambda: len(place.actors()) == 2)
    assert "Actors      2" in service.make("status")
    assert place.target.status()["pid"] == trainer
    assert "restarting" not in service.make("logs")

    killed = place.actors()
    place.kill_trainer()
    eventually(lambda: place.target.status().get("state") != "running" or place.actors() != killed)
    eventually(
        lambda: len(place.actors()) == 2 and place.target.status()["state"] == "running", 600
    )
    output = service.folder / "tictactoe-latest.safetensors"
    said = service.make("weights")
    live = read_weights(output).about
    assert f"{output}: tictactoe, version {live.version}, {live.games:,} games" in said

    place.down()
    assert "scores against" in service.make("weights")
    games = read_weights(output).about.games
    assert games >= live.games
    service.make("up", "WORKERS=auto", *place.to_resume)
    assert f"resuming after {games:,} games" in service.make("logs")
    assert place.target.status()["games"] > games
    assert "stopped" in service.make("down")
