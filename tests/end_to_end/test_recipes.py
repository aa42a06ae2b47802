"""The examples for SLURM and TensorBoard."""

import importlib
import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import selfplay
from selfplay_common.run.folder import RunFolder
from selfplay_learner import checkpoints
from tests.support import eventually, oracle, program

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.slow


def test_a_slurm_job_saves_at_each_signal_requeues_only_at_its_limit_and_resumes(tmp_path):
    (scontrol := tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" >> asked\n')
    scontrol.chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "SLURM_JOB_ID": "7"}
    line = [program("bash"), EXAMPLES / "slurm.sh", "tictactoe", "--serial", "--minutes", "60"]
    folder, games = RunFolder(tmp_path / "runs/job-7"), 0
    for number in signal.SIGUSR1, signal.SIGTERM:
        with subprocess.Popen(line, cwd=tmp_path, env=environment) as job:
            try:
                eventually(lambda before=games: folder.last_status().get("games", 0) > before)
            finally:
                job.send_signal(number)
        status = folder.read_status()
        assert (job.returncode, status["state"]) == (0, "stopped")
        assert checkpoints.newest(folder).about.games == status["games"] > games
        assert (tmp_path / "asked").read_text() == "requeue 7\n"
        games = status["games"]
    assert "resuming after" in folder.log.read_text()


def test_tensorboards_file_has_the_runs_curves(tictactoe_run, tmp_path):
    oracle("tensorboardX")
    script = EXAMPLES / "to_tensorboard.py"
    subprocess.run([sys.executable, script, tictactoe_run.path, tmp_path], check=True)
    event, points = importlib.import_module("tensorboardX.proto.event_pb2").Event, {}
    for file in tmp_path.iterdir():
        data = file.read_bytes()
        while data:  # each record has a length, its checksum, an event and its checksum
            (size,) = struct.unpack_from("<Q", data)
            one, data = event.FromString(data[12 : 12 + size]), data[16 + size :]
            points |= {(value.tag, one.step): value.simple_value for value in one.summary.value}
    rows = [row for row in selfplay.history(tictactoe_run).to_pylist() if row["score random"]]
    assert rows
    for row in rows:
        assert points["score/random", row["games"]] == pytest.approx(row["score random"])
