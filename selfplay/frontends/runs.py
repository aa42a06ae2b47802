"""Runs as Python programs hold them: one that has ended, and one that trains in the background."""

import atexit
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from selfplay.service.background import TrainerProcess
from selfplay.service.monitoring.display import (
    Callback,
    NotebookDisplay,
    asks_to_stop,
    in_notebook,
    progress_display,
    status_html,
)
from selfplay.service.signals import Interrupted
from selfplay_common.errors import SelfplayError
from selfplay_common.run.folder import ACTIVE, RunFolder

_POLL_SECONDS = 0.2
_MOST_LINES = 100  # of the log, kept for `wait` to show


@dataclass(frozen=True)
class Run:
    """A run that has ended. As a path it is its folder, so `load(train(...))` works."""

    path: Path
    status: dict[str, Any]
    """As `selfplay status --json` prints it."""

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        return _run_html(self.status)


class Training:
    """Get one from `selfplay.train_in_background`. As a path it is the run's folder."""

    def __init__(self, arguments: dict[str, Any], callback: Callback | None, quiet: bool) -> None:
        self._callback, self._quiet = callback, quiet or in_notebook()
        self._bar = NotebookDisplay() if in_notebook() and not quiet else None
        self._status: dict[str, Any] = {}
        self._lines = deque[str](maxlen=_MOST_LINES)
        self._error: BaseException | None = None
        self._begun, self._ended = threading.Event(), threading.Event()
        self._trainer = TrainerProcess(arguments)
        atexit.register(self._end)
        self._follower = threading.Thread(target=self._follow, name="training", daemon=True)
        self._follower.start()
        try:
            self._begun.wait()
        except BaseException:
            self._end()
            raise
        if self._error and not self._status:
            raise self._error

    @property
    def path(self) -> Path:
        return Path(self._status["run"])

    @property
    def status(self) -> dict[str, Any]:
        """The newest, as `selfplay status --json` prints it."""
        return dict(self._status)

    @property
    def running(self) -> bool:
        return not self._ended.is_set()

    def wait(self, timeout: float | None = None) -> Run:
        """Until the run ends, or raise TimeoutError after this many seconds, and let it go on.

        It raises what `train` would. An interrupt stops and saves the run.
        """
        if threading.current_thread() is self._follower:
            raise SelfplayError("a callback cannot wait for its run: return True to stop it")
        try:
            self._show_until_ended(timeout)
        except KeyboardInterrupt:
            self._end()
            raise Interrupted(self.status) from None
        if self._error:
            raise self._error
        return Run(self.path, self.status)

    def stop(self) -> Run:
        """Save the run and end it. The call that started it resumes it."""
        self._trainer.stop()
        return self.wait()

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return "<training in {run!r}: {state}, {games:,} games>".format(**self._status)

    def _repr_html_(self) -> str:
        return _run_html(self._status)

    def _end(self) -> None:
        self._trainer.stop()
        self._ended.wait()

    def _show_until_ended(self, timeout: float | None) -> None:
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        with progress_display(self._quiet) as display:
            while True:
                ended = self._ended.wait(min(_POLL_SECONDS, deadline - time.monotonic()))
                while self._lines:
                    display.say(self._lines.popleft())
                if ended:
                    return
                if time.monotonic() >= deadline:
                    raise TimeoutError(f"the run in {self.path} is still training")
                display.show(self._status)

    def _follow(self) -> None:
        try:
            for news in self._trainer.news():
                if isinstance(news, str):
                    (self._bar.say if self._bar else self._lines.append)(news)
                else:
                    self._take(news)
        except SelfplayError as error:
            self._error = self._error or error
            if self._status:
                self._status = RunFolder(self.path).last_status() or self._status
        finally:
            if self._bar and self._status:
                self._bar.end(self._status)
            atexit.unregister(self._end)
            self._ended.set()
            self._begun.set()

    def _take(self, status: dict[str, Any]) -> None:
        self._status = status
        if self._bar:
            self._bar.show(status)
        self._begun.set()
        if status["state"] not in ACTIVE:
            return
        try:
            stops = asks_to_stop(self._callback, self.status)
        except BaseException as error:  # for `wait` to raise
            stops, self._error = True, error
        if stops:
            self._callback = None
            self._trainer.stop()


def _run_html(status: dict[str, Any]) -> str:
    """Its status, and its rating so far."""
    from selfplay.frontends.reports.charts import COLOURS, Curve, chart, data_url
    from selfplay.service.monitoring.history import curve_rows, read_history, strength_titles

    image = ""
    with suppress(SelfplayError, OSError):  # the folder may be gone
        columns = read_history(RunFolder(Path(status["run"]))).to_pydict()
        column = "mean agent" if "mean agent" in columns else "elo"
        if (rating := Curve(COLOURS[0], curve_rows(columns, column, "games"))).points:
            source = data_url(chart([rating], "games learned", strength_titles(columns)[column]))
            image = f'<img alt="The rating by games learned, with its 95% band" src="{source}">'
    return status_html(status, image)
