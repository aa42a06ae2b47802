"""Finding a background program again, and restarting a trainer that has died."""

import json
import subprocess
import sys

import psutil
import pytest

from deploy.daemon import Daemon
from deploy.supervisor import supervise
from selfplay_common.run.folder import MAX_LOG_BYTES, RunFolder
from tests.end_to_end.service import alive

pytestmark = pytest.mark.slow

# At each start it takes the next word of its plan: STATE/SECONDS runs, learns for so long, and
# ends in that state; `crash` ends before it has done anything, and `frozen` never ends.
TRAINER = """
import os, signal, sys, time
from pathlib import Path
from selfplay_common.run.folder import RunFolder
run = RunFolder(Path(sys.argv[1]))
with (run.path / "starts").open("a") as starts:
    word = sys.argv[2 + starts.tell()]
    starts.write("x")
state, seconds = word.split("/")
with run.locked("trainer", 5):
    for each in (0, int(seconds)):
        run.write_status({"state": "running", "pid": os.getpid(), "seconds": each})
        time.sleep(0.7)
    if state == "frozen":
        os.kill(os.getpid(), signal.SIGSTOP)
    run.write_status({"state": state, "pid": None})
"""


@pytest.fixture
def sleeper(tmp_path):
    daemon = Daemon(tmp_path, "sleeper")
    daemon.start(["sleep", "60"], {})
    yield daemon
    daemon.stop()


@pytest.mark.parametrize("step", [-3600, 1])
def test_a_program_is_found_after_the_clock_was_set(sleeper, monkeypatch, step):
    process, booted = sleeper.process(), psutil.boot_time()
    monkeypatch.setattr(psutil, "boot_time", lambda: booted + step)
    sleeper.stop()
    assert not alive(process)


@pytest.mark.parametrize(("age", "ended"), [(None, False), (1, False), (0, True)])
def test_without_the_lock_only_the_first_releases_birth_time_identifies_it(tmp_path, age, ended):
    with subprocess.Popen(["sleep", "60"]) as child:
        process, identity = psutil.Process(child.pid), {"pid": child.pid}
        if age is not None:
            identity["born"] = round(process.create_time() - psutil.boot_time(), 2) - age
        (tmp_path / "sleeper.pid").write_text(json.dumps(identity))
        Daemon(tmp_path, "sleeper").stop()
        survived = alive(process)
        child.kill()
    assert survived != ended


@pytest.mark.parametrize(
    ("plan", "starts"),
    [
        ("finished/1", 1),
        ("stopped/1", 1),
        ("crash", 1),
        ("running/1 crash stopped/1", 3),
        ("frozen/1 stopped/1", 2),
        ("running/1 failed/1 crash", 3),
        ("running/1 crash running/99 crash crash", 5),
    ],
)
def test_a_trainer_is_restarted_until_it_ends_well_or_keeps_failing(
    tmp_path, monkeypatch, plan, starts
):
    monkeypatch.setattr("deploy.supervisor.FROZEN_SECONDS", 3)
    run, trainer = RunFolder(tmp_path), Daemon(tmp_path, "trainer")
    run.write_settings({})
    (tmp_path / "other.log").write_text("a line\n" * MAX_LOG_BYTES)
    command = [sys.executable, "-c", f"import time; time.sleep(0.1)\n{TRAINER}", str(tmp_path)]
    command += plan.split()
    trainer.start(command, {})
    supervise(trainer, run, command, pauses=(0, 0))
    assert len((tmp_path / "starts").read_text()) == starts
    assert ("restarts in a row failed" in trainer.log.read_text()) == plan.endswith(" crash")
    assert (tmp_path / "other.log").stat().st_size <= MAX_LOG_BYTES
