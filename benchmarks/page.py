"""What the web page costs, by the clock and in CPU time, which a busy machine changes less."""

import json
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import psutil

from benchmarks.browser import Visitor, visiting
from benchmarks.harness import COMMAND, RUNS, main, program, show
from selfplay_common.games import game_names, load_game
from selfplay_common.run.folder import RunFolder
from tests.selfplay.frontends.web.support import serving

_REPLIES = 200
_ROUNDS, _SECONDS = 3, 12  # of each use of the page, in turn
_SECONDS_A_MOVE = 3


@contextmanager
def _training(preset: str, *options: str) -> Iterator[tuple[psutil.Popen, RunFolder]]:
    folder = RunFolder(RUNS / f"page-{preset}")
    shutil.rmtree(folder.path, ignore_errors=True)
    command = [*COMMAND, "train", preset, "--run", str(folder.path), "--port", "0", *options]
    with psutil.Popen([*command, "--set", "endless=true"], stdout=subprocess.DEVNULL) as trainer:
        try:
            while not (folder.last_status().get("games") and folder.latest.exists()):
                assert trainer.poll() is None, f"training {preset} failed"
                time.sleep(0.5)
            yield trainer, folder
        finally:
            trainer.terminate()


@contextmanager
def _visitor() -> Iterator[Visitor]:
    programs = program("chromium", "chromium"), program("chromedriver", "chromium-driver")
    with tempfile.TemporaryDirectory() as folder, visiting(*programs, Path(folder)) as visitor:
        yield visitor


def reply() -> None:
    """the time of a 1-ply reply over HTTP, for each game, while it trains"""
    for name in (one for one in game_names() if load_game(one).players == 2):
        with _training(name, "--serial", "--set", "evaluation.actors=0") as (trainer, folder):
            connection = HTTPConnection(folder.last_status()["url"].removeprefix("http://"))
            _time_replies(connection, 2)  # which compiles
            before = _serving_seconds(trainer)
            times = _time_replies(connection, _REPLIES)
            used = (_serving_seconds(trainer) - before) / _REPLIES
        slow = statistics.quantiles(times, n=100)[-1]
        clock = f"median {1000 * statistics.median(times):.0f} ms, 99% within {1000 * slow:.0f} ms"
        show(f"A reply in {name}", f"{1000 * used:.1f} ms of CPU; {clock}")


def _serving_seconds(trainer: psutil.Process) -> float:
    """Of all threads but the main one, which does the training in a serial run."""
    training = next(thread for thread in trainer.threads() if thread.id == trainer.pid)
    return sum(trainer.cpu_times()[:2]) - training.user_time - training.system_time


def _time_replies(connection: HTTPConnection, count: int) -> list[float]:
    """The agent plays both sides of whole games."""
    times: list[float] = []
    plies: list[dict[str, Any]] = []
    for seed in range(count):
        body, started = json.dumps({"line": {"plies": plies, "seed": seed}}), time.perf_counter()
        connection.request("POST", "/api/0/reply", body, {"Content-Type": "application/json"})
        view = json.load(connection.getresponse())
        times.append(time.perf_counter() - started)
        ply = {key: view["last"][key] for key in ("move", "roll")}
        plies = [*plies, ply] if view["moves"] else []
    return times


def open_page() -> None:
    """Othello on Ray, with Chromium on the same machine: blank, watching, and playing"""
    spent: dict[str, list[list[float]]] = defaultdict(list)
    with _training("othello") as (trainer, folder), _visitor() as visitor:
        browser = psutil.Process(visitor.driver.service.process.pid)
        url = folder.last_status()["url"]
        visitor.open(url)  # which compiles

        def counters() -> list[float]:
            status = folder.last_status()
            used = sum(trainer.cpu_times()[:2]), _children_seconds(browser)
            return [*used, time.monotonic(), status["games"], status["seconds"]]

        for use in ("blank", "watching", "playing") * _ROUNDS:
            visitor.open(url) if use != "blank" else visitor.driver.get("about:blank")
            time.sleep(2)
            before = counters()
            _spend_time(visitor, playing=use == "playing")
            spent[use].append([now - then for now, then in zip(counters(), before, strict=True)])
    totals = {use: list(map(sum, zip(*rounds, strict=True))) for use, rounds in spent.items()}
    blank, cores = totals.pop("blank"), psutil.cpu_count() or 1
    for use, total in totals.items():
        server, chromium = ((total[i] / total[2] - blank[i] / blank[2]) / cores for i in (0, 1))
        speed = total[3] / total[4] / (blank[3] / blank[4])
        shares = (
            f"the trainer takes {server:.1%} more of {cores} cores, and Chromium {chromium:.1%}"
        )
        show(f"A page that is {use}", f"{shares}; {speed:.2f}× the games a second")


def _children_seconds(parent: psutil.Process) -> float:
    total = 0.0
    for child in parent.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(child.cpu_times()[:4])
    return total


def _spend_time(visitor: Visitor, *, playing: bool) -> None:
    """A move is one script's click, since Selenium's own clicks cost more than the page does."""
    click = """const cells = document.querySelectorAll("#board .next");
               (cells[arguments[0] % cells.length] ?? document.querySelector("#new")).click()"""
    for _ in range(_SECONDS // _SECONDS_A_MOVE):
        if playing:
            visitor.driver.execute_script(click, random.randrange(1000))
        time.sleep(_SECONDS_A_MOVE)


def screenshot() -> None:
    """docs/page.png, from the run of `benchmarks.othello default`"""
    with serving(RUNS / "othello") as server, _visitor() as visitor:
        visitor.open(server.url)
        for _ in range(9):
            visitor.until(lambda: visitor.all("#moves .value"))
            visitor.click("#moves button")
        visitor.until(lambda: visitor.all("#moves .value"))
        visitor.driver.save_screenshot("docs/page.png")


if __name__ == "__main__":
    main(reply, open_page, screenshot)
