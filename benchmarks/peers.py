"""An OpenSpiel game with no settings beside AlphaZero, which gets the same two cores and time.

It needs `pip install pgx mctx optax`. The parts that train keep their weights in runs/benchmarks,
for those that play.
"""

import importlib
import multiprocessing
import os
import pickle
import random
import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import selfplay as library
from benchmarks import harness
from benchmarks.alphazero import AlphaZero, Shape
from benchmarks.harness import RUNS, show, with_interval
from benchmarks.openspiel_search import game_and_bot
from selfplay.frontends.reports.charts import COLOURS, Curve, chart
from selfplay.matches.players.spec import parse_player
from selfplay.matches.statistics.scores import Scores, summarise
from selfplay_common.games import load_game
from selfplay_common.machine import cpu_count

SEED, SIMULATIONS = 1, 100  # of each agent's own search
GAMES = 100  # in a match
SEARCH_GAMES = {"connect_four": 100, "othello": 40}  # against OpenSpiel's search, which may be slow
SCALE = float(os.environ.get("SELFPLAY_TIME_SCALE", 1))  # of every budget, for a quick trial
MINUTES = 1, 5, 10, 30  # the points of a curve
NAMES = "connect_four", "othello"
# A dense network plays five times as many games, and so starts faster than a convolutional one.
SHAPES = {5: Shape(False, 256, 1, 16), 30: Shape(True, 32, 2, 16)}  # by budget
Player = Callable[[list[list[int]]], list[int]]  # an action after each line of actions


def play(name: str, first: Player, second: Player, games: int) -> dict[str, Any]:
    """In pairs, after two random plies. The games go in step, so that a player can batch them."""
    game, rng = importlib.import_module("pyspiel").load_game(name), random.Random(SEED)
    openings = [game.new_initial_state() for _ in range(games // 2)]
    for state in openings * 2:
        state.apply_action(rng.choice(state.legal_actions()))
    halves = [[one.clone() for one in openings] for _ in range(2)]
    for half, players in zip(halves, [(first, second), (second, first)], strict=True):
        while going := [one for one in half if not one.is_terminal()]:
            actions = players[going[0].current_player()]([one.history() for one in going])
            for state, action in zip(going, actions, strict=True):
                assert action in state.legal_actions()
                state.apply_action(action)
    ends = [(seat, one) for pair in zip(*halves, strict=True) for seat, one in enumerate(pair)]
    points = [one.returns()[seat] for seat, one in ends]
    scores = Scores(points, [hash(tuple(one.history())) for _, one in ends])
    return summarise(scores, paired=True).model_dump()


def mcts(name: str) -> Player:
    game, bot = game_and_bot(name, SEED)

    def choose(line: list[int]) -> int:
        state = game.new_initial_state()
        for action in line:
            state.apply_action(action)
        return int(bot.step(state))

    return lambda lines: list(map(choose, lines))


def ours(name: str, weights: str, simulations: int) -> Player:
    game, options = (
        load_game(f"openspiel:{name}"),
        f":simulations={simulations}" * bool(simulations),
    )
    agent = library.Agent(game, parse_player(game, f"{RUNS / weights}{options}"))

    def choose(line: list[int]) -> int:
        return int(agent.rank(",".join(map(str, line)))[0]["after"].rpartition(",")[2])

    return lambda lines: list(map(choose, lines))


def theirs(peer: AlphaZero, weights: Any, simulations: int) -> Player:
    """Its batch keeps one size, since each size is compiled anew."""

    def choose(lines: list[list[int]]) -> list[int]:
        padding = lines[:1] * (GAMES // 2 - len(lines))
        return peer.choose(weights, simulations, lines + padding)[: len(lines)]

    return choose


def _train_ours(name: str) -> None:
    """The curve is from the longest run, whose step size falls over all its time."""
    for budget in SHAPES:
        waiting, folder = [*MINUTES[:-1]] * (budget == MINUTES[-1]), RUNS / f"{name}-{budget}"

        def keep(
            status: dict[str, Any], waiting: list[int] = waiting, folder: Any = folder
        ) -> None:
            if waiting and status["seconds"] >= 60 * SCALE * waiting[0]:
                shutil.copy(folder / "latest.safetensors", folder / f"{waiting.pop(0)}.safetensors")

        shutil.rmtree(folder, ignore_errors=True)
        train = partial(library.train, f"openspiel:{name}", run=folder, seed=SEED, quiet=True)
        run = train(minutes=SCALE * budget, callback=keep)
        shutil.copy(folder / "latest.safetensors", folder / f"{budget}.safetensors")
        show(f"{name}: our games in {budget} minutes", f"{run.status['games']:,}")


def _train_theirs(name: str) -> None:
    for budget, shape in SHAPES.items():
        peer, stops = AlphaZero(name, shape, SEED), [one for one in MINUTES if one <= budget]
        (folder := RUNS / f"alphazero-{name}-{budget}").mkdir(parents=True, exist_ok=True)
        trained = peer.train([60 * SCALE * one for one in stops])
        for minutes, weights in zip(stops, trained, strict=True):
            (folder / f"{minutes}.pickle").write_bytes(pickle.dumps(weights))
        show(f"{name}: AlphaZero's games in {budget} minutes", f"{peer.games:,}")


def _three_matches(name: str, budget: int, minutes: int, simulations: int) -> list[dict[str, Any]]:
    weights = pickle.loads((RUNS / f"alphazero-{name}-{budget}/{minutes}.pickle").read_bytes())
    own = ours(name, f"{name}-{budget}/{minutes}.safetensors", simulations)
    players = own, theirs(AlphaZero(name, SHAPES[budget], SEED), weights, simulations)
    results = [play(name, one, mcts(name), SEARCH_GAMES[name]) for one in players]
    return [*results, play(name, *players, GAMES)]


def train_ours() -> None:
    """70 minutes."""
    for name in NAMES:
        _train_ours(name)


def train_alphazero() -> None:
    """70 minutes."""
    for name in NAMES:
        _train_theirs(name)


def matches() -> None:
    """Ours against OpenSpiel's search, AlphaZero against it, and ours against AlphaZero.

    It draws the long runs' curves in runs/benchmarks.
    """
    ends = [(budget, budget, n) for n, budget in product((SIMULATIONS, 0), SHAPES)]
    on_the_way = [(MINUTES[-1], minutes, 0) for minutes in MINUTES[:-1]]
    rows = [(name, *one) for name, one in product(NAMES, ends + on_the_way)]
    with ProcessPoolExecutor(cpu_count(), multiprocessing.get_context("spawn")) as pool:
        played = {row: pool.submit(_three_matches, *row) for row in rows}
        for row in rows:
            figures = " | ".join(map(with_interval, played[row].result()))
            show("{}, a run of {} minutes at {}, {} simulations".format(*row), figures)
    for name in NAMES:
        points = [(one, played[name, MINUTES[-1], one, 0].result()) for one in MINUTES]
        curves = [
            Curve(colour, [(x, one[k]["score"], *one[k]["score_interval"]) for x, one in points])
            for k, colour in enumerate(COLOURS[:2])
        ]
        drawn = chart(curves, "Minutes on two cores", "Score against MCTS")
        (RUNS / f"{name}.svg").write_bytes(drawn)


if __name__ == "__main__":
    harness.main(train_ours, train_alphazero, matches)
