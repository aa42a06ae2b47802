"""A function in a process of its own, which its parent can watch, hear from and end at any time."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

import psutil

from selfplay_common.errors import SelfplayError, one_line

SILENCE_SECONDS = 20.0  # after which a process counts as frozen
_PROGRAM = f"import {__name__} as child; child.main()"
_EXIT_SECONDS = 3
_DONE = "done"


class LostError(Exception):
    """A process has died, frozen or crashed. The message says which."""


class Patience:
    """How long to wait for a sign of life. Time in which this process stood still hardly counts."""

    def __init__(self, seconds: float = SILENCE_SECONDS) -> None:
        self._seconds, self._waited, self._checked = seconds, 0.0, time.monotonic()

    def has_run_out(self, *, alive: bool) -> bool:
        before, self._checked = self._checked, time.monotonic()
        step = min(self._checked - before, SILENCE_SECONDS / 2)
        self._waited = 0.0 if alive else self._waited + step
        return self._waited > self._seconds


class Watch:
    """On a process of this machine."""

    def __init__(self, pid: int, name: str) -> None:
        self._pid, self._name, self._patience = pid, name, Patience()

    def check(self) -> None:
        if (status := _status(self._pid)) == psutil.STATUS_ZOMBIE:
            raise LostError(f"{self._name} died")
        if self._patience.has_run_out(alive=status != psutil.STATUS_STOPPED):
            raise LostError(f"{self._name} was frozen")


class Parent:
    """As the child sees it."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._sending = connection, threading.Lock()
        self.asked_to_finish, self.is_gone = threading.Event(), threading.Event()

    def send(self, message: object) -> None:
        with self._sending, suppress(OSError):
            self._connection.send(message)

    def listen(self) -> None:
        with suppress(EOFError, OSError):
            while self._connection.recv():
                self.asked_to_finish.set()
        self.asked_to_finish.set()
        self.is_gone.set()


class Child:
    """It leads a session of its own, so Ctrl-C is for the parent to answer."""

    def __init__(
        self, work: Callable[[Parent], None], environment: Mapping[str, str], *, quiet: bool = False
    ) -> None:
        self._connection, theirs = Pipe()
        path = {"PYTHONPATH": os.pathsep.join(str(one) for one in sys.path if one)}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if quiet else 2,  # standard output may be for JSON
                stderr=subprocess.STDOUT,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **environment, **path},
                start_new_session=True,
            )
        self.pid, self.is_done = self._process.pid, False
        self._watch, self._messages = Watch(self.pid, "its process"), SimpleQueue[Any]()
        self._has_work = threading.Event()
        self._reader = threading.Thread(target=self._converse, args=[work], daemon=True)
        self._reader.start()

    def receive(self) -> Iterator[Any]:
        """What it has sent since the last call. Raises its SelfplayError, or LostError."""
        while not (self.is_done or self._messages.empty()):
            if isinstance(message := self._messages.get(), Exception):
                raise message
            if message == _DONE:
                self.is_done = True
            else:
                yield message
        if not self.is_done and _status(self.pid) != psutil.STATUS_ZOMBIE:
            self._watch.check()  # the reader tells of a death, after any last words

    def ask_to_finish(self) -> None:
        with suppress(OSError):
            os.kill(self.pid, signal.SIGCONT)
            if self._has_work.wait(SILENCE_SECONDS):
                self._connection.send(True)

    def close(self) -> None:
        """Kill it, with all that it has started."""
        if self._process.returncode is None:
            _kill_session(self.pid)
            self._process.wait()
            self._reader.join(_EXIT_SECONDS)
            self._connection.close()

    def _converse(self, work: Callable[[Parent], None]) -> None:
        try:
            self._connection.send(work)
            self._has_work.set()
            while True:
                self._messages.put(self._connection.recv())
        except (EOFError, OSError):
            self._messages.put(LostError("its process died"))
        except Exception as error:  # something could not be pickled
            self._messages.put(error)
        self._has_work.set()


def _kill_session(leader: int) -> None:
    """All but this process. Unlike a tree of processes, a session keeps its orphans."""
    deadline, found = time.monotonic() + _EXIT_SECONDS, True
    while found and time.monotonic() < deadline:
        found = False
        for pid in {*psutil.pids()} - {0, os.getpid()}:
            with suppress(OSError):
                if os.getsid(pid) == leader and _status(pid) != psutil.STATUS_ZOMBIE:
                    os.kill(pid, signal.SIGKILL)
                    found = True
        time.sleep(0.02 * found)


def _status(pid: int) -> str:
    try:
        return psutil.Process(pid).status()
    except psutil.Error:
        return psutil.STATUS_ZOMBIE


def end_with(parent: Parent) -> None:
    """A parent kills its child once it has heard enough. This is for when it is killed first."""
    parent.is_gone.wait()
    _kill_session(os.getpid())
    os._exit(1)


def main() -> None:
    connection = Connection(int(sys.argv[1]))
    os.set_inheritable(connection.fileno(), False)
    parent = Parent(connection)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:  # as sent to a whole job at once
        signal.signal(number, lambda *_: parent.asked_to_finish.set())
    try:
        work = connection.recv_bytes()
    except (EOFError, OSError):
        return
    threading.Thread(target=parent.listen, daemon=True).start()
    try:
        pickle.loads(work)(parent)
        parent.send(_DONE)
    except SelfplayError as error:
        parent.send(SelfplayError(str(error)))
    except LostError as lost:
        parent.send(lost)
    except Exception as error:
        parent.send(LostError(f"{type(error).__name__}: {one_line(error)}"))
    end_with(parent)
