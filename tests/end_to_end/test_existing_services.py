"""`--redis` and `--ray`, and the secrets that they need."""

import os
import subprocess

import psutil
import pytest

from selfplay.service.runtime.redis_server import checked_url
from selfplay_common.errors import SelfplayError
from tests.end_to_end.namespaces import inside, namespace
from tests.end_to_end.ray_nodes import cluster_environment, free_port, ray_node
from tests.end_to_end.service import ENDLESS, RedisServer, training
from tests.own_games import RACE
from tests.support import cli_json, command, program

pytestmark = pytest.mark.slow

PASSWORD = "p@ss:w/rd#unguessable"
MALFORMED = "selfplay_dropped_batches_total malformed"


def test_two_runs_share_one_ray_and_one_redis_over_tls_and_show_no_secret(tmp_path):
    key, certificate, port = tmp_path / "key", tmp_path / "certificate", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    tls = ["--tls-port", port, "--tls-key-file", key, "--tls-cert-file", certificate]
    shared = cluster_environment()
    secrets = {"SELFPLAY_REDIS_PASSWORD": PASSWORD, "SELFPLAY_TOKEN": "unguessable", **shared}
    with (
        RedisServer(
            tmp_path, *tls, "--tls-auth-clients", "no", "--requirepass", PASSWORD
        ) as server,
        ray_node(shared, cpus=2) as address,
    ):
        url = f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}"
        options = ["--ray", address, "--redis", url, "--actors", 1, *ENDLESS]
        with (
            training(tmp_path / "a", *options, env=secrets) as first,
            training(tmp_path / "b", *options, env=secrets, preset="othello") as second,
        ):
            first.learns(), second.learns()
            assert first.metrics()[MALFORMED] == second.metrics()[MALFORMED] == 0
            client = server.client(password=PASSWORD)
            for stream in client.keys("*:episodes"):
                client.xadd(stream, {"batch": b"junk"})
            for run in (first, second):
                run.until(lambda _, run=run: run.metrics()[MALFORMED] == 1)
            pids = [process["pid"] for process in first.status()["processes"]] + [first.process.pid]
            shown = "".join(" ".join(psutil.Process(pid).cmdline()) for pid in pids).encode()
            first.stop()
            second.learns()
            second.stop()
        assert client.keys() == []
    for path in tmp_path.glob("[ab]*/**/*"), tmp_path.glob("*.out"):
        shown += b"".join(each.read_bytes() for each in path if each.is_file())
    for secret in ("unguessable", shared["RAY_AUTH_TOKEN"]):
        assert secret.encode() not in shown


def test_a_cluster_plays_a_users_game_without_its_file(tmp_path):
    """A pipe can be read only once, so no process but the first can have read the game."""
    shared, pipe = cluster_environment(), tmp_path / "race.py"
    os.mkfifo(pipe)

    def run(*arguments):
        with subprocess.Popen(["sh", "-c", 'printf %s "$1" > "$2"', "", RACE, pipe]):
            return cli_json(*arguments, env=os.environ | shared, timeout=300)

    with ray_node(shared, cpus=2) as address:
        assert (
            run("train", pipe, "--run", tmp_path / "run", "--games", 500, "--ray", address)["games"]
            == 500
        )
        tournament = "tournament", pipe, "random", "heuristic", tmp_path / "run", "--games", 50
        assert run(*tournament, "--ray", address) == run(*tournament)


def test_a_wrong_redis_password_is_named_but_not_shown(tmp_path):
    with RedisServer(tmp_path, "--requirepass", "right") as server:
        for url in (server.url, server.url.replace("//", "//:wrong@")):
            with pytest.raises(SelfplayError, match="password") as refused:
                checked_url(url)
            assert "wrong" not in str(refused.value)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (["--redis", "redis://10.77.0.2:6379"], "needs a password"),
        (["--ray", "10.77.0.2:6379"], "needs its token"),
        (["--ray", "127.0.0.1:6379"], "cannot be reached"),
        (["--redis", "redis://127.0.0.1:6379"], "cannot be reached"),
    ],
)
def test_an_unprotected_or_absent_service_is_refused_in_one_line(tmp_path, option, cause):
    with namespace() as name:
        line = [*inside(name), *command("train", "tictactoe", "--run", tmp_path / "run", *option)]
        done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 1
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "run").exists()
