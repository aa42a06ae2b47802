"""Live progress: a bar in a terminal or a notebook, and a line now and then elsewhere."""

import importlib
import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from selfplay_common.errors import points_text, printable

LINE_SECONDS = 10.0
_NOTEBOOK_SECONDS = 0.5
_NOTEBOOK_LINES = 8  # the last of the log
_chosen: ContextVar["Display | None"] = ContextVar("display", default=None)

Callback = Callable[[dict[str, Any]], object]


def asks_to_stop(callback: Callback | None, status: dict[str, Any]) -> bool:
    """Only True does, Python's or NumPy's: a callback may well return what `write` returned."""
    answer = callback(status) if callback else None
    return answer is True or (getattr(answer, "dtype", None) == "bool" and bool(answer))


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
    running = status["state"] == "running"
    speed = status.get("recent_games_per_second") if running else None
    speed = status["games_per_second"] if speed is None else speed
    parts = [f"{status['games']:,} games", *[f"{speed:,.0f} games/s"] * (not status.get("paused"))]
    if status["td_error"] is not None:
        parts.append(f"TD error {status['td_error']:.3f}")
    if running and status["seconds_left"] is not None:
        parts.append(f"{clock(status['seconds_left'])} left")
    if status.get("elo") is not None:
        low, high = status["elo_interval"]
        parts.append(f"Elo {status['elo']:+.0f} ({low:+.0f} to {high:+.0f})")
    if status.get("mean_score") is not None:
        parts.append(f"mean score {_points(status['mean_score'], *status['mean_score_interval'])}")
    lines, intervals = [", ".join(parts)], status.get("score_intervals", {})
    if scores := {name: [one, *intervals.get(name, ())] for name, one in status["scores"].items()}:
        lines.append(_scores(scores))
    if status.get("cut_off"):
        lines.append(f"{status['cut_off']:,} of the games behind these scores were cut off")
    if found := status.get("with_search"):
        figures = [found["score"], *found["score_interval"]]
        alone = f"mean score {_points(*figures)}"
        text = _scores({found["opponent"]: figures}) if found["opponent"] else alone
        lines.append(f"with search ({found['search']}), {text}")
    if running and status.get("paused"):
        lines.append("paused: it has no actors, and spends no budget")
    elif running and status.get("trouble"):
        lines.append(status["trouble"])
    elif running and (part := status.get("limited_by")):
        advice = "would help" if part == "actors" else "would not help"
        name = "Redis" if part == "redis" else f"the {part}"
        lines.append(f"limited by {name}: more cores {advice}")
    return lines


def describe_budget(status: dict[str, Any]) -> list[str]:
    budget = status.get("budget") or {}
    sizes = [f"{budget[unit]:,.10g} {unit}" for unit in ("minutes", "games") if budget.get(unit)]
    then = ", and it goes on without an end" if budget.get("endless") else ""
    return [f"budget: {' or '.join(sizes)}, {status['progress']:.0%} spent{then}"] * bool(sizes)


def describe_copy(facts: dict[str, Any]) -> list[str]:
    """Of a weights file that has been written."""
    first = "{file}: {game}, version {version}, {games:,} games".format(**facts)
    try:
        version, games, scores = (
            facts["evaluation"][key] for key in ("version", "games", "scores")
        )
        text = f"mean score {_points(*scores['agent'])}" if "agent" in scores else _scores(scores)
        earlier = f"not evaluated; version {version}, of {games:,} games: "
    except (KeyError, TypeError, ValueError, AttributeError):
        return [first, "not evaluated"]
    return [first, text if version == facts["version"] else earlier + text]


def _points(mean: float, low: float, high: float) -> str:
    return f"{points_text(mean)} ({points_text(low)} to {points_text(high)})"


def _scores(scores: dict[str, list[float]]) -> str:
    """Each with the ends of its interval, if they are known."""
    texts = (
        f"{printable(name)}{':' * name[-1:].isdigit()} {score:.2f}"
        + (" ({:.2f} to {:.2f})".format(*ends) if ends else "")
        for name, (score, *ends) in scores.items()
    )
    return f"scores against {', '.join(texts)}"


def heading(status: dict[str, Any]) -> str:
    state = "paused" if status["state"] == "running" and status.get("paused") else status["state"]
    return f"{status['game']}: {state} at {clock(status['seconds'])}"


def status_html(status: dict[str, Any], *more: str) -> str:
    from selfplay.drawing import BLUE, bar_html, card_html, lines_html  # slow to import

    lines = [*describe(status), *filter(None, [status["error"]])]
    return card_html(
        heading(status), bar_html([(status["progress"], BLUE)]), lines_html(lines), *more
    )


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

    def end(self, status: dict[str, Any]) -> None:
        """The last status. A command prints its own summary."""


class NotebookDisplay(Display):
    """One output of the present cell, which any thread may redraw."""

    def __init__(self) -> None:
        self._status: dict[str, Any] = {}
        self._log, self._due = deque[str](maxlen=_NOTEBOOK_LINES), -math.inf
        self._output = importlib.import_module("IPython.display").display(
            {"text/plain": "starting"}, raw=True, display_id=True
        )

    def say(self, line: str) -> None:
        self._log.append(line)
        self._draw()

    def show(self, status: dict[str, Any]) -> None:
        self._status = status
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _NOTEBOOK_SECONDS
            self._draw()

    def end(self, status: dict[str, Any]) -> None:
        self._status = status
        self._draw()

    def _draw(self) -> None:
        from selfplay.drawing import card_html, lines_html

        status, log = self._status, f'<small style="opacity:.7">{lines_html(self._log)}</small>'
        forms = {
            "text/plain": "\n".join([*(describe(status) if status else ()), *self._log]),
            "text/html": status_html(status, log) if status else card_html("", log),
        }
        self._output.update(forms, raw=True)


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel. If it is, IPython has been imported."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextmanager
def reporting_to(display: Display) -> Iterator[None]:
    """A run in here shows its progress on this display, whatever it was asked."""
    before = _chosen.set(display)
    try:
        yield
    finally:
        _chosen.reset(before)


@contextmanager
def progress_display(quiet: bool) -> Iterator[Display]:
    if chosen := _chosen.get() or (not quiet and in_notebook() and NotebookDisplay()):
        yield chosen
        return
    console = Console(stderr=True)
    if quiet or not console.is_terminal:
        yield Display(None, quiet)
        return
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield Display(live, quiet)
