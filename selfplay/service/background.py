"""The trainer in a process of its own, since signal handlers belong to a whole process.

The parent writes one line of JSON, the arguments of `train`. Anything more, or the end of the pipe,
stops the run, so that it never outlives its parent. The child answers with lines of JSON.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from selfplay.service.monitoring.display import Display, reporting_to
from selfplay.service.signals import Interrupted
from selfplay_common.errors import SelfplayError

_PROGRAM = f"import selfplay, {__name__} as background; background.run_child(selfplay.train)"


class TrainerProcess:
    def __init__(self, arguments: Mapping[str, Any]) -> None:
        request = json.dumps(arguments, default=_plain)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(one) for one in sys.path if one)},
            start_new_session=True,  # an interrupt of other work in the parent does not reach it
        )
        self._send(request)

    def stop(self) -> None:
        self._send("")

    def news(self) -> Iterator[str | dict[str, Any]]:
        """Each line of the log and each status, until the process has ended. A failure raises."""
        assert self._process.stdout
        last: dict[str, Any] = {}
        with suppress(BrokenPipeError), self._process:
            for line in self._process.stdout:
                if line.endswith(b"\n") and "error" not in (last := json.loads(line)):
                    yield last["news"]
        if "error" in last:
            raise SelfplayError(last["error"])
        if code := self._process.returncode:
            cause = f"signal {-code}" if code < 0 else f"exit status {code}"
            raise SelfplayError(f"the trainer ended with {cause}: the same call resumes the run")

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError, ValueError):  # it has ended
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()


def _plain(value: Any) -> Any:
    """What JSON can hold, for a path, a NumPy number, or any mapping or iterable."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Iterable):
        return dict(value) if isinstance(value, Mapping) else list(value)
    raise SelfplayError(f"no setting can be {value!r:.60}")


class _Relay(Display):
    def __init__(self) -> None:
        self._pipe, self.has_begun = os.fdopen(os.dup(1), "wb", buffering=0), False
        os.dup2(2, 1)  # a user's game may print

    def send(self, **message: Any) -> None:
        with suppress(OSError):  # the parent has gone, and the run is about to stop
            self._pipe.write(f"{json.dumps(message)}\n".encode())

    def say(self, line: str) -> None:
        self.send(news=line)

    def show(self, status: dict[str, Any]) -> None:
        self.has_begun = True
        self.send(news=status)


def run_child(train: Callable[..., Any]) -> None:
    relay, requests = _Relay(), os.fdopen(os.dup(0), "rb", buffering=0)

    def leave_unless_begun(*_: object) -> None:
        """The trainer has its own handler while it runs, and after that there is little to do."""
        if not relay.has_begun:
            sys.exit(128 + signal.SIGINT)

    def await_stop() -> None:
        requests.read(1)
        os.kill(os.getpid(), signal.SIGINT)

    arguments = json.loads(requests.readline())
    signal.signal(signal.SIGINT, leave_unless_begun)
    threading.Thread(target=await_stop, daemon=True).start()
    try:
        with reporting_to(relay):
            relay.show(train(**arguments).status)
    except Interrupted as interrupted:
        relay.show(interrupted.status)
    except SelfplayError as error:
        relay.send(error=str(error))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # or Python's exit would restore the default
