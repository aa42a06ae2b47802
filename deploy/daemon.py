"""A program that outlives the command that started it, and is found again by its process id."""

import json
import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from selfplay_common.files.atomic import write_whole

STOP_SECONDS = 150  # longer than the trainer waits for its learner's last checkpoint


class Daemon:
    def __init__(self, folder: Path, name: str) -> None:
        self.log = folder / f"{name}.log"
        self._identity = folder / f"{name}.pid"

    def start(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        with self.log.open("wb") as log:
            child = subprocess.Popen(
                command,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            identity = {"pid": child.pid, "born": _birth(psutil.Process(child.pid))}
            write_whole(self._identity, json.dumps(identity).encode())
        except BaseException:  # nobody could find it again
            child.kill()
            raise

    def process(self) -> psutil.Process | None:
        """Ids are used again, so the process must also have been born when ours was."""
        with suppress(FileNotFoundError, psutil.Error, ValueError, KeyError, TypeError):
            identity = json.loads(self._identity.read_bytes())
            process = psutil.Process(identity["pid"])
            if _birth(process) == identity["born"] and _lives(process):
                return process
        return None

    def stop(self) -> None:
        if process := self.process():
            family = [process]
            with suppress(psutil.NoSuchProcess):
                family += process.children(recursive=True)
                process.terminate()
            deadline = time.monotonic() + STOP_SECONDS
            while _lives(process) and time.monotonic() < deadline:
                time.sleep(0.1)
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()  # psutil, too, checks that the id has not been used again
        self._identity.unlink(missing_ok=True)


def _birth(process: psutil.Process) -> float:
    """In seconds since the machine started, which setting the clock does not change."""
    return round(process.create_time() - psutil.boot_time(), 2)


def _lives(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
