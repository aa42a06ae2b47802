"""`make bench`: one table of speeds beside peers', all taken in the same run."""

import math
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks import backgammon, chess, harness
from benchmarks.harness import COMMAND, RUNS, seconds_for
from benchmarks.kernels import Play
from selfplay.matches.players.spec import load_weights
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import RANDOM, make_player
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import Heuristic

GAMES = "selfplay_games_total selfplay"
SECONDS = 16  # of each run
PEER_SECONDS = 2
ROUNDS = 3  # of the service, its peer and the serial loop in turn; a shared machine slows in bursts


def row(subject: str, measure: str, ours: float, theirs: float = 0, peer: str = "") -> None:
    if math.isnan(ours):  # this machine cannot measure it
        return

    def number(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    against = f"{number(theirs)} | {ours / theirs:.3g}× {peer}" if theirs else " | "
    print(f"| {subject} | {measure} | {number(ours)} | {against} |", flush=True)


@contextmanager
def _empty_cache() -> Iterator[None]:
    """For the commands that are started meanwhile."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as os.environ["SELFPLAY_CACHE"]:
        yield
    os.environ.clear()
    os.environ.update(before)


def _random_games(name: str) -> float:
    game = load_game(name)
    player, start = make_player(game, Heuristic(0), RANDOM), Simulator(game).initial()

    def play() -> None:
        buffers = empty_buffers(game, start, 1000, np.random.default_rng())
        play_games(game.rules, player, player, buffers, 0, 1000)

    return 1000 / seconds_for(play)


def _profile(data: Path, pid: int) -> None:
    """Sample a run, with Ray, Redis and the system's work for them, if Linux's perf is here."""
    if shutil.which("perf"):
        family = psutil.Process(pid), *psutil.Process(pid).children(recursive=True)
        pids = ",".join(str(one.pid) for one in family)
        record = ["perf", "record", "-e", "cpu-clock", "-F", "500", "-N", "-o", data, "-p", pids]
        subprocess.run([*record, "sleep", "8"], capture_output=True)


def _outside_kernels(data: Path) -> float:
    """The percentage of a profile's samples, or NaN if it has none."""
    if not data.exists():
        return math.nan
    report = ["perf", "report", "-i", data, "--sort", "dso", "--stdio"]
    text = subprocess.run(report, capture_output=True, text=True).stdout
    shares = re.findall(r"([\d.]+)%\s+(?:\[JIT\]|libm\.so)", text)  # kernels call exp
    return 100 - sum(map(float, shares)) if shares else math.nan


def _round(name: str, peer: Callable[[], float]) -> dict[str, float]:
    # In so short a run, an evaluator's first rounds would take far more than its usual share.
    brief = "--minutes", SECONDS / 60, "--set", "evaluation.actors=0"
    train = partial(harness.train, "bench", name, *brief, watch_seconds=2)
    psutil.cpu_times_percent()  # the next call reports on the time since this one
    with tempfile.TemporaryDirectory() as folder:
        profile = Path(folder, "profile")
        service = train(during=partial(_profile, profile))
        figures = {"service": service.late_rate(GAMES), "outside": _outside_kernels(profile)}
    figures |= {"first game": service.first_game_seconds or math.nan, "peer": peer()}
    serial = train("--serial")
    for role in ("actor", "learner"):
        figures[role] = serial.late_rate(GAMES, per=f"selfplay_busy_seconds_total {role}")
    stolen = getattr(psutil.cpu_times_percent(), "steal", math.nan)
    return figures | {"serial": serial.late_rate(GAMES), "stolen": stolen}


def _game(name: str, peer: Callable[[], float] = float, peer_name: str = "") -> None:
    """`peer` times another program's games, if one plays them by a value function too."""
    row(name, "Random games a second", _random_games(name))
    with _empty_cache():
        cold = harness.train("bench", name, "--minutes", 0.1, watch_seconds=1)
        rounds = [_round(name, peer) for _ in range(ROUNDS)]
    median = {key: float(np.median([one[key] for one in rounds])) for key in rounds[0]}
    for role in ("actor", "learner"):
        row(name, f"One {role}, games a second", median[role], median["peer"], peer_name)
    if peer_name:
        row(name, "The service, games a second", median["service"], median["peer"], peer_name)
    row(name, "The service, games a second", median["service"], median["serial"], "`--serial`")
    row(name, "CPU time outside the kernels, %", median["outside"])
    row(name, "Seconds to the first game, warm cache", median["first game"])
    row(name, "Seconds to the first game, cold cache", cold.first_game_seconds or math.nan)
    row(name, "Memory of all processes, MB", max(cold.proportional_megabytes))
    row(name, "CPU time that the host took away, %", median["stolen"])


def othello() -> None:
    """Move generation, actor, learner and service."""
    _game("othello")


def connect4() -> None:
    """The same."""
    _game("connect4")


def checkers() -> None:
    """The same."""
    _game("checkers")


def backgammon_() -> None:
    """The same, and the proposer beside a matrix product of its shape."""
    _game("backgammon", partial(backgammon.gnubg_rate, PEER_SECONDS), "gnubg-nn")
    weights, game = load_weights(RUNS / "bench"), load_game("backgammon")
    play = Play(weights, "backgammon", 200)  # of the proposer, which values most positions
    ours = sum(len(children) for _, children in play.choices) / seconds_for(play)
    spec = weights.about.value.networks()[1]
    shapes = [
        (4096, spec.inputs(game).size + 1),
        (spec.inputs(game).size + 1, spec.hidden[0]),
        (spec.hidden[0], 5),
    ]
    inputs, first, second = (np.ones(shape, np.float32) for shape in shapes)
    ceiling = len(inputs) / seconds_for(lambda: np.maximum(inputs @ first, 0) @ second)
    row(
        "backgammon", "Positions found and valued a second", ours, ceiling, "NumPy's products alone"
    )


def chess_() -> None:
    """The same, and perft, search and import."""
    _game("chess")
    row("chess", "Perft, leaves a second", *chess.perft_rates(), "Stockfish")
    row("chess", "Search, nodes a second", *chess.search_rates(str(RUNS / "bench")), "Stockfish")
    row("chess", "PGN import, moves a second", *chess.import_rates(), "python-chess")


def records() -> None:
    """Ten times the records."""
    book, costs = harness.data_folder() / "othello/logistello/logbook.gam.gz", []
    for copies in (1, 1, 10):  # the first warms the cache
        command = [*COMMAND, "import", "othello", *[book] * copies, "-o", RUNS / "bench.parquet"]
        started, peak = time.monotonic(), 0.0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss / 1e6)
            time.sleep(0.05)
        costs.append((time.monotonic() - started, peak))
    for i, measure in enumerate(("seconds", "memory, MB")):
        row(
            "othello",
            f"Import of 1.2 million games: {measure}",
            costs[2][i],
            costs[1][i],
            "a tenth of them",
        )


def length() -> None:
    """Ten times the run's length."""
    harness.train("bench", "othello", "--games", 1000)
    figures = []
    for seconds in (8, 80):
        run = harness.train("bench", "othello", "--minutes", seconds / 60, watch_seconds=2)
        stored = sum(path.stat().st_size for path in Path(run.folder).rglob("*")) / 1e6
        figures.append((run.status["games_per_second"], max(run.proportional_megabytes), stored))
    for i, measure in enumerate(("games a second", "memory, MB", "run folder, MB")):
        row("othello", f"A run of 80 seconds: {measure}", figures[1][i], figures[0][i], "one of 8")


if __name__ == "__main__":
    print("| Game | Measure | Ours | Peer | Ratio |\n|---|---|---|---|---|")
    harness.main(othello, connect4, backgammon_, checkers, chess_, records, length)
