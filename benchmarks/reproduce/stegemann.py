"""Stegemann: Q-learning on tic-tac-toe and Reversi."""

from dataclasses import replace
from typing import Any

from benchmarks.reproduce.bench import Bench, player_spec, summary
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay_common.games import load_game
from selfplay_common.games.interface import Game
from selfplay_common.values.weights import Weights
from tests.support import lines_lost

BOARDS = {"3×3": "tictactoe", "4×4": "tictactoe4"}
COUNTS = [f"{seat}: {end}" for seat in ("1st", "2nd") for end in ("won", "lost")]


def won_and_lost(
    game: Game, player: PlayerSpec, opponent: str, games: int, seed: int
) -> list[float]:
    """For each 100 games, in the order of COUNTS."""
    players = player, parse_player(game, opponent)
    results = [play_match(game, players, MatchSetup(games, seed, seat=seat)) for seat in (0, 1)]
    return [100 * count / games for one in results for count in (one.wins, one.losses)]


def training(games: int) -> dict[str, Any]:
    """His exploration falls with the games played, whatever the budget."""
    if not games:
        return {"games": 1, "learner.step_size": 0}
    return {"games": games, "play.epsilon_decay": [1, 1 + games / 100]}


def stegemann_heuristics(bench: Bench) -> None:
    """His heuristics against random play, at the depth of his text and that of his listing."""
    print(f"\n| Against random | {' | '.join(COUNTS)} |\n|{'---|' * 5}")
    for board, name in (BOARDS | {"Reversi": "othello"}).items():
        for depth in (2, 3):
            game = load_game(name)
            player = parse_player(game, f"stegemann:depth={depth},ties=first")
            figures = [won_and_lost(game, player, "random", 1000, seed) for seed in bench.seeds]
            cells = [summary(column, 1) for column in zip(*figures, strict=True)]
            print(f"| {board}, {depth} plies | {' | '.join(cells)} |", flush=True)


def q_learning(bench: Bench) -> None:
    """His table of moves, without a model, after his numbers of games."""

    def measure(weights: Weights, seed: int) -> list[float]:
        game, agent = weights.game, replace(player_spec(weights), random_ties=False)
        figures = won_and_lost(game, agent, "random", 2000, seed)
        # Neither player has any chance in it, so one game for each seat is all that there is.
        counts = won_and_lost(game, agent, "stegemann:ties=first", 1, seed)
        return [*figures, *(round((counts[i] - counts[i + 1]) / 100) for i in (0, 2))]

    columns = dict.fromkeys(COUNTS, 0) | {"Heuristic, 1st": None, "Heuristic, 2nd": None}
    rows = [
        (f"{board}, {games:,} games", f"{name}-stegemann", training(games))
        for board, name in BOARDS.items()
        for games in (0, 100, 1000, 10_000)
    ]
    bench.table(columns, rows, measure)


def q_learning_long(bench: Bench) -> None:
    """Q-learning on tic-tac-toe with enough exploration, and enough games."""

    def lines(weights: Weights, seed: int) -> list[float]:
        return [lines_lost(Agent(weights.game, player_spec(weights)), side) for side in "XO"]

    def losses(weights: Weights, seed: int) -> list[float]:
        agent, games = player_spec(weights), 10_000
        return [
            round(share * games / 100)
            for opponent in ("random", "heuristic")
            for share in won_and_lost(weights.game, agent, opponent, games, seed)[1::2]
        ]

    games, free = bench.games(300_000), {"value.model_free": True, "learner.lag": 10_000}
    rows = [
        ("3×3, his exploration", "tictactoe-stegemann", training(games) | free),
        ("3×3, constant ε", "tictactoe-q", {"games": games} | free),
    ]
    bench.table({"Lines lost as X": None, "Lines lost as O": None}, rows, lines)
    columns = dict.fromkeys(["Random, 1st", "Random, 2nd", "Heuristic, 1st", "Heuristic, 2nd"])
    roomy = {"games": bench.games(200_000), "value.capacity": 1 << 22, "learner.lag": 100_000}
    rows = [
        ("4×4, moves", "tictactoe4-q", roomy),
        ("4×4, afterstates", "tictactoe4-table", {"games": bench.games(6_000_000)}),
    ]
    bench.table(columns, rows, losses)


def reversi(bench: Bench) -> None:
    """Reversi against his heuristic: a table, the heuristic's terms, and n-tuples."""

    def measure(weights: Weights, seed: int) -> list[float]:
        game, setup = weights.game, MatchSetup(1000, seed, random_plies=6)
        agents = (replace(player_spec(weights), depth=depth) for depth in (1, 3))
        opponent = parse_player(game, "stegemann")
        return [play_match(game, (agent, opponent), setup).score for agent in agents]

    # The first 12 plies are those with fewer than 16 discs. The lag saves copying a large table.
    table = {
        "game": "othello",
        "value.capacity": 1 << 20,
        "play.epsilon_plies": 12,
        "learner.lag": 200,
    }
    q = {"learner.rule": "q_learning", "learner.lambda": 0, "play.opponents": {"self": 1}}
    unsearched = {"games": 10_000, "play.depth": 1, "play.epsilon": 0.1, "play.random_plies": 0}
    rows = [
        ("A table of moves", "tictactoe-stegemann", training(10_000) | table),
        ("The heuristic's terms, Q-learning", "othello-stegemann", q | unsearched),
        ("The heuristic's terms, TD-Leaf", "othello-stegemann", {"games": bench.games(5000)}),
        *(
            (f"N-tuples, {games:,} games", "othello", {"games": games} | q)
            for games in (10_000, bench.games(300_000))
        ),
    ]
    bench.table({"At 1 ply": 3, "At 3 plies": 3}, rows, measure)


EXPERIMENTS = [stegemann_heuristics, q_learning, q_learning_long, reversi]
