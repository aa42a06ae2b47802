"""Checkers: its rules, and the default run's strength by self-play and with a teacher."""

from benchmarks import harness
from benchmarks.harness import selfplay, show, with_interval
from selfplay_common.games import load_game

SEED = 1


def rules() -> None:
    """Legal moves and ends of random games, against pydraughts."""
    from tests.common.games.test_checkers import compare_with_pydraughts
    from tests.support import random_episodes

    positions = compare_with_pydraughts(random_episodes(load_game("checkers"), 100, SEED))
    show("Positions of 100 games that agree", f"{positions:,}")


def _against_heuristic(label: str, player: object) -> None:
    for depth in (4, 6):
        players = f"{player}:depth={depth}", f"heuristic:depth={depth}"
        setup = "--openings", "three-move", "--games", 432, "--seed", SEED
        result = selfplay("eval", "checkers", *players, *setup)
        show(f"{label} against `heuristic`, depth {depth}", with_interval(result))


def material() -> None:
    """Where the runs start from."""
    _against_heuristic("Material alone", "material")


def default() -> None:
    """The default ten-minute run."""
    run = harness.train("checkers", "checkers", "--seed", SEED)
    _against_heuristic(f"Self-play, {run.status['games']:,} games,", run.folder)


def teacher() -> None:
    """The same, with every game against the heuristic."""
    opponents = 'play.opponents={"heuristic:depth=4" = 1}'
    run = harness.train("checkers-teacher", "checkers", "--seed", SEED, "--set", opponents)
    _against_heuristic(f"With a teacher, {run.status['games']:,} games,", run.folder)


if __name__ == "__main__":
    harness.main(rules, material, default, teacher)
