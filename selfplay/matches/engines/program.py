"""An outside program that is spoken to in lines. No shell ever sees its command."""

import os
import select
import shlex
import signal
import subprocess
import time
import weakref
from collections.abc import Mapping
from contextlib import suppress

from selfplay_common.errors import SelfplayError, excerpt

GREETING_SECONDS = 20.0
MAX_LINE = 1 << 20


class Program:
    def __init__(self, command: str, environment: Mapping[str, str] | None = None) -> None:
        self.name = f"the engine {excerpt(command, 80)}"
        try:
            self._process = subprocess.Popen(
                shlex.split(command) or [""],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                env=environment,
                process_group=0,  # to end it with its children, and to spare it the user's Ctrl-C
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SelfplayError(f"{self.name} cannot be started: {cause}") from error
        assert self._process.stdin
        assert self._process.stdout
        self._input, self._output = self._process.stdin.fileno(), self._process.stdout.fileno()
        os.set_blocking(self._input, False)
        self._unread, self._asked, self._deadline = b"", "", 0.0
        self.close = weakref.finalize(self, _end, self._process)

    def ask(self, *lines: str, seconds: float) -> None:
        """Send lines. The answer to them must be read within `seconds`."""
        self._asked, self._deadline = excerpt(lines[-1]), time.monotonic() + seconds
        unsent = "".join(f"{line}\n" for line in lines).encode()
        with suppress(BrokenPipeError):  # then `read_line` says that it stopped
            while unsent:
                self._wait([], [self._input])
                unsent = unsent[os.write(self._input, unsent) :]

    def read_line(self) -> str:
        while b"\n" not in self._unread:
            self._wait([self._output], [])
            if not (more := os.read(self._output, 65536)):
                raise SelfplayError(f"{self.name} stopped before it answered {self._asked}")
            self._unread += more
        line, self._unread = self._unread.split(b"\n", 1)
        return line.decode(errors="replace").strip()

    def kill(self) -> None:
        _kill(self._process)

    def _wait(self, reading: list[int], writing: list[int]) -> None:
        left = self._deadline - time.monotonic()
        ready = left > 0 and any(select.select(reading, writing, [], left))
        if not ready or len(self._unread) > MAX_LINE:
            raise SelfplayError(f"{self.name} did not answer {self._asked}")


def _end(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    assert process.stdout
    with suppress(OSError), process.stdin:
        os.write(process.stdin.fileno(), b"quit\n")
    with process.stdout:
        select.select([process.stdout], [], [], 0.5)
    _kill(process)
    process.wait()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is None:  # until it is reaped, its id cannot pass to another process
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
