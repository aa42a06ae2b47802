"""Learning on copies, on real Ray and Redis."""

import os
import signal
from contextlib import suppress

import pytest

import selfplay
from selfplay_learner import checkpoints
from tests.end_to_end.ray_nodes import cluster_environment, ray_node
from tests.end_to_end.service import ENDLESS, RedisServer, training
from tests.end_to_end.three_nodes import ADDRESSES, nodes_of, three_nodes
from tests.support import lines_lost

COPIES = ("--set", "learner.copies=3")


@pytest.mark.slow
def test_a_run_on_copies_learns_perfect_play_and_cleans_up(tmp_path):
    with training(tmp_path / "run", *COPIES) as trainer:
        status = trainer.until(lambda status: len(status["processes"]) == 6)
        roles = sorted(process["role"] for process in status["processes"])
        assert roles == [*["actor"] * 3, "aggregator", "evaluator", "learner"]
        assert trainer.wait() == 0, trainer.output.read_text()
        assert not trainer.leftovers()
    assert trainer.status()["games"] == 400_000
    agent = selfplay.load(tmp_path / "run")
    assert lines_lost(agent, "X") == lines_lost(agent, "O") == 0


@pytest.mark.faults
def test_a_run_on_copies_outlasts_the_loss_of_each_of_its_parts(tmp_path):
    with (
        RedisServer(tmp_path) as server,
        training(tmp_path / "run", *COPIES, *ENDLESS, "--redis", server.url) as trainer,
    ):
        trainer.until(lambda status: status["limited_by"])
        os.kill(stalled := trainer.pid("actor"), signal.SIGSTOP)
        trainer.learns(100_000)
        with suppress(ProcessLookupError):  # on a busy machine it is replaced by now
            os.kill(stalled, signal.SIGCONT)
        trainer.learns()
        for role in ("actor", "aggregator", "learner"):
            os.kill(pid := trainer.pid(role), signal.SIGKILL)
            trainer.until(
                lambda status, pid=pid: pid not in {p["pid"] for p in status["processes"]}
            )
            trainer.pid(role)
            trainer.learns(100_000)
        server.kill()
        trainer.until(lambda _: "does not answer" in trainer.output.read_text())
        server.start()
        trainer.learns(300_000)
        trainer.until(lambda _: trainer.metrics()["selfplay_copies"] == 3)
        assert trainer.metrics()["selfplay_dropped_batches_total malformed"] == 0
        status = trainer.stop()
    assert checkpoints.newest(trainer.folder).about.games == status["games"]
    agent = selfplay.load(tmp_path / "run")
    assert lines_lost(agent, "X") == lines_lost(agent, "O") == 0


@pytest.mark.faults
def test_a_run_moves_to_copies_when_its_cluster_outgrows_one_learner(tmp_path):
    shared = cluster_environment()
    with (
        RedisServer(tmp_path) as server,
        ray_node(shared, 1) as head,
        training(
            tmp_path / "run", "--ray", head, "--redis", server.url, *ENDLESS, env=shared
        ) as trainer,
    ):
        games = trainer.learns()["games"]
        assert not trainer.processes("aggregator")
        with ray_node(shared, 4, head=head):
            trainer.until(lambda _: trainer.metrics()["selfplay_copies"] == 5)
            # A process is listed only after its first time slice, which may end after its change.
            trainer.until(lambda _: len(trainer.processes("aggregator")) == 2)
            assert trainer.stop()["games"] > games


@pytest.mark.faults
def test_of_three_distant_nodes_one_is_killed_and_another_joins(tmp_path):
    with three_nodes(tmp_path / "run", "tictactoe", *COPIES, *ENDLESS) as (trainer, cluster):
        trainer.until(lambda status: nodes_of(status, "aggregator") == {*ADDRESSES[:3]})
        trainer.learns(100_000)
        cluster.kill(1)
        trainer.learns(100_000)
        cluster.start(3)
        trainer.until(
            lambda status: nodes_of(status, "aggregator") == {*ADDRESSES} - {ADDRESSES[1]}
        )
        # Only the new node can play while the others' actors are frozen.
        frozen = [one["pid"] for one in trainer.processes("actor") if one["node"] != ADDRESSES[3]]
        for pid in frozen:
            os.kill(pid, signal.SIGSTOP)
        trainer.learns(500_000)
        for pid in frozen:
            with suppress(ProcessLookupError):  # it may have been replaced by now
                os.kill(pid, signal.SIGCONT)
        status = trainer.stop()
    assert checkpoints.newest(trainer.folder).about.games == status["games"]
    assert "restarting the learner" not in trainer.output.read_text()
