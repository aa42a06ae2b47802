"""Turning Ctrl-C and SIGTERM into a request that the trainer answers between steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from selfplay_common.errors import printable

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SIGNALS_TO_FORCE = 3  # make and the terminal may each pass on the same Ctrl-C


class Abandoned(BaseException):
    """A signal has ended work that is not worth finishing. No `except Exception` may stop it."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, passed on once the run is saved."""

    def __init__(self, status: dict[str, Any]) -> None:
        self.status = status

    def __str__(self) -> str:
        folder, games = printable(self.status["run"]), self.status["games"]
        return f"stopped after {games:,} games: the same call resumes the run in {folder}"

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback."""
        return [f"Interrupted: {self}"]


class StopRequest:
    def __init__(self) -> None:
        self.signal: int | None = None
        self._count = 0
        self._abandons = False
        self._heard = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
        if signal.SIGINT not in self._heard:  # a shell ignores it for `train &`; nohup is respected
            self._heard.append(signal.SIGINT)

    def listen(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in self._heard:
                signal.signal(number, self._note)

    @contextmanager
    def abandoning(self) -> Iterator[None]:
        """A signal, or one that has come already, raises Abandoned in here, even in a search."""
        self._abandons = True
        try:
            if self.signal is not None:
                raise Abandoned
            yield
        finally:
            self._abandons = False

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.signal, self._count = self.signal or number, self._count + 1
        if self._count >= _SIGNALS_TO_FORCE:
            raise KeyboardInterrupt
        if self._abandons:
            self._abandons = False
            raise Abandoned


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    before = {number: signal.getsignal(number) for number in _SIGNALS}
    request = StopRequest()
    request.listen()
    try:
        yield request
    finally:
        for number, handler in before.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)


@contextmanager
def cleaning_up_on_signals() -> Iterator[None]:
    """A signal unwinds the work in here, so that files and engines are closed, and then acts."""
    with stop_requests() as stop:
        try:
            with stop.abandoning():
                yield
        except (Abandoned, OSError):  # after SIGHUP, printing fails
            if stop.signal is None:
                raise
    if stop.signal == signal.SIGINT:
        raise KeyboardInterrupt
    if stop.signal is not None:
        signal.raise_signal(stop.signal)
        raise SystemExit(128 + stop.signal)  # the program has its own handler, or is a container's
