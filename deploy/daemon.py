"""A program that outlives the command that started it, and is found again by its process id.

Ids are used again, so the program also inherits a lock on the file that holds its id. The system
frees the lock when the program ends. A start time would not do: setting the clock can change it.
"""

import fcntl
import json
import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from selfplay_common.files.atomic import replacing

STOP_SECONDS = 150  # longer than the trainer waits for its learner's last checkpoint


class Daemon:
    def __init__(self, folder: Path, name: str) -> None:
        self.log = folder / f"{name}.log"
        self._identity = folder / f"{name}.pid"

    def start(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        with ExitStack() as on_error:
            with self.log.open("ab") as log, replacing(self._identity) as identity:
                fcntl.flock(identity, fcntl.LOCK_EX)
                child = subprocess.Popen(
                    command,
                    env={**os.environ, **environment},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[identity.fileno()],
                    start_new_session=True,
                )
                on_error.callback(child.kill)  # nobody could find it again
                identity.write(json.dumps({"pid": child.pid}).encode())
            on_error.pop_all()

    def process(self) -> psutil.Process | None:
        with (
            suppress(FileNotFoundError, psutil.Error, ValueError, KeyError, TypeError),
            self._identity.open("rb") as file,
        ):
            identity = json.load(file)
            process = psutil.Process(identity["pid"])
            # The first release took no lock, and its service may still be running.
            if (_is_locked(file) or identity["born"] == _birth(process)) and _lives(process):
                return process
        return None

    def stop(self, *, descendants: bool = True) -> None:
        if process := self.process():
            family = [process]
            with suppress(psutil.NoSuchProcess):
                family += process.children(recursive=True) if descendants else []
                process.terminate()
            deadline = time.monotonic() + STOP_SECONDS
            while _lives(process) and time.monotonic() < deadline:
                time.sleep(0.1)
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()  # psutil, too, checks that the id has not been used again
        self._identity.unlink(missing_ok=True)


def _is_locked(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


def _birth(process: psutil.Process) -> float:
    return round(process.create_time() - psutil.boot_time(), 2)


def _lives(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
