"""A run never hangs, saves when it is told to end, and spends its budget only on learning."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from urllib.request import urlopen

import psutil
import pytest

from selfplay_common.compiler.pipeline.cache import cache_environment
from selfplay_learner import checkpoints
from tests.end_to_end.ray_nodes import cluster_environment, ray_node
from tests.end_to_end.service import RedisServer, alive, training
from tests.support import cli, eventually

LONG = ("--actors", 1, "--minutes", 60, "--set", "evaluation.actors=0")


def named(trainer, name):
    def found():
        trainer.status()
        return [one for one in trainer.leftovers() if name in one.name()]

    return eventually(found)[0]


def saved_games(trainer):
    return checkpoints.newest(trainer.folder).about.games


@pytest.mark.faults
def test_ray_is_started_again_whichever_of_its_processes_dies_and_the_learner_lives_on(tmp_path):
    with training(tmp_path / "run", *LONG) as trainer:
        learner = trainer.pid("learner")
        for count, name in enumerate(["raylet", "gcs_server", "driver"], 1):
            trainer.learns()
            actor = trainer.pid("actor")
            (named(trainer, "raylet").parent() if name == "driver" else named(trainer, name)).kill()
            trainer.until(lambda _, n=count: trainer.metrics()["selfplay_restarts_total ray"] == n)
            trainer.until(lambda _, old=actor: trainer.pid("actor") != old)
        trainer.learns()
        assert trainer.pid("learner") == learner
        assert trainer.stop()["games"] == saved_games(trainer)
        assert not trainer.leftovers()
    log = trainer.folder.log.read_text()
    assert "its raylet died" in log
    assert "its gcs_server died" in log
    assert "Traceback" not in trainer.output.read_text()


@pytest.mark.faults
@pytest.mark.parametrize("parts", [("actor", "learner", "redis"), ("ray",)], ids=" ".join)
def test_a_frozen_process_is_replaced_and_spends_no_budget(tmp_path, parts):
    with training(tmp_path / "run", *LONG) as trainer:
        before = trainer.learns()
        pids = {role: trainer.pid(role) for role in ("actor", "learner")}
        pids |= {"redis": named(trainer, "valkey").pid, "ray": named(trainer, "gcs_server").pid}
        frozen, started = [psutil.Process(pids[part]) for part in parts], time.monotonic()
        for process in frozen:
            process.suspend()
        trainer.until(
            lambda _: all(trainer.metrics()[f"selfplay_restarts_total {x}"] for x in parts)
        )
        eventually(lambda: not any(map(alive, frozen)))
        after = trainer.learns()
        assert after["seconds"] - before["seconds"] < time.monotonic() - started - 10
    assert trainer.folder.log.read_text().count("frozen") + ("ray" in parts) >= len(parts)


@pytest.mark.faults
def test_a_run_whose_redis_or_cluster_is_gone_for_good_saves_and_ends_with_the_cause(tmp_path):
    shared = cluster_environment()
    with (
        RedisServer(tmp_path) as server,
        training(tmp_path / "a", *LONG, "--redis", server.url) as without_redis,
        ExitStack() as stack,
    ):
        without_redis.learns()
        server.kill()
        with ray_node(shared, 1) as address:
            options = *LONG, "--ray", address
            without_ray = stack.enter_context(training(tmp_path / "b", *options, env=shared))
            without_ray.learns()
        assert without_ray.wait() == without_redis.wait() == 1
    for trainer, cause in (
        (without_redis, "Redis does not answer"),
        (without_ray, "cannot be reached"),
    ):
        assert cause in trainer.status()["error"]
        assert cause in trainer.folder.log.read_text()
        assert saved_games(trainer) == trainer.status()["games"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=["all", "the trainer"])
def test_the_last_games_are_saved_if_all_get_sigterm_or_the_trainer_is_killed(tmp_path, number):
    with training(tmp_path / "run", *LONG, "--set", "learner.checkpoint_seconds=3600") as trainer:
        games = trainer.learns()["games"]
        others = trainer.leftovers() if number == signal.SIGTERM else []
        for process in [*others, psutil.Process(trainer.process.pid)]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        assert trainer.wait() == (0 if others else -number), trainer.output.read_text()
        eventually(lambda: not trainer.leftovers())
    assert saved_games(trainer) >= max(games, trainer.status()["games"])


@pytest.mark.slow
def test_a_pause_is_called_one_and_spends_no_budget(tmp_path):
    (actors := tmp_path / "actors").write_text("1")
    with training(tmp_path / "run", *LONG, env={"SELFPLAY_ACTORS_FILE": str(actors)}) as trainer:
        trainer.learns()
        actors.write_text("0")
        paused = trainer.until(lambda status: status["paused"])
        started, shown = time.monotonic(), cli("status", "--run", trainer.folder.path).stdout
        assert "paused at" in shown
        assert "budget: 60 minutes" in shown
        assert "games/s" not in shown
        assert "more cores" not in shown
        with urlopen(f"{paused['url']}/healthz") as health:
            assert health.status == 200
        time.sleep(6)
        actors.write_text("1")
        trainer.until(lambda status: not status["paused"])
        after = trainer.learns()
        assert after["seconds"] - paused["seconds"] < time.monotonic() - started - 5


@pytest.mark.slow
def test_a_callback_runs_in_the_callers_own_environment(tmp_path):
    script = (
        "import os, sys, selfplay\n"
        "before = dict(os.environ)\n"
        "def note(status):\n"
        "    assert {name: os.environ[name] for name in before} == before\n"
        "    print(status['games'], file=open(os.path.expanduser('~/curve.csv'), 'a'))\n"
        "selfplay.train('tictactoe', games=500, actors=1, quiet=True, callback=note)\n"
        "assert 'ray' not in sys.modules\n"
    )
    environment = os.environ | cache_environment() | {"HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "curve.csv").read_text().split()[-1] == "500"
