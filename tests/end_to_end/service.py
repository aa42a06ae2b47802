"""A real trainer and a real Redis, as processes that a test can watch and harm."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil
import redis

from benchmarks.harness import scrape
from selfplay_common.run.folder import RunFolder
from tests.end_to_end.ray_nodes import end_tree, free_port
from tests.support import command, eventually, program

ENDLESS = ("--set", "endless=true", "--set", "learner.checkpoint_seconds=1")


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Trainer:
    def __init__(self, process, folder, output):
        self.process, self.folder, self.output = process, RunFolder(folder), output
        self.family = set()  # every process of the run that was ever seen

    def status(self):
        with suppress(psutil.NoSuchProcess):
            self.family |= set(psutil.Process(self.process.pid).children(recursive=True))
        return self.folder.last_status()

    def until(self, condition):
        """The first status of a running trainer that meets the condition."""

        def met():
            assert self.process.poll() is None, self.output.read_text()
            status = self.status()
            return status.get("state") == "running" and condition(status) and status

        return eventually(met)

    def learns(self, games=1000):
        start = self.until(lambda _: True)["games"]
        return self.until(lambda status: status["games"] > start + games)

    def processes(self, role):
        return [one for one in self.status().get("processes", ()) if one["role"] == role]

    def pid(self, role):
        def pids(status):
            return [one["pid"] for one in status["processes"] if one["role"] == role]

        return pids(self.until(pids))[0]

    def metrics(self):
        return scrape(self.status()["url"])

    def wait(self):
        eventually(lambda: self.status() is None or self.process.poll() is not None, 400)
        return self.process.returncode

    def stop(self):
        self.process.terminate()
        assert self.wait() == 0, self.output.read_text()
        return self.status()

    def leftovers(self):
        return [member for member in self.family if alive(member)]


@contextmanager
def training(folder, *options, preset="tictactoe", prefix=(), env=None, output=None):
    output = output or folder.with_name(f"{folder.name}.out")
    with output.open("a") as file:
        process = subprocess.Popen(
            [*prefix, *command("train", preset, "--run", folder, "--port", 0, *options)],
            stdout=file,
            stderr=file,
            env={**os.environ, **(env or {})},
            start_new_session=True,
        )
    trainer = Trainer(process, folder, output)
    try:
        yield trainer
    finally:
        if process.poll() is None:
            process.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            end_tree(process)
        for member in trainer.leftovers():
            member.kill()


class RedisServer:
    """The system's own Redis, on loopback unless the options say otherwise."""

    def __init__(self, folder, *options, prefix=()):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self._log = folder / "redis.log"
        defaults = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", folder]
        self._command = [*prefix, program("redis-server"), *map(str, [*defaults, *options])]

    def start(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log)
        eventually(lambda: "Ready to accept" in self._log.read_text(), 30)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def client(self, **options):
        return redis.Redis("127.0.0.1", self.port, **options)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
