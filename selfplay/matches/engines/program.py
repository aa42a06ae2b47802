"""An outside program that is spoken to in lines. No shell ever sees its command."""

import os
import selectors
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
_STDERR_SHOWN = 400  # bytes, from its end


class Program:
    def __init__(self, command: str, environment: Mapping[str, str] | None = None) -> None:
        self.name = f"the engine {excerpt(command, 80)}"
        try:
            self._process = subprocess.Popen(
                shlex.split(command) or [""],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
                env=environment,
                process_group=0,  # to end it with its children, and to spare it the user's Ctrl-C
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SelfplayError(f"{self.name} cannot be started: {cause}") from error
        assert self._process.stdin
        assert self._process.stdout
        assert self._process.stderr
        self._input, self._output = self._process.stdin.fileno(), self._process.stdout.fileno()
        self._errors: int | None = self._process.stderr.fileno()
        os.set_blocking(self._input, False)
        self._last_errors = b""
        self._unread, self._asked, self._deadline = b"", "", 0.0
        self.close = weakref.finalize(self, _end, self._process)

    def ask(self, *lines: str, seconds: float) -> None:
        """Send lines. The answer to them must be read within `seconds`."""
        self._asked = excerpt(lines[-1])
        self.allow(seconds)
        unsent = "".join(f"{line}\n" for line in lines).encode()
        with suppress(BrokenPipeError):  # then `read_line` says that it stopped
            while unsent:
                self._wait(self._input, selectors.EVENT_WRITE)
                unsent = unsent[os.write(self._input, unsent) :]

    def allow(self, seconds: float) -> None:
        """For the rest of the answer."""
        self._deadline = time.monotonic() + seconds

    def read_line(self) -> str:
        while b"\n" not in self._unread:
            self._wait(self._output, selectors.EVENT_READ)
            if not (more := os.read(self._output, 65536)):
                raise self.failure(
                    f"stopped before it answered {self._asked}{self._how_it_ended()}"
                )
            self._unread += more
        line, self._unread = self._unread.split(b"\n", 1)
        return line.decode(errors="replace").strip()

    def kill(self) -> None:
        _kill(self._process)

    def failure(self, problem: str) -> SelfplayError:
        """The error to raise, with the last that the program wrote to its standard error."""
        self._wait_for({}, 0)
        text = self._last_errors[-_STDERR_SHOWN:].decode(errors="replace")
        said = " | ".join(filter(None, map(str.strip, text.splitlines())))
        cut = "…" * (len(self._last_errors) > _STDERR_SHOWN)
        ending = f"; its stderr ends with {cut + said!r}" if said else ""
        return SelfplayError(f"{self.name} {problem}{ending}")

    def _how_it_ended(self) -> str:
        self.kill()  # it may only have closed its output
        if (code := self._process.wait()) == -signal.SIGKILL:
            return ""
        return f" (exit status {code})" if code >= 0 else f" ({signal.strsignal(-code)})"

    def _wait(self, pipe: int, event: int) -> None:
        while (left := self._deadline - time.monotonic()) > 0 and len(self._unread) <= MAX_LINE:
            if pipe in self._wait_for({pipe: event}, left):
                return
        raise self.failure(f"did not answer {self._asked}")

    def _wait_for(self, events: Mapping[int, int], seconds: float) -> set[int]:
        """Standard error is read meanwhile, since a program stops once that pipe is full."""
        errors = {} if self._errors is None else {self._errors: selectors.EVENT_READ}
        ready = _ready({**events, **errors}, seconds)
        if self._errors is not None and self._errors in ready:
            if more := os.read(self._errors, 65536):
                self._last_errors = (self._last_errors + more)[-_STDERR_SHOWN - 1 :]
            else:
                self._errors = None
        return ready


def _ready(events: Mapping[int, int], seconds: float) -> set[int]:
    with selectors.PollSelector() as selector:  # `select` fails for descriptors above 1,023
        for pipe, event in events.items():
            selector.register(pipe, event)
        return {key.fd for key, _ in selector.select(seconds)}


def _end(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    assert process.stdout
    assert process.stderr
    with suppress(OSError), process.stdin:
        os.write(process.stdin.fileno(), b"quit\n")
    with process.stdout, process.stderr:
        _ready({process.stdout.fileno(): selectors.EVENT_READ}, 0.5)
    _kill(process)
    process.wait()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is None:  # until it is reaped, its id cannot pass to another process
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
