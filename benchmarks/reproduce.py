"""Published experiments, rerun from presets. The tables are those of docs/results.md.

Every run is serial. All but those of chess have a budget in games, so a seed gives the same figures
on a busy machine.
"""

import argparse
import math
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import selfplay
from benchmarks.harness import data_folder, rhino
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.openings import read_openings
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import PlayerSpec, load_weights, parse_player
from selfplay.matches.statistics.scores import MatchResult
from selfplay.service.setup.configure import parse_assignment
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.nim import START
from selfplay_common.values.weights import Weights
from tests.support import lines_lost

# Student's t for a 95% interval, by the number of seeds.
T = {2: 12.71, 3: 4.30, 4: 3.18, 5: 2.78, 6: 2.57, 7: 2.45, 8: 2.36, 9: 2.31, 10: 2.26}

Settings = Mapping[str, Any]
Row = tuple[str, str, Settings]  # its label, the preset, and changes to the preset
Measure = Callable[[Weights, int], Sequence[float]]  # from weights and a seed to a row's figures


@dataclass(frozen=True)
class Bench:
    seeds: Sequence[int]
    scale: float
    rows: str
    changes: Settings

    def games(self, games: int) -> int:
        return max(1, round(games * self.scale))

    def table(
        self, columns: Mapping[str, int | None], rows: Iterable[Row], measure: Measure
    ) -> None:
        """Each column has its decimals; one with None lists the count of each seed."""
        seeds = f"Seed{'s' * (len(self.seeds) > 1)} {', '.join(map(str, self.seeds))}"
        print(f"\n| {seeds} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
        for label, preset, settings in rows:
            if re.search(self.rows, label):
                changed = {**settings, **self.changes}
                figures = [measure(train(preset, seed, changed), seed) for seed in self.seeds]
                cells = map(summary, zip(*figures, strict=True), columns.values())
                print(f"| {label} | {' | '.join(cells)} |", flush=True)


def train(preset: str, seed: int, settings: Settings) -> Weights:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"evaluation.actors": 0, "learner.checkpoint_seconds": 3600, **settings}
        selfplay.train(preset, run=folder, seed=seed, settings=settings, serial=True, quiet=True)
        return load_weights(Path(folder))


def summary(figures: Sequence[float], decimals: int | None) -> str:
    if decimals is None:
        return ", ".join(f"{figure:,}" for figure in figures)
    mean = f"{statistics.fmean(figures):.{decimals}f}"
    if len(figures) == 1:
        return mean
    margin = T[len(figures)] * statistics.stdev(figures) / math.sqrt(len(figures))
    return f"{mean} ± {margin:.{decimals}f}"


def player_spec(weights: Weights) -> PlayerSpec:
    return PlayerSpec("agent", depth=1, weights=weights)


def match(weights: Weights, opponent: str, setup: MatchSetup) -> MatchResult:
    players = player_spec(weights), parse_player(weights.game, opponent)
    return play_match(weights.game, players, setup)


def both_seats(weights: Weights, setup: MatchSetup) -> list[MatchResult]:
    """Against `random` moving first and second, and then against `heuristic`."""
    return [
        match(weights, opponent, replace(setup, seat=seat))
        for opponent in ("random", "heuristic")
        for seat in (0, 1)
    ]


def nim(bench: Bench) -> None:
    """Nim on "divisible by k" features."""

    def measure(weights: Weights, seed: int) -> list[float]:
        names = weights.about.value.input_names(weights.game)
        named = dict(zip(names, weights.vector.tolist(), strict=True))
        four, bias = named.pop("divisible by 4"), named.pop("bias")
        agent, wrong = Agent(weights.game, player_spec(weights)), []
        for pile in (pile for pile in range(1, 1001) if pile % 4):
            ranked = agent.rank(str(pile))
            best = [one["move"] for one in ranked if one["value"] == ranked[0]["value"]]
            wrong += [pile] if best != [str(pile % 4)] else []
        return [
            four,
            max(map(abs, named.values())),
            bias,
            sum(pile <= START for pile in wrong),
            len(wrong),
        ]

    columns = {
        "k = 4": 2,
        "Largest other k": 2,
        "Bias": 2,
        f"Piles misplayed, to {START}": None,
        "To 1,000": None,
    }
    games = bench.games(10_000)
    rows = [
        (f"{games:,} games, γ {gamma}", "nim-konen", {"games": games, "learner.discount": gamma})
        for gamma in (0.9, 1)
    ]
    bench.table(columns, rows, measure)


def q_learning(bench: Bench) -> None:
    """A table of moves after few games, on tic-tac-toe and Othello."""

    def measure(weights: Weights, seed: int) -> list[float]:
        results = both_seats(weights, MatchSetup(1000, seed))
        return [count / 10 for result in results for count in (result.wins, result.losses)]

    columns = {
        f"{opponent}, {seat}: {end}": 0
        for opponent in ("Random", "Heuristic")
        for seat in ("1st", "2nd")
        for end in ("won", "lost")
    }
    boards = {"3×3": "tictactoe-q", "4×4": "tictactoe4-q", "Othello": "othello-q"}
    untrained = {"games": 1, "learner.step_size": 0}
    rows = [
        (f"{board}, {games:,} games", preset, {"games": games} if games else untrained)
        for board, preset in boards.items()
        for games in (0, 100, 1000, 10_000)
    ]
    bench.table(columns, rows, measure)


def q_learning_long(bench: Bench) -> None:
    """Q-learning on tic-tac-toe with enough games."""

    def lines(weights: Weights, seed: int) -> list[float]:
        return [lines_lost(Agent(weights.game, player_spec(weights)), side) for side in "XO"]

    def losses(weights: Weights, seed: int) -> list[float]:
        return [result.losses for result in both_seats(weights, MatchSetup(10_000, seed))]

    rows = [
        (f"3×3, {games:,} games", "tictactoe-q", {"games": games})
        for games in (10_000, bench.games(200_000))
    ]
    bench.table({"Lines lost as X": None, "Lines lost as O": None}, rows, lines)
    columns = dict.fromkeys(["Random, 1st", "Random, 2nd", "Heuristic, 1st", "Heuristic, 2nd"])
    games = bench.games(200_000)
    roomy = {"games": games, "value.capacity": 1 << 22, "learner.lag": 100_000}
    bench.table(columns, [(f"4×4, moves, {games:,} games", "tictactoe4-q", roomy)], losses)
    games = bench.games(6_000_000)
    rows = [(f"4×4, afterstates, {games:,} games", "tictactoe4-table", {"games": games})]
    bench.table(columns, rows, losses)


def othello(bench: Bench) -> None:
    """The 64-30-1 perceptron, by each way of training. Needs Rhino and SELFPLAY_TEST_DATA."""
    data, engine = data_folder() / "othello", rhino(1)
    openings = read_openings(load_game("othello"), data / "openings/xot_openingslarge.txt", print)

    def measure(weights: Weights, seed: int) -> list[float]:
        squares = match(weights, "squares", MatchSetup(2000, seed, epsilon=0.1))
        outside = match(weights, engine, MatchSetup(200, seed, openings))
        return [squares.score, outside.score]

    book = {
        "records.files": [str(data / "logistello/logbook.gam.gz")],
        "records.epochs": math.ceil(bench.scale),
        "play.actors": 0,
    }
    ways = {
        "Untrained": {"games": 1, "learner.step_size": 0},
        "Random play": {"play.epsilon": 1},
        "Self-play": {},
        "Self-play, two networks": {"value.sides": 2},
        "Self-play, one side at 2 plies": {"play.opponents": {"self:depth=2": 1}},
        "A fixed opponent": {"play.opponents": {"heuristic:depth=1": 1}},
        "Logistello games": book,
        "Logistello games, two networks": book | {"value.sides": 2},
    }
    budget = {"games": bench.games(120_000)}
    rows = [(label, "othello-perceptron", budget | way) for label, way in ways.items()]
    bench.table({"Against `squares`": 2, "Against Rhino": 2}, rows, measure)


def connect4(bench: Bench) -> None:
    """Connect-4 with and without traces and temporal coherence. Needs bitbully."""

    def measure(weights: Weights, seed: int) -> list[float]:
        return [match(weights, "perfect", MatchSetup(100, seed, seat=0)).score]

    # Without coherence nothing slows a weight, and the preset's step size is far too large.
    plain = {"learner.coherence": 0, "learner.step_size": [0.004, 0.0004]}
    one_step = {"learner.lambda": 0}
    ways = {
        "λ 0": plain | one_step,
        "λ 0.5": plain,
        "λ 0, coherence": one_step,
        "λ 0.5, coherence": {},
    }
    budget = {"games": bench.games(300_000)}
    rows = [(label, "connect4-thill-v1", budget | way) for label, way in ways.items()]
    bench.table({"Score": 2}, rows, measure)


def chess(bench: Bench) -> None:
    """Chess from material alone, at equal time: three rules, and a teacher against self-play."""
    budget = {"minutes": 0.75 * bench.scale}

    def measure(weights: Weights, seed: int) -> list[float]:
        agent, setup = replace(player_spec(weights), depth=2), MatchSetup(400, seed, random_plies=4)
        opponents = (parse_player(weights.game, name) for name in ("material", "heuristic"))
        scores = [play_match(weights.game, (agent, one), setup).score for one in opponents]
        return [weights.about.games, *scores]

    rows = [
        ("TD(λ)", "chess", budget | {"learner.rule": "lambda_return"}),
        ("TD-Leaf", "chess", budget),
        ("TreeStrap", "chess-treestrap", budget),
        ("TD-Leaf, `heuristic` as teacher", "chess", budget | {"play.opponents": {"heuristic": 1}}),
    ]
    bench.table({"Games": 0, "Against `material`": 3, "Against `heuristic`": 3}, rows, measure)


EXPERIMENTS = {
    one.__name__.replace("_", "-"): one
    for one in (nim, q_learning, q_learning_long, othello, connect4, chess)
}


def main() -> None:
    epilog = "\n".join(f"{name}: {one.__doc__}" for name, one in EXPERIMENTS.items())
    parser = argparse.ArgumentParser(epilog=epilog, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help="by default, all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="by default 1 2 3")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the budgets")
    parser.add_argument("--rows", default="", help="only rows whose labels match this pattern")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="in every run"
    )
    options = parser.parse_args()
    if not set(options.experiments) <= set(EXPERIMENTS):
        parser.error(f"choose from {', '.join(EXPERIMENTS)}")
    if len(options.seeds) > max(T) or not 0 < options.scale < math.inf:
        parser.error("give up to ten seeds, and a scale above 0")
    changes = dict(map(parse_assignment, options.set))
    bench = Bench(options.seeds, options.scale, options.rows, changes)
    for name in options.experiments or EXPERIMENTS:
        print(f"\n## {name}")
        started = time.process_time()
        EXPERIMENTS[name](bench)
        print(f"\n{time.process_time() - started:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    try:
        main()
    except SelfplayError as error:
        sys.exit(str(error))
