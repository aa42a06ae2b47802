"""Training goes on by itself, with counts that add up, whatever is killed."""

import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest

from benchmarks.harness import scrape
from selfplay_common.episodes.batches import RECORDS, Batch, to_arrow
from selfplay_common.episodes.parquet import write_parquet
from selfplay_common.games import load_game
from selfplay_common.run.folder import RunFolder
from selfplay_learner import checkpoints
from tests.end_to_end.namespaces import inside, ip, link, namespace
from tests.end_to_end.ray_nodes import cluster_environment, ray_node
from tests.end_to_end.service import ENDLESS, RedisServer, training
from tests.support import eventually, missing, random_episodes

pytestmark = pytest.mark.faults
MOST_SECONDS_LOST = 30
ONE_ACTOR = ("--actors", 1, "--set", "endless=true")  # checkpoints at the default interval


def counts_add_up(trainer, lost=0):
    """The games that the metrics counted are those in the weights, and those that were lost."""

    def add_up(_):
        metrics = trainer.metrics()
        counted = metrics["selfplay_games_total selfplay"]
        return counted - metrics["selfplay_weights_games"] == lost

    return trainer.until(add_up)


def kill_and_see_replaced(trainer, role, pid=None):
    pid = pid or trainer.pid(role)
    restarts = trainer.metrics()[f"selfplay_restarts_total {role}"]
    os.kill(pid, signal.SIGKILL)
    trainer.until(lambda _: any(one["pid"] != pid for one in trainer.processes(role)))
    assert trainer.metrics()[f"selfplay_restarts_total {role}"] == restarts + 1
    trainer.learns()


def test_a_killed_actor_evaluator_or_embedded_redis_is_replaced_and_nothing_is_lost(tmp_path):
    with training(tmp_path / "run", *ONE_ACTOR) as trainer:
        trainer.learns()
        kill_and_see_replaced(trainer, "actor")
        trainer.until(lambda status: status["scores"])
        kill_and_see_replaced(trainer, "evaluator")
        results = trainer.folder.results.read_text()
        trainer.until(lambda _: trainer.folder.results.read_text() != results)
        next(one for one in trainer.leftovers() if "valkey" in one.name()).kill()
        trainer.until(lambda _: trainer.metrics()["selfplay_restarts_total redis"] == 1)
        trainer.learns(50_000)
        counts_add_up(trainer)
        games = trainer.stop()["games"]
        assert not trainer.leftovers()
    assert checkpoints.newest(trainer.folder).about.games == games


def test_a_killed_learner_goes_back_to_its_last_checkpoint(tmp_path):
    with training(tmp_path / "run", *ONE_ACTOR) as trainer:
        before = trainer.until(lambda status: status["seconds"] > 13)
        pid = trainer.pid("learner")
        os.kill(pid, signal.SIGSTOP)
        time.sleep(1.5)  # for its last reports to arrive
        counted, saved = (
            trainer.metrics()["selfplay_weights_games"],
            checkpoints.newest(trainer.folder),
        )
        assert saved.about.games > 0
        assert before["seconds"] - saved.training["seconds"] < MOST_SECONDS_LOST
        kill_and_see_replaced(trainer, "learner", pid)
        assert counts_add_up(trainer, counted - saved.about.games)["version"] > before["version"]


def test_a_learner_killed_in_the_middle_of_a_checkpoint_leaves_the_others_whole(tmp_path):
    large = ("--set", "value.capacity=4000000", "--set", "evaluation.actors=0")
    with training(tmp_path / "run", "--actors", 1, *ENDLESS, *large) as trainer:
        trainer.until(lambda _: len(trainer.folder.versions()) > 1)
        pid, folder = trainer.pid("learner"), trainer.folder.checkpoints
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            if any(folder.glob(".*.partial")):
                os.kill(pid, signal.SIGSTOP)
                time.sleep(0.5)
                if partial := list(folder.glob(".*.partial")):
                    break
                os.kill(pid, signal.SIGCONT)
        saved = checkpoints.newest(trainer.folder, pytest.fail).about.games
        kill_and_see_replaced(trainer, "learner", pid)
        assert not partial[0].exists()
        assert trainer.stop()["games"] > saved > 0
    assert "damaged" not in trainer.output.read_text()


def test_training_outlasts_a_redis_that_is_killed_or_full_and_a_stalled_learner(tmp_path):
    with (
        RedisServer(tmp_path) as server,
        training(tmp_path / "run", *ONE_ACTOR, "--redis", server.url) as trainer,
    ):
        trainer.learns()
        server.kill()
        trainer.until(lambda _: "does not answer" in trainer.output.read_text())
        server.start()
        trainer.learns(50_000)

        client = server.client()
        client.config_set("maxmemory", 1)
        trainer.until(lambda _: "Redis is full" in trainer.output.read_text())
        client.config_set("maxmemory", 0)
        trainer.learns(50_000)

        learner, actor = trainer.pid("learner"), psutil.Process(trainer.pid("actor"))
        os.kill(learner, signal.SIGSTOP)
        time.sleep(1)
        sizes = client.info()["used_memory"], actor.memory_info().rss
        trainer.until(lambda _: trainer.metrics()["selfplay_weights_age_seconds"] > 10)
        assert trainer.metrics()["selfplay_backlog_batches"] <= 2
        assert client.info()["used_memory"] < sizes[0] + 1e6
        assert actor.memory_info().rss < sizes[1] + 1e7
        os.kill(learner, signal.SIGCONT)
        trainer.learns()
        counts_add_up(trainer)
        assert trainer.metrics()["selfplay_restarts_total learner"] == 0


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "none", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        missing("this user cannot mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_training_outlasts_a_full_disk_and_a_damaged_checkpoint(tmp_path, small_disk):
    options = ("--actors", 1, *ENDLESS, "--set", "archive.megabytes=1")
    with training(small_disk / "run", *options, output=tmp_path / "out") as trainer:
        url = trainer.until(lambda _: len(trainer.folder.versions()) > 2)["url"]
        with closing((small_disk / "filler").open("wb", buffering=0)) as filler:

            def is_full():
                with suppress(OSError):
                    while filler.write(bytes(4096)):
                        pass
                return scrape(url)["selfplay_write_failures_total"] >= 5

            eventually(is_full)
        games = scrape(url)["selfplay_weights_games"]
        eventually(lambda: scrape(url)["selfplay_weights_games"] > games)
        assert checkpoints.newest(trainer.folder, pytest.fail).about.games > 0
        (small_disk / "filler").unlink()
        eventually(lambda: checkpoints.newest(trainer.folder).about.games > games)
        counts_add_up(trainer)
        trainer.stop()
    assert "No space left" in trainer.output.read_text()

    newest = trainer.folder.checkpoint(trainer.folder.versions()[-1])
    newest.write_bytes(newest.read_bytes()[:-100])
    earlier = checkpoints.newest(trainer.folder).about.games
    with training(small_disk / "run", output=tmp_path / "out") as trainer:
        trainer.learns()
    assert f"{newest}: it is damaged" in trainer.output.read_text()
    assert f"resuming after {earlier:,} games" in trainer.output.read_text()


def test_each_recorded_game_is_learned_once_an_epoch_through_every_kind_of_loss(tmp_path):
    """The weights depend on every game and on their order, and must equal those of a calm run."""
    game = load_game("tictactoe")
    batch = Batch(random_episodes(game, 50_000), RECORDS)
    write_parquet(game, tmp_path / "games.parquet", [to_arrow(game, batch)])
    options = ["--records", tmp_path / "games.parquet", "--actors", 0]
    for setting in (
        "records.epochs=200",
        "learner.step_size=0.01",
        "learner.checkpoint_seconds=0.5",
    ):
        options += ["--set", setting]

    with training(tmp_path / "run", *options) as trainer:
        trainer.learns()
        kill_and_see_replaced(trainer, "replay")
        next(one for one in trainer.leftovers() if "valkey" in one.name()).kill()
        trainer.until(lambda _: trainer.metrics()["selfplay_restarts_total redis"] == 1)
        trainer.learns()
        kill_and_see_replaced(trainer, "learner")
        before = trainer.status()
        trainer.process.kill()
        eventually(lambda: not trainer.leftovers(), 90)
    assert trainer.status()["state"] == "interrupted"
    assert (
        before["seconds"] - checkpoints.newest(trainer.folder).training["seconds"]
        < MOST_SECONDS_LOST
    )
    for name, more in (("run", []), ("calm", ["--serial"])):
        with training(tmp_path / name, *options, *more) as trainer:
            assert trainer.wait() == 0, trainer.output.read_text()
    troubled, calm = (checkpoints.newest(RunFolder(tmp_path / name)) for name in ("run", "calm"))
    assert troubled.about.games == 50_000 * 200
    np.testing.assert_array_equal(troubled.vector, calm.vector)


def test_a_node_joins_is_cut_off_and_comes_back(tmp_path):
    head_ip, worker_ip = "10.77.0.1", "10.77.0.2"
    shared = cluster_environment()

    def nodes(status):
        return Counter(one["node"] for one in status["processes"] if one["role"] == "actor")

    def worker_plays(trainer):
        """Only the other node's actor can play while the head's is frozen."""
        trainer.until(lambda status: nodes(status) == {head_ip: 1, worker_ip: 1})
        local = next(one["pid"] for one in trainer.processes("actor") if one["node"] == head_ip)
        os.kill(local, signal.SIGSTOP)
        time.sleep(2)
        trainer.learns(50_000)
        os.kill(local, signal.SIGCONT)

    with namespace() as head, namespace() as worker:
        link(head, worker, head_ip, worker_ip)
        bind = ["--bind", head_ip, "--requirepass", "sesame"]
        with (
            RedisServer(tmp_path, *bind, prefix=inside(head)) as server,
            ray_node(shared, 1, ip=head_ip, prefix=inside(head)) as address,
            training(
                tmp_path / "run",
                *("--ray", address, "--redis", f"redis://{head_ip}:{server.port}", *ENDLESS),
                prefix=inside(head),
                env={**shared, "SELFPLAY_REDIS_PASSWORD": "sesame"},
            ) as trainer,
        ):
            trainer.learns()
            with ray_node(shared, 1, head=address, ip=worker_ip, prefix=inside(worker)):
                worker_plays(trainer)
                ip("-n", worker, "link", "set", "wire", "down")
                trainer.until(lambda status: nodes(status) == {head_ip: 1})
                trainer.learns()
            # Ray never takes back a node that it gave up for dead: the node is started again.
            ip("-n", worker, "link", "set", "wire", "up")
            with ray_node(shared, 1, head=address, ip=worker_ip, prefix=inside(worker)):
                worker_plays(trainer)
                status = trainer.stop()
    assert checkpoints.newest(trainer.folder).about.games == status["games"]
    assert "restarting the learner" not in trainer.output.read_text()
