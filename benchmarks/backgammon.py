"""Backgammon: agreement with gnubg-nn, and strength."""

import random
import time
from itertools import islice
from pathlib import Path

import gnubg_nn

from benchmarks import harness
from benchmarks.harness import RUNS, selfplay, show, with_interval
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.board import START, from_counts, outcome_of
from tests.common.games.test_backgammon import compare_with_gnubg, scattered
from tests.support import random_episodes, turns

DEFAULT_RUN, STRONG_RUN = "backgammon", "backgammon-strong"
SEED = 1  # for the runs and the matches; the presets were tuned on others


def gnubg_game(rng: random.Random) -> list[tuple[list[list[int]], tuple[int, int]]]:
    """Each board and roll of a game that gnubg-nn plays against itself at 0 ply."""
    board, dice, plies = [list(START), list(START)], tuple(rng.sample(range(1, 7), 2)), []
    while any(board[0]):
        plies.append((board, dice))
        steps, key = gnubg_nn.best_move(board, *dice, b=1)
        board = gnubg_nn.board_from_position_key(key) if steps else board[::-1]
        dice = rng.randint(1, 6), rng.randint(1, 6)
    return plies


def gnubg_rate(seconds: float = 5) -> float:
    # New dice each time, or its cache of evaluations would answer for it.
    rng, games, started = random.Random(), 0, time.perf_counter()
    while (spent := time.perf_counter() - started) < seconds:
        gnubg_game(rng)
        games += 1
    return games / spent


def rules() -> None:
    """Legal plays against gnubg-nn's."""
    rng, episodes = random.Random(SEED), random_episodes(GAME, 1000, SEED)
    weak = (rolled for g in range(1000) for _, rolled, _, _ in turns(GAME, episodes, g))
    strong = (
        from_counts(mover, waiting, dice=outcome_of(*dice))
        for _ in range(2000)
        for (waiting, mover), dice in gnubg_game(rng)
    )
    sources = {"random play": weak, "gnubg's play": strong, "scattered checkers": scattered(10_000)}
    for name, positions in sources.items():
        agreed = compare_with_gnubg(list(islice(positions, 50_000)))
        show(f"Positions from {name} whose legal plays agree with gnubg-nn", f"{agreed:,}")


def default() -> None:
    """The default five-minute run."""
    status = harness.train(DEFAULT_RUN, "backgammon", "--seed", SEED).status
    show("Games learned in five minutes", f"{status['games']:,}")


def strength() -> None:
    """The weights of `default`, at 1 ply."""
    show_strength(RUNS / DEFAULT_RUN)


def search() -> None:
    """What looking ahead adds to the weights of `default`."""
    weights = RUNS / DEFAULT_RUN
    show_without_luck("Depth 2 against depth 1", weights, ":depth=2", weights, 1000)


def strong() -> None:
    """The run of `backgammon-strong`."""
    status = harness.train(STRONG_RUN, "backgammon-strong", "--seed", SEED).status
    show("Games learned in an hour", f"{status['games']:,}")


def strong_strength() -> None:
    """The weights of `strong`, at 1 ply."""
    show_strength(RUNS / STRONG_RUN)


def two_plies() -> None:
    """The weights of `strong`, at depth 2, against gnubg at 2 plies."""
    show_without_luck(
        "Against gnubg at 2 plies", RUNS / STRONG_RUN, ":depth=2", "gnubg:ply=2", 1000
    )


def show_strength(run: Path) -> None:
    for opponent, games in (("gnubg", 10_000), ("pubeval", 2000)):
        show_without_luck(f"Against `{opponent}`", run, "", opponent, games)


def show_without_luck(label: str, run: Path, options: str, opponent: object, games: int) -> None:
    """The run also judges the luck."""
    setup = "--games", games, "--seed", SEED, "--judge", run
    result = selfplay("eval", "backgammon", f"{run}{options}", opponent, *setup)
    show(f"{label}, as played", with_interval(result, "ppg"))
    show(f"{label}, without luck", with_interval(result | result["luck_free"], "ppg"))


def td_gammon() -> None:
    """TD-Gammon's network after 5,000 and 300,000 games."""
    for games in (5000, 300_000):
        run = harness.train(f"td-gammon-{games}", "td-gammon", "--games", games, "--seed", SEED)
        label = f"`td-gammon`, {games:,} games"
        show(f"{label}: time", f"{games / run.status['games_per_second']:.1f} s")
        show_match(f"{label}: against `random`", run.folder, "random", 10_000, "score")
        show_match(f"{label}: against `pubeval`", run.folder, "pubeval", 5000, "score", "ppg")


def show_match(label: str, player: object, opponent: object, games: int, *keys: str) -> None:
    result = selfplay("eval", "backgammon", player, opponent, "--games", games, "--seed", SEED)
    for key in keys or ["ppg"]:
        show(f"{label} ({key})", with_interval(result, key))


if __name__ == "__main__":
    harness.main(
        rules,
        default,
        strength,
        search,
        strong,
        strong_strength,
        two_plies,
        td_gammon,
    )
