"""The whole service on this machine: real Ray, real Redis."""

import ipaddress
import json
import os
import re
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest

import selfplay
from tests.end_to_end.namespaces import inside, link, namespace
from tests.end_to_end.service import ENDLESS, training
from tests.support import cli_json, lines_lost, program, refusal


def test_the_default_tictactoe_run_learns_perfect_play_and_cleans_up(tmp_path):
    with training(tmp_path / "run") as trainer:
        assert trainer.wait() == 0, trainer.output.read_text()
        assert trainer.family
        assert not trainer.leftovers()
    status = trainer.status()
    assert (status["state"], status["games"]) == ("finished", 400_000)
    assert status["scores"]["heuristic"] >= 0.5
    assert "latest.safetensors" in trainer.output.read_text()
    agent = selfplay.load(tmp_path / "run")
    assert lines_lost(agent, "X") == lines_lost(agent, "O") == 0


@pytest.mark.slow
def test_a_live_run_shows_itself_and_ctrl_c_saves_it(tmp_path):
    folder = tmp_path / "my run; $(x)"
    (tmp_path / "games.txt").write_text("f5d6c3d3c4\nf5f6e6f4\n")
    options = ["--actors", 2, "--records", tmp_path / "games.txt", "--set", "records.epochs=50"]
    with training(folder, *options, *ENDLESS, preset="othello") as trainer:
        status = trainer.until(lambda status: status["best"] and len(status["processes"]) == 5)
        roles = sorted(process["role"] for process in status["processes"])
        assert roles == ["actor", "actor", "evaluator", "learner", "replay"]
        assert len({process["pid"] for process in status["processes"]}) == 5
        trainer.until(lambda _: trainer.metrics()["selfplay_games_total records"] == 100)
        trainer.learns()
        metrics = trainer.metrics()
        assert metrics["selfplay_positions_total records"] == 450
        assert metrics["selfplay_dropped_batches_total malformed"] == 0
        assert 0 < metrics["selfplay_td_error"] < 1
        assert 0 < metrics["selfplay_score_ratio random"] <= 1
        assert "another trainer" in refusal("train", "othello", "--run", folder)
        for source in (("--run", folder), ("--from", status["url"])):
            assert cli_json("pull", *source, "--version", "best", "-o", tmp_path / "w")["games"]
        with urlopen(f"{status['url']}/healthz") as health:
            assert health.status == 200

        before = trainer.status()["games"]
        os.killpg(trainer.process.pid, signal.SIGINT)  # as a terminal does
        assert trainer.wait() == 130
        assert not trainer.leftovers()
    status = trainer.status()
    assert status["state"] == "stopped"
    assert (
        cli_json("pull", "--run", folder, "-o", tmp_path / "w")["games"]
        == status["games"]
        >= before
    )
    assert "Traceback" not in trainer.output.read_text()


@pytest.mark.slow
def test_a_local_run_uses_no_address_but_loopback(tmp_path):
    """The namespace has a second interface, as a real machine does, but no way out."""
    trace = tmp_path / "trace"
    calls = "trace=connect,bind,listen,sendto,sendmsg,sendmmsg"
    strace = [program("strace"), "-f", "--seccomp-bpf", "-qq", "-e", calls, "-s0", "-o", trace]
    with namespace() as machine, namespace() as neighbour:
        link(machine, neighbour, "10.77.0.1", "10.77.0.2")
        prefix = [*inside(machine), *strace]
        with training(tmp_path / "run", "--minutes", 0.15, prefix=prefix) as trainer:
            assert trainer.wait() == 0, trainer.output.read_text()
    # The text of an address is not cut short by -s.
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text())
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}
    assert len(found) > 20
    assert {address for address in addresses if not address.is_loopback} == set()


@pytest.mark.slow
def test_a_program_can_train_twice_and_keeps_its_environment(tmp_path):
    script = (
        "import json, os, selfplay\n"
        "before = dict(os.environ)\n"
        "runs = [selfplay.train('tictactoe', games=500, actors=1, quiet=True) for _ in range(2)]\n"
        "changed = [name for name in before if os.environ[name] != before[name]]\n"
        "print(json.dumps([[run.status['games'] for run in runs], changed]))\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr == ""
    assert json.loads(done.stdout) == [[500, 500], []]
