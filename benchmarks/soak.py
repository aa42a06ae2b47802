"""Othello with a random process killed or frozen every 30 seconds, against an undisturbed run."""

import itertools
import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks import harness
from benchmarks.harness import COMMAND, RUNS, show
from selfplay_common.run.folder import RunFolder

SEED = 11
MINUTES = 16  # of learning; the stalls bring the whole to 20 or more
FAULT_SECONDS = 30
HANG_SECONDS = 120  # with no game learned: a minute, and another for a fault that follows at once
TRAINER_STOP_SECONDS = 25  # nothing watches the trainer, so it alone is continued


def _family(trainer: psutil.Process, folder: RunFolder) -> list[tuple[str, psutil.Process]]:
    roles = {one["pid"]: one["role"] for one in folder.last_status().get("processes", ())}
    named = [("trainer", trainer)]
    for one in trainer.children(recursive=True):
        with suppress(psutil.Error):
            if one.status() not in (psutil.STATUS_ZOMBIE, psutil.STATUS_STOPPED):
                is_driver = one.ppid() == trainer.pid and one.name() == trainer.name()
                named.append((roles.get(one.pid, "driver" if is_driver else one.name()), one))
    return sorted(named, key=lambda pair: pair[0])


def _soak(folder: RunFolder, options: list[str]) -> int:
    """Returns the games learned. A trainer that ends early is started again, as by `make up`."""
    command = [
        *COMMAND,
        "train",
        "othello",
        f"--run={folder.path}",
        f"--minutes={MINUTES}",
        *options,
    ]
    rng, faults, seen = random.Random(SEED), Counter[str](), set[psutil.Process]()
    started = learned_at = time.monotonic()
    games, longest, due, resume_at = 0, 0.0, started + FAULT_SECONDS, None
    for starts in itertools.count(1):
        trainer = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while trainer.poll() is None:
            time.sleep(0.5)
            now, status = time.monotonic(), folder.last_status()
            if status.get("games", 0) > games or not games:
                longest, learned_at = max(longest, now - learned_at), now
            games = status.get("games", games)
            if now - learned_at > HANG_SECONDS:
                trainer.resume()
                trainer.terminate()
                sys.exit(f"{folder.path} learned nothing for {HANG_SECONDS} seconds")
            with suppress(psutil.Error):
                if resume_at and now >= resume_at:
                    resume_at = trainer.resume()
                if now >= due and games:
                    due, family = due + FAULT_SECONDS, _family(trainer, folder)
                    seen |= {one for _, one in family}
                    name, victim = rng.choice(family)
                    victim.send_signal(number := rng.choice([signal.SIGKILL, signal.SIGSTOP]))
                    faults[f"{number.name} {name}"] += 1
                    print(f"{now - started:.0f} s: {number.name} {name}", file=sys.stderr)
                    if victim is trainer and number == signal.SIGSTOP:
                        resume_at = now + TRAINER_STOP_SECONDS
        if folder.last_status().get("state") == "finished":
            show("minutes", f"{(time.monotonic() - started) / 60:.1f}")
            show("faults", f"{faults.total()}: {dict(sorted(faults.items()))}")
            show("starts of the trainer", str(starts))
            show("longest time with no game learned", f"{longest:.0f} s")
            left = [
                one for one in seen if one.is_running() and one.status() != psutil.STATUS_ZOMBIE
            ]
            show("processes left behind", str([one.name() for one in left]))
            for one in left:
                one.kill()
            break
    return int(folder.read_status()["games"])


def _compare(name: str, *settings: str) -> None:
    shutil.rmtree(folder := Path(RUNS, name).absolute(), ignore_errors=True)
    options = [f"--seed={SEED}", *settings]
    games = _soak(RunFolder(folder), options)
    calm = harness.train(f"{name}-calm", "othello", f"--games={games}", *options).folder
    match = harness.selfplay("eval", "othello", folder, calm, "--games=20000", "--random-plies=8")
    low, high = match["score_interval"]
    show(
        f"score against an undisturbed run of {games:,} games",
        f"{match['score']:.3f} ({low:.3f} to {high:.3f})",
    )


def stream() -> None:
    """One actor, whose games the learner learns."""
    _compare("soak-stream", "--actors=1")


def copies() -> None:
    """Two actors, on two copies."""
    _compare("soak-copies", "--actors=2", "--set=learner.copies=2")


if __name__ == "__main__":
    harness.main(stream, copies)
