"""Live progress on standard error: a bar in a terminal, and a line now and then elsewhere."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from selfplay_common.errors import printable

LINE_SECONDS = 10.0


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        if minutes >= 60
        else f"{minutes}:{seconds:02}"
    )


def describe(status: dict[str, Any]) -> list[str]:
    """How the run is going, and its scores."""
    if status["state"] == "starting":
        return ["starting (the first run of a game compiles its kernels)"]
    parts = [f"{status['games']:,} games", f"{status['games_per_second']:,.0f} games/s"]
    if status["td_error"] is not None:
        parts.append(f"TD error {status['td_error']:.3f}")
    if status["state"] == "running" and status["seconds_left"] is not None:
        parts.append(f"{clock(status['seconds_left'])} left")
    scores = ", ".join(f"{printable(name)} {score:.2f}" for name, score in status["scores"].items())
    if status.get("elo") is not None:
        parts.append(f"Elo {status['elo']:+.0f}")
    lines = [", ".join(parts), *([f"scores against {scores}"] if scores else [])]
    if status["state"] == "running" and (part := status.get("limited_by")):
        advice = "would help" if part == "actors" else "would not help"
        name = "Redis" if part == "redis" else f"the {part}"
        lines.append(f"limited by {name}: more cores {advice}")
    return lines


class Display:
    def __init__(self, live: Live | None, quiet: bool) -> None:
        self._live, self._quiet = live, quiet
        self._due, self._lines = -math.inf, list[str]()

    def say(self, line: str) -> None:
        if self._live:
            self._live.console.print(Text(line), soft_wrap=True)
        elif not self._quiet:
            with suppress(OSError):  # a closed pipe does not stop the run
                print(line, file=sys.stderr, flush=True)

    def show(self, status: dict[str, Any]) -> None:
        lines = describe(status)
        if self._live:
            bar = ProgressBar(1, status["progress"], width=60)
            self._live.update(Group(bar, Text(""), *map(Text, lines)), refresh=True)
        elif time.monotonic() >= self._due and lines != self._lines:
            self._due, self._lines = time.monotonic() + LINE_SECONDS, lines
            self.say("; ".join(lines))


@contextmanager
def progress_display(quiet: bool) -> Iterator[Display]:
    console = Console(stderr=True)
    if quiet or not console.is_terminal:
        yield Display(None, quiet)
        return
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield Display(live, quiet)
